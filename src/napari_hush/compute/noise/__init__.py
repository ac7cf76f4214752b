"""What the noise is like: its level against intensity, and its correlation."""
