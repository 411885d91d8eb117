"""Raster files: as a frame's values, and as densities."""
