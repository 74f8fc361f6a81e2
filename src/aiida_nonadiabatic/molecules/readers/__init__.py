"""Users' files: XYZ geometries and tables of couplings."""
