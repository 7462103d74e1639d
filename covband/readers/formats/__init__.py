"""One module for each file format, and the registry that tells which one a file is in."""
