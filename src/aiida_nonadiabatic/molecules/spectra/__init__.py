"""What follows from the couplings: the vibronic ground state, photoemission and pairing."""
