"""Users' files, symmetry and mode patterns. Internal: no name here is part of the stable interface."""
