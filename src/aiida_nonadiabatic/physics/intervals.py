"""Stretches of the real axis."""

from collections.abc import Iterable

Interval = tuple[float, float]


def union(intervals: Iterable[Interval]) -> list[Interval]:
    """Return disjoint stretches that cover the same as the given ones."""
    merged: list[Interval] = []
    for low, high in sorted(intervals):
        if merged and low <= merged[-1][1]:
            low, before = merged.pop()
            high = max(high, before)
        merged.append((low, high))
    return merged
