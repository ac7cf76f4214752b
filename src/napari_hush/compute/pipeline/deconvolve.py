"""The public entry to deconvolution."""

import threading
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..arrays import Image, checks
from ..arrays.axes import SPACE, Layout, named_axes
from ..arrays.context import Progress
from ..deconvolution.optics import ComputedPsf
from ..deconvolution.spreads import GaussianSpread, MeasuredSpread, PixelSize, Spread
from ..methods.deconvolution import Deconvolution
from ..noise.assume import Noise
from ..repairs.contract import RepairChoice
from ..series.windows import Frames
from .denoise import denoise


def deconvolve(
    image: ArrayLike,
    psf: ArrayLike | Sequence[ArrayLike],
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    noise: Noise = None,
    strength: float = 1.0,
    repair: RepairChoice = None,
    frames: Frames | None = None,
    iterations: int | None = None,
    fast: bool = False,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Image:
    """Remove the noise from an image, a volume or a stack of them, and then undo its blur.

    The sum of the image is kept, and so is the camera's dark level.

    Parameters
    ----------
    image : array
        Integers or real numbers, as they were recorded; never changed or rescaled.
    psf : array, float, sequence of float, or list of arrays
        The point-spread function: an array from `psf`, the picture of one bead at the image's
        spacing, or the standard deviations of a Gaussian in pixels. It has the image's Z, Y and
        X, in the order of `axes`; one number will do for a plane. A list of arrays has one for
        each channel.
    axes, noise, strength, repair, frames, dtype, threads, progress, cancel
        As for `denoise`. Peaks grow, so the image's own integer dtype may clip them.
    spacing : sequence of float, optional
        The pixel size in micrometres along each of Z, Y and X that the image has. A function
        that `psf` has computed for another spacing is refused.
    iterations : int, optional
        By default they stop once they explain nothing more than the error of the denoising.
    fast : bool
        Denoise with the smaller network.

    Returns
    -------
    array
        Of the image's shape and in its units. A dask or zarr array gives a lazy dask array.

    References
    ----------
    W. H. Richardson, "Bayesian-based iterative method of image restoration", Journal of the
    Optical Society of America, 1972.

    L. B. Lucy, "An iterative technique for the rectification of observed distributions", The
    Astronomical Journal, 1974.

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.mgrid[-32:32, -32:32]
    >>> bead = np.random.default_rng(0).poisson(10 + 500 * np.exp(-(x**2 + y**2) / 8))
    >>> bool(deconvolve(bead, 2.0).max() > 2 * bead.max())
    True
    """
    axes = named_axes(image) if axes is None else axes
    pixels = checks.as_image(image)
    layout = Layout.of(pixels.shape, axes)
    method = Deconvolution(
        psf=spreads_of(psf, layout),
        pixel_size=_pixel_size(spacing, layout),
        iterations=iterations,
        fast=fast,
    )
    return denoise(
        pixels,
        method,
        axes=axes,
        spacing=spacing,
        noise=noise,
        strength=strength,
        repair=repair,
        frames=frames,
        dtype=dtype,
        threads=threads,
        progress=progress,
        cancel=cancel,
    )


def spreads_of(psf: object, layout: Layout) -> tuple[Spread, ...]:
    """What the argument `psf` of `deconvolve` stands for, with the axes in the order Z, Y, X."""
    if psf is None or isinstance(psf, str):
        raise TypeError(f"psf must be an array, or a Gaussian's deviations in pixels, not {psf!r}.")
    if isinstance(psf, list | tuple) and psf and all(getattr(p, "ndim", 0) > 1 for p in psf):
        return tuple(_spread_of(each, layout) for each in psf)
    return (_spread_of(psf, layout),)


def _spread_of(psf: Image, layout: Layout) -> Spread:
    if isinstance(psf, ComputedPsf) and psf.spacing is not None:
        return MeasuredSpread.of(psf, pixel_size=psf.spacing)
    is_array = np.iterable(psf) and any(map(np.iterable, psf))
    if is_array:
        values = np.asarray(checks.as_image(psf, "psf"))
        return MeasuredSpread.of(values.transpose(_order(layout, values.ndim)))
    deviations = list(psf) if np.iterable(psf) else [psf]
    return GaussianSpread(tuple(deviations[i] for i in _order(layout, len(deviations))))


def _order(layout: Layout, count: int) -> list[int]:
    """Where Z, Y and X are among `count` values that follow the image's axes."""
    letters = [letter for letter in layout.axes if letter in SPACE[-count:]]
    if len(letters) != count:
        return list(range(count))
    return [letters.index(letter) for letter in SPACE[-count:]]


def _pixel_size(spacing: Sequence[float] | None, layout: Layout) -> PixelSize:
    if spacing is None:
        return None
    layout.relative_spacing(spacing)  # which checks it
    spatial = "".join(letter for letter in layout.axes if letter in SPACE)
    forms = {len(form): form for form in (layout.axes, layout.grey.axes, spatial)}
    sizes = dict(zip(forms[len(spacing)], spacing, strict=True))
    return tuple(float(sizes[letter]) for letter in SPACE if letter in sizes)
