"""A convolution, term by term."""

import numpy as np


def convolved(values, weights, bias, stride=1):
    """Of (images, Y, X, channels), with zeros beyond the edges."""
    side = len(weights)
    margin, (height, width) = (side - stride) // 2, np.floor_divide(values.shape[1:3], stride)
    wide = np.pad(values.astype(float), ((0, 0), (margin,) * 2, (margin,) * 2, (0, 0)))
    terms = (
        wide[:, y::stride, x::stride][:, :height, :width] @ weights[y, x].astype(float)
        for y, x in np.ndindex(side, side)
    )
    return sum(terms) + bias
