"""Denoising and blur estimation for microscopy and medical images.

Each name is imported when it is first used, so that napari can ask the reader about a file without
loading numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
