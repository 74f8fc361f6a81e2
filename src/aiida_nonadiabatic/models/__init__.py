"""The settings with their limits, the results, and the formats in which both are stored."""
