"""The structure files of VASP."""
