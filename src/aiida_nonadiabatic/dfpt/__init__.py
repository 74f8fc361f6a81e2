"""The route through ph.x, without AiiDA: its phonons, and the plan of its couplings. Internal."""
