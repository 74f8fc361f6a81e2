"""The results of a user's own run of phonopy."""
