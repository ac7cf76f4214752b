"""The public entry to every method."""

import threading
from collections.abc import Sequence

from numpy.typing import ArrayLike, DTypeLike

from ..arrays import Image, checks
from ..arrays.axes import named_axes
from ..arrays.context import Progress, RunContext, thread_count
from ..methods.catalogue import RECOMMENDED
from ..methods.contract import Method
from ..noise import advice
from ..noise.assume import Noise
from ..repairs.contract import RepairChoice
from ..series.windows import Frames
from .run import make_plan, require_room, run_plan
from .settings import Settings


def denoise(
    image: ArrayLike,
    method: Method | None = None,
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    noise: Noise = None,
    strength: float = 1.0,
    repair: RepairChoice = None,
    frames: Frames | None = None,
    return_error: bool = False,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Image:
    """Remove the noise from an image, a volume or a stack of them.

    Parameters
    ----------
    image : array
        Integers, real or complex numbers; never changed or rescaled. NaN, infinity, padding
        and constant areas stay as they are and do not spread.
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
        estimate, or a model. Estimated from the image by default. The floor of Rician noise is
        subtracted only if you name that kind.
    strength : float
        Multiplies the assumed noise: above 1 is smoother, and 0 changes nothing.
    repair : "auto" or list of str, optional
        Detector defects to repair first. "auto" repairs what `find_defects` is certain of.
        A list of "hot pixels", "rows", "columns", "pickup" and "scan offset" repairs only
        those, and also where they could be the specimen. By default nothing is repaired.
    frames : int or "auto", optional
        Use neighbouring frames along the axis T: an odd number of them, centred on each frame,
        or as many as help. 1 denoises each frame alone. By default it is "auto" if there is
        such an axis.
    return_error : bool
        Also return the expected error of each pixel. Only `Auto` knows it.
    dtype : dtype, optional
        Of the result, rounded and clipped. By default float32, or float64 for float64 and for
        integers beyond a million. A complex image gives a complex result.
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
    array, if `return_error` is set
        Like the result: the root mean square by which each pixel is expected to miss the truth.
        It is 0 where the image is left as it is, and NaN where that is not finite.

    Warns
    -----
    NoiseWarning
        If the noise could not be measured with confidence; it says what to do.

    Examples
    --------
    >>> import numpy as np
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> bool(denoise(noisy).std() < 2)
    True
    """
    axes = named_axes(image) if axes is None else axes
    pixels = checks.as_image(image, kinds="iufc")
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of (done, total), not {progress!r}.")
    context = RunContext(thread_count(threads), progress, cancel)
    method = RECOMMENDED() if method is None else method
    settings = Settings(method, axes, spacing, noise, strength, repair=repair, frames=frames)
    if checks.flag("return_error", return_error):
        settings.require_error()
    require_room(pixels, dtype)
    plan = make_plan(pixels, settings, context, dtype)
    advice.warn(plan.report.warnings, stacklevel=2)
    result, error = run_plan(plan, pixels, context, with_error=return_error)
    return (result, error) if return_error else result
