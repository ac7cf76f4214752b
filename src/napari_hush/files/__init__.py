"""Image files with their calibration, read lazily where the format allows and written whole."""
