"""The part of a plane on which methods differ most visibly."""

import numpy as np

from ..arrays.types import Floats

_DETAIL_WIDTH = 2.0  # pixels; smoothing by this much leaves edges and little of the noise


def most_detailed(plane: Floats, side: int) -> tuple[slice, slice]:
    """The rows and columns of the square with the most edges, cut to the plane's size."""
    from scipy import ndimage

    grey = np.atleast_3d(plane).mean(axis=2)
    known = np.isfinite(grey)
    grey = np.where(known, grey, np.median(grey[known]))
    # The root, so that many edges count for more than one bright speck.
    edges = np.sqrt(ndimage.gaussian_gradient_magnitude(grey, _DETAIL_WIDTH)) * known
    height, width = (min(side, length) for length in grey.shape)
    sums = np.pad(edges.cumsum(0, float).cumsum(1), ((1, 0), (1, 0)))
    columns = sums[height:] - sums[:-height]
    squares = columns[:, width:] - columns[:, :-width]
    top, left = (int(at) for at in np.unravel_index(squares.argmax(), squares.shape))
    return slice(top, top + height), slice(left, left + width)
