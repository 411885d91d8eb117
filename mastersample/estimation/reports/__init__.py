"""Estimates as pages to publish."""
