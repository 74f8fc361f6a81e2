"""The Brillouin zone and its meshes."""
