"""AiiDA parsers."""
