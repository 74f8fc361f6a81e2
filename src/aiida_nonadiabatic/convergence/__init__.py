"""Refining a run: which setting to raise next, and when to stop."""
