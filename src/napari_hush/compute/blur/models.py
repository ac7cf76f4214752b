"""The paper's models of blur, for calibration and experiments."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, checks
from ..arrays.axes import Layout
from ..kernels.filters import gaussian_taps

BLUR_KINDS = ("defocus", "gaussian", "motion")
_LARGEST_SIZE = 200  # pixels; a larger kernel would take minutes and leave nothing to see
_DISC_SLICES = 64  # to a pixel, for the area that a disc covers
_LINE_POINTS = 16  # to a pixel of a line's half length
_GAUSSIAN_REACH = 4  # deviations, as in SciPy
_LEAST_WEIGHT = 1e-9  # deep in a hole, the weights are rounding errors


def pillbox(radius: float) -> Floats:
    """A disc in which each pixel counts by its covered area, so any radius has its own effect."""
    reach = max(math.ceil(radius - 0.5), 0)
    if reach == 0:
        return np.ones((1, 1))
    side = 2 * reach + 1
    x = (np.arange(side * _DISC_SLICES) + 0.5) / _DISC_SLICES - side / 2
    chord = np.sqrt(np.maximum(radius**2 - x**2, 0))
    y = np.arange(side)[:, None] - reach
    covered = (np.minimum(y + 0.5, chord) - np.maximum(y - 0.5, -chord)).clip(0)
    area = covered.reshape(side, side, _DISC_SLICES).sum(axis=2)
    return np.asarray((area + area.T) / (2 * area.sum()))


def motion(length: float, angle: float) -> Floats:
    """The kernel of a straight movement, `angle` degrees anticlockwise from the X axis."""
    reach = math.ceil(length / 2)
    along = np.linspace(-length / 2, length / 2, _LINE_POINTS * reach + 1)
    grid = np.arange(-reach, reach + 1)[:, None]
    rows = (1 - np.abs(grid + along * math.sin(math.radians(angle)))).clip(0)
    columns = (1 - np.abs(grid - along * math.cos(math.radians(angle)))).clip(0)
    return np.asarray(rows @ columns.T / len(along))


def gaussian(deviation: float) -> Floats:
    """The square kernel of a Gaussian blur, with its `deviation` in pixels."""
    taps = gaussian_taps(deviation, math.ceil(_GAUSSIAN_REACH * deviation))
    return np.outer(taps, taps)


def convolve(plane: Floats, kernel: Floats) -> Floats:
    """Blur a plane, mirrored at its edges. NaN and infinity stay, and do not spread."""
    from scipy.signal import fftconvolve

    missing = ~np.isfinite(plane)
    if missing.any():
        weights = convolve((~missing).astype(float), kernel)
        sums = convolve(np.where(missing, 0, plane), kernel)
        return np.where(missing, plane, sums / np.maximum(weights, _LEAST_WEIGHT))
    return np.asarray(fftconvolve(np.pad(plane, len(kernel) // 2, "symmetric"), kernel, "valid"))


def add_blur(
    image: ArrayLike,
    size: float,
    kind: str = "defocus",
    *,
    angle: float = 0,
    axes: str | None = None,
) -> Floats:
    """A copy of `image` with each plane blurred.

    `size` is in pixels: the radius for "defocus", the deviation for "gaussian", and the length
    for "motion", which runs `angle` degrees anticlockwise from the X axis.
    """
    sharp = np.asarray(checks.as_image(image))
    layout = Layout.of(sharp.shape, axes)
    size = checks.number("size", size, 0, _LARGEST_SIZE)
    if checks.choice("kind", kind, BLUR_KINDS) == "gaussian":
        kernel = gaussian(size)
    elif kind == "defocus":
        kernel = pillbox(size)
    else:
        kernel = motion(size, checks.number("angle", angle))
    result: Floats = sharp.astype(checks.result_dtype(sharp.dtype))
    if kernel.size == 1:
        return result
    for index in layout.indices():
        volume = layout.arrange(result[layout.key(index, (slice(None),) * 3)])
        for colour in volume[: layout.colours]:
            for plane in colour:
                plane[...] = convolve(plane.astype(float), kernel)
    return result
