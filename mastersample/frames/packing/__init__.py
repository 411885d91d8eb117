"""Frames as JSON values, exact to the bit. docs/design-files.md gives the format."""
