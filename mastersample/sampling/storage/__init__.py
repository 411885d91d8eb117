"""Design files, and their versions."""
