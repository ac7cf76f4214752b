"""Photons that arrive so rarely that most pixels hold none."""

import numpy as np

from ...arrays.types import Floats
from ..model import NoiseModel
from .blocks import Blocks
from .levels import Levels
from .readings import Bands

_EMPTY = 0.25  # of the pixels; with fewer, the law can be fitted to the levels as usual
_DIM = 1.5  # photons a pixel; in brighter blocks, edges would add to the variance
_AGREEMENT = 1.3  # the factor within which two measures of the gain must agree
_CONTRADICTED = 0.05  # of the blocks, with far less noise than that many photons have


def sparse_counts(
    values: Floats, blocks: Blocks, bands: Bands, levels: Levels
) -> NoiseModel | None:
    """The model if `values`, which count from their minimum, are sparse photons; else None.

    The gain shows twice: as the height of one photon, and as the variance over the mean.
    """
    heights = values[values > 0]
    if np.count_nonzero(values == 0) < _EMPTY * np.isfinite(values).sum():
        return None
    gain = float(np.quantile(heights, 0.02, method="nearest"))
    dim = blocks.means < _DIM * gain
    if not blocks.means[dim].any():
        return None
    measured = bands.fine[dim].sum() / blocks.means[dim].sum()
    if not 1 / _AGREEMENT < measured / gain < _AGREEMENT:
        return None
    # Read noise that was clipped at zero looks alike in the dark, but does not grow with light.
    quieter = levels.variances < gain * levels.means / 2
    if levels.counts[quieter].sum() > _CONTRADICTED * levels.counts.sum():
        return None
    return NoiseModel("poisson-gaussian", gain=gain)
