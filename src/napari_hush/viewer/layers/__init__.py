"""Reading layers, and adding ours so that they lie on their sources."""
