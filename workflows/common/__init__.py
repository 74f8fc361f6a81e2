"""What the stages share while they run: their base classes, the reuse of finished jobs, and cleaning."""
