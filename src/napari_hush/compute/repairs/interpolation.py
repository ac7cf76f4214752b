"""New values for bad pixels, from the good ones around them."""

import numpy as np

from ..arrays.types import Float32s, Integers
from .contract import Replacement

_REACHES = (1, 2, 4)  # the nearest that holds a good pixel is used
_FALL_OFF = 6  # weights fall with this power of the distance, so edges stay sharp


def interpolate(frame: Float32s, bad: Integers) -> Replacement | None:
    """`bad` holds flat indices. A pixel with nothing good near it is left out."""
    bad = bad[np.isfinite(frame.ravel()[bad])]
    if not len(bad):
        return None
    bad = np.unique(bad)
    pad = _REACHES[-1]
    rows, columns = np.divmod(bad, frame.shape[1])
    good = np.pad(frame, pad, constant_values=np.nan)
    good[rows + pad, columns + pad] = np.nan
    values = np.full(len(bad), np.nan, np.float32)
    for reach in _REACHES:
        todo = np.flatnonzero(np.isnan(values))
        dy, dx = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
        around = good[rows[todo, None] + pad + dy, columns[todo, None] + pad + dx]
        weights = np.isfinite(around) * np.maximum(np.hypot(dy, dx), 1) ** -_FALL_OFF
        with np.errstate(invalid="ignore"):
            values[todo] = np.nansum(around * weights, axis=1) / weights.sum(axis=1)
    filled = np.isfinite(values)
    return Replacement(rows[filled], columns[filled], values[filled]) if filled.any() else None
