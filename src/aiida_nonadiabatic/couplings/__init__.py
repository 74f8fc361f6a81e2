"""The couplings of ph.x and epw.x at all q, and the sums on them."""
