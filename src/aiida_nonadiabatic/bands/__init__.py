"""Bands at any k and any amplitude, from the states and the potential of a few scf runs."""
