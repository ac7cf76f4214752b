"""The cone ratio made proof against noise.

The cones of all edges are pooled before the ratio is taken, as energies, from which the
noise's known share can be subtracted. Edges are weighted by the product of the two coarsest
scales, where noise is weakest, so the mask's size follows from the image.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..kernels.filters import gaussian_taps, smooth
from .details import Bands, Details

_SIGNIFICANT = 4.0  # times the product that noise alone gives
_FAINTEST = 0.1  # of a typical edge's strength
_STEEPEST = 2.2  # the ratio of a ramp is 2; more is chance
_CLEAR = 2  # times the significant strength; only such edges say what is typical
_SAMPLE_STRIDE = 3  # for finding the typical strength
_LEAST_AREA = 16  # pixels of edge; fewer may be chance
_LEAST_SIGNAL = 0.5  # of the noise's energy at the coarsest scale
_CELLS_PER_WINDOW = 4  # along a side, in the map of local blur
_LEAST_LOCAL_SHARE = 0.01  # of edge pixels nearby, for that map to have a value
# In place of zero.
_TINY_STRENGTH = 1e-12
_TINY_ENERGY = 1e-30
_TINY_RATIO = 1e-6


@dataclass(frozen=True)
class Edges:
    """How much each pixel counts as an edge."""

    weights: Floats  # (direction, Y, X) at the stride, from 0 to 1
    stride: int

    @property
    def fraction(self) -> float:
        """The share of pixels in the mask: the paper's Tp."""
        return float(self.weights.mean())

    @functools.cached_property
    def area(self) -> float:
        """The sum of the weights, in pixels."""
        return float(self.weights.sum(dtype=float)) * self.stride**2


def find_edges(details: Details) -> Edges:
    """Weigh each pixel by how far the product of the two coarsest scales exceeds the noise's."""
    stride = details.stride
    last = details.scales[1]
    sigma = 2 ** (last - 2) / stride
    taps = [np.ones(1), *[gaussian_taps(sigma, math.ceil(2 * sigma))] * 2]
    pairs = zip(details.bands[last - 1], details.bands[last], strict=True)
    products = np.stack([finer * coarser for finer, coarser in pairs])
    strength = smooth(products[:, None], taps)[:, 0]
    chance = [
        math.sqrt(details.noise.band_variance(last - 1, d) * details.noise.band_variance(last, d))
        for d in (0, 1)
    ]
    significant = _SIGNIFICANT * np.array(chance, "f4")
    noise = np.multiply.outer(significant, details.variance(stride)) + _TINY_STRENGTH
    allowed = details.away_from_holes(stride)
    if allowed is not None:
        strength = strength * allowed
    sample = np.s_[:, ::_SAMPLE_STRIDE, ::_SAMPLE_STRIDE]
    clear = np.sort(strength[sample][strength[sample] > _CLEAR * noise[sample]])
    if not clear.size:
        return Edges(np.zeros_like(strength), stride)
    # The strength above which half of all edge energy lies: empty background cannot move it.
    energy = np.cumsum(clear, dtype=float)
    typical = clear[np.searchsorted(energy, energy[-1] / 2)]
    limit = np.maximum(noise, _FAINTEST * typical)
    return Edges(np.clip(strength / limit - 1, 0, 1), stride)


def energies(bands: Bands, edges: Edges) -> Floats:
    """For each scale, the weighted sum of squared coefficients."""

    def energy(band: Floats, weights: Floats) -> float:
        return float((np.square(band) * weights).sum(dtype=float))

    return np.array([sum(map(energy, pair, edges.weights)) for pair in bands.values()])


def noise_weights(details: Details, edges: Edges) -> Floats:
    """For each direction, the weighted sum of the noise's variance."""
    return np.asarray(
        (edges.weights * details.variance(edges.stride)).sum(axis=(1, 2), dtype=float)
    )


def band_variances(details: Details) -> Floats:
    """The variance of unit noise in each band, as (scale, direction)."""
    return np.array([[details.noise.band_variance(j, d) for d in (0, 1)] for j in details.bands])


def scale_ratios(signal: Floats) -> Floats:
    """The growth of magnitudes from each scale to the next, from energies along the first axis."""
    signal = np.maximum(signal, _TINY_ENERGY)
    return np.sqrt(np.minimum(signal[1:] / signal[:-1], _STEEPEST**2))


def ratio_of(signal: Floats) -> Floats:
    """The average cone ratio (3) of pooled energies. Cones double in length, which adds 1."""
    ratio: Floats = 1 + np.log2(np.maximum(scale_ratios(signal).mean(axis=0), _TINY_RATIO))
    return ratio


@dataclass(frozen=True)
class Pooled:
    """The energy of the edges at each scale, without the noise's share."""

    signal: Floats
    signal_error: Floats  # its standard error

    @property
    def score(self) -> float:
        return float(ratio_of(self.signal))

    @property
    def error(self) -> float:
        """The standard error of the score."""
        centre = self.signal[:, None]
        moved = np.diag(self.signal_error)
        return float(np.linalg.norm(ratio_of(centre + moved) - ratio_of(centre - moved)) / 2)


def without_noise(bands: Bands, edges: Edges, noise: Floats) -> Pooled:
    """Pool the edges' energy, less the `noise` that is expected on them at each scale."""
    signal = energies(bands, edges) - noise
    # A band at the scale 2**j has about two independent values in 4**j pixels.
    independent = np.maximum(2 * edges.area / 4.0 ** np.array(list(bands)), 1)
    return Pooled(signal, np.sqrt((2 * noise**2 + 4 * noise * np.maximum(signal, 0)) / independent))


def pool(details: Details, edges: Edges) -> Pooled | None:
    """Pool a plane's edges, or give None if none stands out from the noise."""
    noise = band_variances(details) @ noise_weights(details, edges)
    pooled = without_noise(details.bands, edges, noise)
    if edges.area < _LEAST_AREA or pooled.signal[-1] <= _LEAST_SIGNAL * noise[-1]:
        return None
    return pooled


def local_signal(details: Details, edges: Edges, window: float) -> Floats:
    """Do `pool` within about `window` pixels: (scale, y, x) on a grid, NaN far from edges."""
    from scipy import ndimage

    cell = max(int(window / edges.stride / _CELLS_PER_WINDOW), 1)

    def gather(values: Floats) -> Floats:
        for axis in (0, 1):
            values = np.add.reduceat(values, np.arange(0, values.shape[axis], cell), axis, float)
        return np.asarray(ndimage.gaussian_filter(values, window / edges.stride / cell / 2))

    variance = details.variance(edges.stride)
    signal = []
    for pair, unit in zip(details.bands.values(), band_variances(details), strict=True):
        along_y, along_x = (
            (np.square(pair[d]) - variance * unit[d]) * edges.weights[d] for d in (0, 1)
        )
        signal.append(gather(along_y + along_x))
    near_edges = gather(edges.weights.sum(axis=0)) > _LEAST_LOCAL_SHARE * cell**2
    return np.where(near_edges, signal, np.nan)
