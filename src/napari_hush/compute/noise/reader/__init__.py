"""A small network that reads the level and the spectrum of the noise from an image."""
