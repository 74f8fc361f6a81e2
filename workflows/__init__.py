"""The stages of the method. They decide and submit, and compute nothing. Load them by entry point (`nonadiabatic.*`).

The database and the daemon's checkpoints name these work chains by their module, so none of them may move.
"""
