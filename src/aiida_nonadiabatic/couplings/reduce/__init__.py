"""From wavefunctions and matrix elements to small arrays."""
