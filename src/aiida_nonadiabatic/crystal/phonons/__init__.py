"""Modes and the patterns in which they are frozen."""
