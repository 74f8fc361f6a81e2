"""Work chains: they decide and submit, and compute nothing. Load them by entry point (`nonadiabatic.*`)."""
