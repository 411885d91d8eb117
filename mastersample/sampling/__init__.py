"""Designs: strata, panels, reserves and legacy sites, written once above the methods."""
