"""How a patch distance becomes a weight, and the defaults that follow the noise."""

import math
from typing import Any

import numpy as np

from ..checks import Floats
from ..filters import gaussian_taps, smooth
from ..method import Scene
from ..patches import patch_taps
from ..simd import LANES, aligned_zeros

# The adaptive weights. Chosen for the mean PSNR over photographs and real fluorescence frames.
_GUIDE_BLUR = 0.55  # pixels
# For planes, and for volumes: h per scatter of the distance, the patch's deviation per
# radius, and the window's.
_FLAT, _THICK = (2.1, 0.5, 0.5), (2.9, 1.5, 0.7)
_OWN_LOG_WEIGHT = -0.9  # of a pixel itself, against a perfect neighbour


def automatic_radii(scene: Scene) -> tuple[int, int]:
    """The smallest patch and window that hold enough pixels, whatever the spacing."""

    def smallest(pixels: int, largest: int) -> int:
        sizes = (math.prod(2 * r + 1 for r in scene.radii(radius)) for radius in range(largest))
        return next((radius for radius, size in enumerate(sizes) if size >= pixels), largest)

    return smallest(27, 3), smallest(220, 10)


class Weighting:
    """The patch, the guide image that is compared, and h, all in units of the noise."""

    def __init__(
        self, scene: Scene, radius: int, sigma: float | None, h: float | None, paper: bool
    ) -> None:
        self.paper, self.grain, self.steps = paper, scene.grain, scene.steps
        self.radii = scene.radii(radius)
        per_scatter, per_radius, self.falloff = _THICK if scene.radii(1)[0] else _FLAT
        if sigma is None:
            sigma = radius if paper else radius * per_radius
        z, y, x = (gaussian_taps(sigma / s, r) for s, r in zip(self.steps, self.radii, strict=True))
        blur = 0.0 if paper else _GUIDE_BLUR
        self.guide_radii = scene.radii(1 if blur else 0)
        self.guide_taps = [
            gaussian_taps(blur / s, r) for s, r in zip(self.steps, self.guide_radii, strict=True)
        ]
        self.guide_grain = self.grain.filtered(self.guide_taps)
        self.guide_variance = self.grain.variance(self.guide_taps)
        if h is None:
            # The scatter of the distance between two noisy copies of a patch.
            scatter = self.guide_grain.scatter([z, y, x]) / scene.samples**0.25
            h = 1.2 if paper else per_scatter * math.sqrt(self.guide_variance * scatter)
        # Taps that turn squared differences into the weight's negative base-2 logarithm.
        self.per_distance = math.log2(math.e) / min(max(h, 1e-5), 1e15) ** 2
        self.patch = patch_taps((z, y, x), scene.samples, -self.per_distance)

    def guide(self, values: Floats) -> Floats:
        return smooth(values, self.guide_taps)

    def columns(self, rows: int, guide: Floats) -> Floats:
        """Scratch space for the column sums of this many rows."""
        return aligned_zeros(rows + 2 * self.radii[1], guide.shape[3] + LANES)

    def logs(self, shifts: Any, window: tuple[int, ...]) -> Floats:
        """For each (dz, dy, dx): what to add to the log weight, and its upper limit."""
        if self.paper:
            return np.zeros((*shifts.shape[:-1], 2), np.float32)
        distance = np.linalg.norm(shifts * self.steps, axis=-1)
        spread = self.falloff * np.multiply(window, self.steps).max(initial=1)
        cap = -_OWN_LOG_WEIGHT - 0.5 * math.log2(math.e) * (distance / spread) ** 2
        noise = (
            2
            * self.guide_variance
            * (1 - self.guide_grain.correlation(*np.moveaxis(shifts, -1, 0)))
        )
        return np.stack([cap + noise * self.per_distance, cap], -1).astype(np.float32)
