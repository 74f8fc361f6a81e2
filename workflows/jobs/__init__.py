"""Single jobs: their scripts, whether their output and their folders can be trusted, and why they failed."""
