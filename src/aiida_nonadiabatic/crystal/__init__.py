"""Cells, their symmetry, their meshes and their modes."""
