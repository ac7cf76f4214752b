"""Hot and dead pixels, and cosmic rays."""
