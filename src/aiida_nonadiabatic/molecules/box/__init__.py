"""A molecule in a periodic box: what pw.x should compute, and the couplings that follow from its levels."""
