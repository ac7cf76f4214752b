"""Image files with their calibration, read lazily where the format allows and written whole."""

from .formats import save_array

__all__ = ["save_array"]
