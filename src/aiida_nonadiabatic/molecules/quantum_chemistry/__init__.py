"""The methods that need PySCF: the diagonal correction, and coupled cluster with quantum nuclei."""
