"""CIF files. `crystals.py` reads one, and the other modules are its steps."""
