"""The patches that a mixture learns from."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Floats
from ...kernels.filters import gaussian_taps, smooth
from ..filters import Block
from .scales import PatchScale
from .transform import PatchLattice

_LEVEL_TAPS = [gaussian_taps(2.0, radius) for radius in (0, 4, 4)]  # give a rough intensity
_CURVE_PIXELS = 2**17
_CURVE_POINTS = 32
_LEAST_VARIANCE = 1e-3  # keeps patches finite where no photon arrives
_MOST_PATCHES = 20_000  # three times as many add 0.04 dB
_CONTRAST_TERMS = 16  # a patch's contrast is judged on this many of its lowest frequencies
_MOST_CONTRAST = 1e7  # in noise variances; in float32, one such patch would blot out its class
_MOST_FAVOUR = 20  # how much likelier a patch of high contrast is drawn than a flat one


class NoiseCurve(NamedTuple):
    """The variance of stabilised noise, which falls short of 1 between sparse photons."""

    levels: Floats  # of the brightness, rising
    variances: Floats

    @classmethod
    def of(cls, blocks: list[Block]) -> "NoiseCurve":
        """Measure the curve on a bounded number of the pixels of `blocks`."""
        levels = []
        variances = []
        step = len(blocks) * blocks[0].values[0].size // _CURVE_PIXELS + 1
        for block in blocks[::step]:
            if block.measurements is not None:
                guide = smooth(block.values, _LEVEL_TAPS, "symmetric")
                own = block.measurements.linearise(block.values, guide, block.box).variances
                known = np.isfinite((own + guide[0])[:, ::3, ::3])
                levels.append(guide[0, :, ::3, ::3][known])
                variances.append(own[:, ::3, ::3][known])
        if sum(map(len, levels)) < _CURVE_POINTS:
            return cls(np.zeros(1), np.ones(1))
        points = np.stack([np.concatenate(levels), np.concatenate(variances)])
        points = points[:, points[0].argsort(kind="stable")]
        # Bright pixels are few, so the runs get shorter towards them.
        count = points.shape[1]
        shares = np.linspace(0, 1, _CURVE_POINTS, endpoint=False) ** 0.4
        starts = np.unique((shares * count).astype(int))
        sums = np.add.reduceat(points, starts, axis=1, dtype=float)
        means = sums / np.diff(starts, append=count)
        return cls(means[0], np.maximum(means[1], _LEAST_VARIANCE))

    def deviations(self, grid: PatchLattice, sums: Floats) -> Floats:
        """The deviation of the noise in patches that have these first coefficients."""
        levels = self.levels * math.sqrt(math.prod(grid.side))
        return np.asarray(np.interp(sums, levels, np.sqrt(self.variances)), np.float32)


class Drawn(NamedTuple):
    """The patches of one scale that were drawn from a sample."""

    coefficients: Floats  # (the scale's kept ones, patches), over the deviation of their noise
    sums: Floats  # each patch's first coefficient, which is its scaled mean
    weights: Floats  # how many patches of the sample each one stands for


class PatchSample(NamedTuple):
    """A channel's crops, with NaN in the holes."""

    values: Floats  # (colours, crops, Z, Y, X)
    noise: NoiseCurve

    @classmethod
    def of(cls, blocks: list[Block]) -> "PatchSample":
        return cls(np.stack([block.values for block in blocks], axis=1), NoiseCurve.of(blocks))

    def draw(self, scale: PatchScale, seed: int) -> Drawn:
        """A bounded number of the scale's patches that have no hole."""
        grid = scale.grid
        colours, crops, *shape = self.values.shape
        cells = np.floor_divide(shape, grid.stride)
        inside = np.zeros((crops, *cells), bool)
        z, y, x = np.maximum(cells - grid.overlap + 1, 0)
        inside[:, :z, :y, :x] = True
        if not (inside.any() and len(scale.kept)):
            return Drawn(np.zeros((len(scale.kept), 0)), np.zeros(0), np.zeros(0))

        stacked = self.values[:, :, : cells[0] * grid.stride[0]].reshape(colours, -1, *shape[1:])
        planes = grid.analyse(stacked).flat
        lowest = planes[scale.planes[scale.radii.argsort(kind="stable")[:_CONTRAST_TERMS]]]
        contrast = np.einsum("fn,fn->n", lowest, lowest)[: inside.size]
        finite = np.isfinite(planes[:: len(planes) // colours, : inside.size]).all(axis=0)
        chosen = np.flatnonzero(inside.ravel() & finite & (contrast < _MOST_CONTRAST))
        chances = _chances(contrast[chosen])
        taken = np.random.default_rng(seed).random(len(chosen)) < chances
        chosen = chosen[taken]
        coefficients = planes.take(chosen, axis=1)[scale.planes]
        sums = planes[0, chosen]
        return Drawn(coefficients / self.noise.deviations(grid, sums), sums, 1 / chances[taken])


def _chances(contrast: Float32s) -> Floats:
    """The chance of each patch to be drawn. Those of high contrast are rare, and teach most."""
    if len(contrast) <= _MOST_PATCHES:
        return np.ones(len(contrast))
    typical = max(float(np.median(contrast)), _LEAST_VARIANCE)
    chances: Floats = np.clip(contrast.astype(float) / typical, 1, _MOST_FAVOUR)
    for _ in range(4):  # what exceeds certainty is handed on to the others
        chances = np.minimum(chances * (_MOST_PATCHES / chances.sum()), 1)
    return chances
