"""The frozen-mode scan, without AiiDA: what to compute, and what the computed bands say. Internal."""
