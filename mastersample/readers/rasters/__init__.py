"""Raster files, as frames, densities and covariates. `windows` alone reads their cells."""
