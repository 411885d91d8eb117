"""Geometry made fit to sample: checks, repair, seams and projection."""
