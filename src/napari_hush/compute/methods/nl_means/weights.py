"""How a patch distance becomes a weight, and the defaults that follow the noise."""

import math
from typing import Any

import numpy as np

from ...arrays import boxes
from ...arrays.boxes import Triple
from ...arrays.types import Floats
from ...kernels.filters import gaussian_taps, smooth
from ...kernels.patches import patch_taps
from ...kernels.simd import LANES, aligned_zeros
from ..contract import THIN, ChannelInfo

# The adaptive weights. Chosen for the mean PSNR over photographs and real fluorescence frames.
_GUIDE_BLUR = 0.55  # pixels
# For planes, and for volumes: h per scatter of the distance, the patch's deviation per
# radius, and the window's.
_FLAT, _THICK = (2.1, 0.5, 0.5), (3.2, 1.5, 0.8)
_COARSE = 1.5  # pixels that are this much larger along an axis share no weights along it
_OWN_LOG_WEIGHT = -0.9  # of a pixel itself, against a perfect neighbour


def automatic_radii(channel: ChannelInfo) -> tuple[int, int]:
    """Of the patch and the window. In a thick volume, the smallest that hold enough pixels."""
    if not channel.patch_radii(1)[0]:
        return 3, 5 if channel.radii(5)[0] > 1 and channel.shape[0] >= THIN else 7

    def smallest(pixels: int, largest: int) -> int:
        sizes = (math.prod(2 * r + 1 for r in channel.radii(radius)) for radius in range(largest))
        return next((radius for radius, size in enumerate(sizes) if size >= pixels), largest)

    return smallest(27, 3), smallest(220, 10)


def _cell_taps(taps: Floats, side: int) -> Floats:
    """The mean of the patches of a cell's pixels, as one weight for the pixels of each cell."""
    mean: Floats = np.convolve(taps, np.full(side, 1 / side)).reshape(-1, side).mean(axis=1)
    return mean


class Weighting:
    """The patch, the guide image that is compared, and h, all in units of the noise."""

    def __init__(
        self,
        channel: ChannelInfo,
        radius: int,
        sigma: float | None,
        h: float | None,
        paper: bool,
        may_share: bool,
    ) -> None:
        self.paper, self.correlation, self.steps = paper, channel.correlation, channel.spacing
        self.radii = channel.radii(radius) if paper else channel.patch_radii(radius)
        fine = [r > 0 and step < _COARSE for r, step in zip(self.radii, self.steps, strict=True)]
        shares = may_share and fine[1] and fine[2]
        self.cell: Triple = (1 + fine[0], 2, 2) if shares else (1, 1, 1)
        per_scatter, per_radius, self.falloff = _THICK if channel.patch_radii(1)[0] else _FLAT
        if sigma is None:
            sigma = radius if paper else radius * per_radius
        z, y, x = (gaussian_taps(sigma / s, r) for s, r in zip(self.steps, self.radii, strict=True))
        z, y, x = map(_cell_taps, (z, y, x), self.cell)
        blur = 0.0 if paper else _GUIDE_BLUR
        self.guide_radii = channel.patch_radii(1 if blur else 0)
        self.guide_taps = [
            gaussian_taps(blur / s, r) for s, r in zip(self.steps, self.guide_radii, strict=True)
        ]
        self.guide_correlation = self.correlation.filtered(self.guide_taps)
        self.guide_variance = self.correlation.variance(self.guide_taps)
        if h is None:
            # The scatter of the distance between two noisy copies of a patch.
            scatter = (
                self.guide_correlation.relative_deviation(
                    list(map(np.repeat, (z, y, x), self.cell))
                )
                / channel.colours**0.25
            )
            h = 1.2 if paper else per_scatter * math.sqrt(self.guide_variance * scatter)
        # Taps that turn squared differences into the weight's negative base-2 logarithm.
        self.per_distance = math.log2(math.e) / min(max(h, 1e-5), 1e15) ** 2
        self.patch = patch_taps((z, y, x), channel.colours, -self.per_distance)

    def guide(self, values: Floats) -> Floats:
        return smooth(values, self.guide_taps)

    def columns(self, rows: int, guide: Floats) -> Floats:
        """Scratch space for the column sums of this many rows."""
        return aligned_zeros(rows + 2 * self.radii[1], guide.shape[3] + LANES)

    def half_window(self, window: Triple, longest: int) -> tuple[Any, Floats]:
        """Runs of shifts along X, as rows (dz, dy, first dx, count), and their `logs`."""
        z, y, x = window
        runs = [
            (dz, dy, side.start, side.stop - side.start)
            for dz in range(z + 1)
            for dy in range(-y if dz else 0, y + 1)
            if dz or dy or x
            for (side,) in boxes.split((slice(-x if dz or dy else 1, x + 1),), (longest,))
        ]
        table = np.array(runs, np.int64).reshape(-1, 4)
        shifts = table[:, None, :3] + np.arange(min(longest, 2 * x + 1))[:, None] * (0, 0, 1)
        return table, self.logs(shifts, window)

    def logs(self, shifts: Any, window: tuple[int, ...]) -> Floats:
        """For each (dz, dy, dx): what to add to the log weight, and its upper limit."""
        if self.paper:
            return np.zeros((*shifts.shape[:-1], 2), np.float32)
        distance = np.linalg.norm(shifts * self.steps, axis=-1)
        spread = self.falloff * np.multiply(window, self.steps).max(initial=1)
        cap = -_OWN_LOG_WEIGHT - 0.5 * math.log2(math.e) * (distance / spread) ** 2
        noise = (
            2 * self.guide_variance * (1 - self.guide_correlation.at(*np.moveaxis(shifts, -1, 0)))
        )
        return np.stack([cap + noise * self.per_distance, cap], -1).astype(np.float32)
