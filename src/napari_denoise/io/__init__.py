"""Image files: a module for each format, and the path from a file through an operation to a file."""
