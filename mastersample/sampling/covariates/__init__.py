"""Maps and columns that a sample is spread over, or calibrated to."""
