"""How a patch distance becomes a weight, and the defaults that follow the noise."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Shifts, Triple
from ...kernels.filters import gaussian_taps, smooth
from ...kernels.patches import HalfWindow, patch_taps
from ...kernels.simd.functions import ROUGH_OCTAVE, ROUGH_ONE
from ..channel_info import THIN, ChannelInfo
from .word_weights import TRIANGLE


class Radii(NamedTuple):
    """Of the patch and the search window, in pixels of the finest axis."""

    patch: int
    search: int


class _Tuning(NamedTuple):
    h: float  # in roots of the deviation of the distance between two noisy copies of a patch
    patch_sigma: float  # in radii of the patch
    window_sigma: float  # in radii of the window


# The adaptive weights. Chosen for the mean PSNR over photographs and real fluorescence frames.
_FLAT_PATCHES = _Tuning(h=2.1, patch_sigma=0.5, window_sigma=0.5)
_THICK_PATCHES = _Tuning(h=3.2, patch_sigma=1.5, window_sigma=0.8)
_GUIDE_BLUR = 0.55  # pixels
_OWN_LOG_WEIGHT = -0.9  # of a pixel itself, against a perfect neighbour
_NEAR = 0.03  # between taps
_COARSE = 1.5  # pixels that are this much larger along an axis share no weights along it
_SINGLE_PIXEL: Triple = (1, 1, 1)  # the cell of pixels that share none

_PAPER_H = 1.2  # deviations of the noise; the published weights do not discount it
_LEAST_H = 1e-5
_LARGEST_H = 1e15  # between these, 1 / h**2 times a distance fits a float32

# A window that spans several planes finds as many candidates with a smaller radius.
_PLANE_RADII = Radii(patch=3, search=7)
_STACK_RADII = Radii(patch=3, search=5)
# Thick patches and windows grow until they hold about as many pixels as 3³ and 15².
_PATCH_PIXELS = 27
_WINDOW_PIXELS = 220
_LARGEST_RADII = Radii(patch=3, search=10)

BYTES_PER_VALUE = 40  # of a block, in each of the filters: padded copies, guides and sums


def automatic_radii(channel: ChannelInfo) -> Radii:
    """The default radii. In a thick volume, they are the smallest that hold enough pixels."""
    if not channel.patch_radii(1)[0]:
        spans_planes = channel.radii(_STACK_RADII.search)[0] > 1 and channel.shape[0] >= THIN
        return _STACK_RADII if spans_planes else _PLANE_RADII

    def smallest(pixels: int, largest: int) -> int:
        sizes = (math.prod(2 * r + 1 for r in channel.radii(radius)) for radius in range(largest))
        return next((radius for radius, size in enumerate(sizes) if size >= pixels), largest)

    return Radii(
        patch=smallest(_PATCH_PIXELS, _LARGEST_RADII.patch),
        search=smallest(_WINDOW_PIXELS, _LARGEST_RADII.search),
    )


def _cell_taps(taps: Floats, side: int) -> Floats:
    """The mean of the patches of a cell's pixels, as one weight for the pixels of each cell."""
    mean: Floats = np.convolve(taps, np.full(side, 1 / side)).reshape(-1, side).mean(axis=1)
    return mean


def _is_nearly_triangle(taps: list[Floats]) -> bool:
    """Whether a patch is flat, and so like the triangle that the results are as good."""
    if [len(each) for each in taps] != [1, len(TRIANGLE), len(TRIANGLE)]:
        return False
    return bool(np.abs(np.subtract(taps[1:], TRIANGLE)).max() < _NEAR)


class Weighting:
    """The patch, the guide image that is compared, and h, all in units of the noise.

    `radius` and `sigma` are the patch's. `paper` asks for the published weights, `across` says
    that candidates come from another image, and `may_share` lets a cell's pixels share theirs.
    """

    def __init__(
        self,
        channel: ChannelInfo,
        *,
        radius: int,
        sigma: float | None,
        h: float | None,
        paper: bool,
        across: bool,
        may_share: bool,
    ) -> None:
        self.paper = paper
        self.spacing = channel.spacing
        self.tuning = _THICK_PATCHES if channel.patch_radii(1)[0] else _FLAT_PATCHES
        self.radii = channel.radii(radius) if paper else channel.patch_radii(radius)
        self.cell = self._largest_cell() if may_share else _SINGLE_PIXEL

        self.guide_radii = channel.patch_radii(0 if paper else 1)
        self.guide_taps = self._gaussian(0.0 if paper else _GUIDE_BLUR, self.guide_radii)
        self.guide_correlation = channel.correlation.filtered(self.guide_taps)
        self.guide_variance = channel.correlation.variance(self.guide_taps)

        usual_sigma = radius if paper else radius * self.tuning.patch_sigma
        taps = self._gaussian(usual_sigma if sigma is None else sigma, self.radii)
        # The two fast paths round the weights. An h that is given keeps its exact meaning.
        may_round = h is None and not paper and not across
        self.in_words = (
            may_round and sigma is None and self.cell == _SINGLE_PIXEL and _is_nearly_triangle(taps)
        )
        self.rough = may_round and not self.in_words
        if self.in_words:
            taps = [taps[0], TRIANGLE, TRIANGLE]
        taps = list(map(_cell_taps, taps, self.cell))

        if h is None:
            h = _PAPER_H if paper else self._automatic_h(taps, channel.colours)
        # Taps that turn squared differences into the weight's negative base-2 logarithm.
        self.per_distance = math.log2(math.e) / min(max(h, _LEAST_H), _LARGEST_H) ** 2
        factor = -self.per_distance * (ROUGH_OCTAVE if self.rough else 1)
        self.patch = patch_taps(taps, channel.colours, factor)

    def _largest_cell(self) -> Triple:
        """Pixels share weights along the axes on which they are fine, if Y and X both are."""
        sides = zip(self.radii, self.spacing, strict=True)
        fine_z, fine_y, fine_x = (radius > 0 and size < _COARSE for radius, size in sides)
        if not (fine_y and fine_x):
            return _SINGLE_PIXEL
        return (2, 2, 2) if fine_z else (1, 2, 2)

    def _gaussian(self, sigma: float, radii: Triple) -> list[Floats]:
        return [gaussian_taps(sigma / size, r) for size, r in zip(self.spacing, radii, strict=True)]

    def _automatic_h(self, cell_taps: list[Floats], colours: int) -> float:
        """It follows how much the distance between two noisy copies of a patch varies."""
        pixel_taps = list(map(np.repeat, cell_taps, self.cell))
        deviation = self.guide_correlation.relative_deviation(pixel_taps) / colours**0.25
        return self.tuning.h * math.sqrt(self.guide_variance * deviation)

    def guide(self, values: Floats) -> Floats:
        """The image whose patches are compared: `values`, lightly smoothed."""
        return smooth(values, self.guide_taps)

    def half_window(self, window: Triple, longest: int) -> HalfWindow:
        """The shifts within the radii `window`, in runs of at most `longest`."""
        z, y, x = window
        rows = [
            (dz, dy, first, min(longest, x + 1 - first))
            for dz in range(z + 1)
            for dy in range(-y if dz else 0, y + 1)
            if dz or dy or x
            for first in range(-x if dz or dy else 1, x + 1, longest)
        ]
        runs = np.array(rows, np.int64).reshape(-1, 4)
        shifts = runs[:, None, :3] + np.arange(min(longest, 2 * x + 1))[:, None] * (0, 0, 1)
        caps = biases = np.zeros(shifts.shape[:-1])
        if not self.paper:
            caps = self._caps(shifts, window)
            biases = caps + self._noise_distance(shifts) * self.per_distance
        if self.rough:
            biases, caps = (ROUGH_ONE + ROUGH_OCTAVE * each for each in (biases, caps))
        return HalfWindow(runs, biases.astype(np.float32), caps.astype(np.float32), self.rough)

    def _caps(self, shifts: Shifts, window: Triple) -> Floats:
        """The log weight of a perfect match, which falls with its distance from the pixel."""
        distance = np.linalg.norm(shifts * self.spacing, axis=-1)
        sigma = self.tuning.window_sigma * np.multiply(window, self.spacing).max(initial=1)
        return np.asarray(-_OWN_LOG_WEIGHT - 0.5 * math.log2(math.e) * (distance / sigma) ** 2)

    def _noise_distance(self, shifts: Shifts) -> Floats:
        """The patch distance that the noise alone gives."""
        correlation = self.guide_correlation.at(*np.moveaxis(shifts, -1, 0))
        return 2 * self.guide_variance * (1 - correlation)
