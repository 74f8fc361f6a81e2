"""The stages of the method. They decide and submit, and compute nothing. Load them by their entry points."""
