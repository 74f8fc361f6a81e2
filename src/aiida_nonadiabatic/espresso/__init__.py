"""Readers of the files of Quantum ESPRESSO that aiida-quantumespresso does not parse. Internal."""
