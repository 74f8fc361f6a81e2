"""The inputs and outputs of pw.x, as files of a structure."""
