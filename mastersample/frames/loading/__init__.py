"""A layer that has been read, made into the parts of a frame."""
