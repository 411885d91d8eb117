"""GRTS, and the simple random sampling that shares its machinery."""
