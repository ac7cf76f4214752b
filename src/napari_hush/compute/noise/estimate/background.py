"""The empty background of a magnitude image, which shows the noise with no anatomy in the way."""

import math

import numpy as np

from ...arrays.types import Floats

_SIDE = 4  # of the tiles; the background may be no more than the corners of the field
_MOST_TILES = 12000
_FEWEST_TILES = 24
_LEAST_SHARE = 0.06  # of the tiles, to be believed against all the others
_DARK = 2.2  # times the darkest tiles' mean; tiles of an empty background stay below it
_LIT = 3.0  # times the background's median; a specimen must stand out by this much somewhere
_QUANTILES = np.array([0.1, 0.5, 0.9])
_RAYLEIGH = np.sqrt(-2 * np.log(1 - _QUANTILES))  # those quantiles, in units of sigma
_TOLERANCE = 0.13  # of the ratio between two of them; Gaussian noise is off by 0.8


def background_sigma(values: Floats, grey_level: float) -> float:
    """Infinite unless the darkest areas have Rayleigh's distribution.

    `values` are (crops, Z, Y, X) and count from their minimum, which magnitudes come close to.
    """
    rows, columns = (length // _SIDE for length in values.shape[2:])
    tiles = values[..., : rows * _SIDE, : columns * _SIDE].reshape(-1, _SIDE, columns or 1, _SIDE)
    tiles = tiles[:: len(tiles) * columns // _MOST_TILES + 1].swapaxes(1, 2)
    tiles = tiles[np.isfinite(tiles).all(axis=(2, 3))]
    if len(tiles) * _LEAST_SHARE < _FEWEST_TILES:
        return math.inf
    # The pixels that choose a tile are not those that are read.
    even = np.indices((_SIDE, _SIDE)).sum(axis=0) % 2 == 0
    means = tiles[:, even].mean(axis=1)
    dark = means <= _DARK * np.quantile(means, _LEAST_SHARE / 2)
    found = np.quantile(tiles[dark][:, ~even], _QUANTILES)
    if dark.mean() < _LEAST_SHARE or found[1] <= 2 * grey_level:
        return math.inf
    expected = _RAYLEIGH * found[1] / _RAYLEIGH[1]
    is_rayleigh = (np.abs(found - expected) < _TOLERANCE * expected + grey_level / 2).all()
    has_specimen = np.quantile(means, 0.98) > _LIT * found[1]
    return float(found[1] / _RAYLEIGH[1]) if is_rayleigh and has_specimen else math.inf
