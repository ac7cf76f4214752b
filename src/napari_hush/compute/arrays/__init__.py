"""How arrays are checked, read and cut up; and names for them that say what is held."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# A NumPy array, or anything sliceable that loads on demand: dask, zarr, HDF5.
Image = Any
# Intensities in the image's own dtype, whichever that is.
Pixels = NDArray[np.number[Any]]
Floats = NDArray[np.floating[Any]]
# What kernels compute on. Those that load vectors need room past the end; see `aligned_zeros`.
Float32s = NDArray[np.float32]
Integers = NDArray[np.signedinteger[Any]]
# Indices into an array as if it were flat, or differences between such.
Offsets = Integers
# Displacements in pixels, with (dz, dy, dx) along the last axis.
Shifts = Integers
Mask = NDArray[np.bool_]
# One element, which turns 1 when the result is no longer wanted. Kernels can read it.
Stop = NDArray[np.uint8]
# The pixel size along Z, Y and X, in units of the smallest.
Spacing = tuple[float, ...]
# Lengths, radii or a position along Z, Y and X; and a slice along each.
Triple = tuple[int, ...]
Box = tuple[slice, ...]
# A position along the axes that are processed one by one.
Index = tuple[int, ...]
# One slice, with a start and a stop, for each axis of an image.
Part = tuple[slice, ...]
