"""Jobs that reduce large files of Quantum ESPRESSO to small arrays, where the files are. Internal."""
