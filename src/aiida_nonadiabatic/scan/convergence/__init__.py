"""Which setting a run refines next, and when it stops."""
