"""Real files, against other readers."""
