"""Point groups, and the form that they give to the couplings within a level."""
