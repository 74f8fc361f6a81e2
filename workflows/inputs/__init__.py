"""Building and checking the inputs of the stages and of their jobs. Nothing here submits."""
