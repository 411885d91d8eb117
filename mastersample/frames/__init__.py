"""Reading, repair and projection of frames; reading of tables."""
