"""The post-processing executable. Its command line and its input file are stable; the names in here are internal."""
