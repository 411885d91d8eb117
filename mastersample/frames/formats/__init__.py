"""A reader for each file format. None opens a path or a URL that a file names."""
