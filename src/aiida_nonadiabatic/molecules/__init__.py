"""Molecules and clusters, with no AiiDA and no profile. `tasks` is the way in for the executable."""
