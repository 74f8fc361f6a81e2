"""The rules and the test for Wannier functions, their interpolation, and the sums on it."""
