"""Files and tables as layers. None opens a path or a URL that a file names."""
