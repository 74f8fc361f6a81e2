"""The files that users hand in: one module or folder for each format."""
