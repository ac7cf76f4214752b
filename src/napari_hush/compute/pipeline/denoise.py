"""The public entry to every method."""

import math
import threading
from collections.abc import Sequence
from typing import Any

from numpy.typing import DTypeLike

from ..arrays import checks, workers
from ..arrays.axes import named_axes
from ..arrays.types import Image
from ..arrays.workers import Progress
from ..methods.catalogue import RECOMMENDED
from ..methods.contract import Method
from ..noise.assume import Noise
from ..noise.model import NoiseModel
from .plan import Plan


def denoise(
    image: Any,
    method: Method | None = None,
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    noise: Noise = None,
    strength: float = 1.0,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Any:
    """Remove the noise from an image, a volume or a stack of them.

    Parameters
    ----------
    image : array
        Integers or real numbers; never changed or rescaled. NaN, infinity, padding and
        constant areas stay as they are and do not spread.
    method : method object, optional
        The recommended method by default.
    axes : str, optional
        One letter for each axis. Z, Y and X are filtered together, S holds the samples of a
        colour pixel, and any other axis is processed one by one, each C with its own noise.
        By default the end of "TCZYX", with S for a last axis of length 3 or 4.
    spacing : sequence of float, optional
        The pixel size along each of Z, Y and X that the image has, in the order of `axes`.
    noise : float, str or NoiseModel, optional
        The deviation of white Gaussian noise in the image's units, the kind of noise to
        estimate, or a model. Estimated from the image by default.
    strength : float
        Multiplies the assumed noise: above 1 is smoother, and 0 changes nothing.
    dtype : dtype, optional
        Of the result, rounded and clipped. By default float32, or float64 for float64.
    threads : int, optional
        All available cores by default. The result does not depend on it.
    progress : callable, optional
        Called with (tiles done, tiles in all), on the calling thread.
    cancel : threading.Event, optional
        Once it is set, the call raises `concurrent.futures.CancelledError`.

    Returns
    -------
    array
        Of the image's shape and in its units. A dask or zarr array gives a lazy dask
        array, whose threads and progress are dask's.

    Examples
    --------
    >>> import numpy as np
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> bool(denoise(noisy).std() < 2)
    True
    """
    options = {"axes": axes, "spacing": spacing, "noise": noise, "strength": strength}
    run = {"dtype": dtype, "threads": threads, "progress": progress, "cancel": cancel}
    return denoise_with_noise(image, method, **options, **run)[0]  # type: ignore[arg-type]


def denoise_with_noise(
    image: Any,
    method: Method | None,
    *,
    axes: str | None = None,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    **options: Any,
) -> tuple[Image, NoiseModel]:
    """The result of `denoise`, and the noise that it assumed."""
    axes = named_axes(image) if axes is None else axes
    image = checks.as_image(image)
    threads = workers.thread_count(threads)
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of (done, total), not {progress!r}.")
    if not checks.is_lazy(image):
        needed = math.prod(image.shape) * checks.result_dtype(image.dtype, dtype).itemsize
        workers.require_memory(needed, "The result", "pass a dask array to work chunk by chunk")
    method = RECOMMENDED() if method is None else method
    plan = Plan(image, method, axes=axes, dtype=dtype, cancel=cancel, **options)
    if checks.is_lazy(image):
        from .lazy import lazy_result

        return lazy_result(plan, image), plan.noise
    return plan.run(image, threads, progress, cancel), plan.noise
