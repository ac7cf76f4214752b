"""How well the noise is read, and what comes of reading it wrongly."""
