"""The geometries and the tables of couplings of molecules."""
