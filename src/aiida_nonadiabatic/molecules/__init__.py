"""Molecules and clusters: no AiiDA and no profile. Only `rhf`, `dboc`, `fci`, `particles` and `mcc` need PySCF."""
