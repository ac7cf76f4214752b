"""Undoing blur: point-spread functions, and the iteration that follows the network."""
