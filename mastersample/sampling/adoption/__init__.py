"""A design that was drawn elsewhere, read, checked against its frame, and made a `Sample`."""
