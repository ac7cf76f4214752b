"""The public entry to the noise estimate."""

import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import blas, checks
from ..arrays.axes import Layout, named_axes
from ..arrays.crew import Crew
from ..arrays.sampling import Sample
from ..arrays.types import Image, Mask
from ..noise.assume import combine
from ..noise.estimate import evidence
from ..noise.estimate.channel import ChannelNoise, Estimate, estimate_channel
from ..noise.estimate.readings import Crops
from ..noise.model import KINDS, NoiseModel
from .repairing.glance import glance, with_warning


@blas.single_threaded()
def estimate_noise(
    image: Image,
    *,
    axes: str | None = None,
    kind: str = "auto",
    repeat: ArrayLike | None = None,
    empty: ArrayLike | None = None,
) -> NoiseModel:
    """Measure the noise in an image: its level against intensity, and its correlation.

    A large or lazy image is sampled in bounded time, the same way every time.

    Parameters
    ----------
    image : array
    axes : str, optional
        As for `denoise`.
    kind : {"auto", "gaussian", "poisson-gaussian", "speckle", "log-speckle", "rician", "curve"}
        The law to fit. "auto" takes the simplest one that explains the measurements.
    repeat : array, optional
        A second recording of the same still specimen, of the same shape. The noise is then
        measured in their difference, which no texture can mislead.
    empty : array of bool, optional
        True where there is no specimen; of the image's shape, or of its rows and columns.
        The noise there limits the level: only photon noise and speckle may rise above it.

    Returns
    -------
    NoiseModel
        With one model for each channel in `.channels`, if they differ. Pass it to
        `denoise` as `noise` to treat a whole experiment alike. Its `.warnings` name any
        detector defects that the sample shows.

    Examples
    --------
    >>> import numpy as np
    >>> model = estimate_noise(np.random.default_rng(0).normal(100, 10, (256, 256)))
    >>> model.kind, round(model.sigma)
    ('gaussian', 10)
    """
    axes = named_axes(image) if axes is None else axes
    image = checks.as_image(image)
    layout = Layout.of(image.shape, axes)
    kind = checks.choice("kind", kind, ("auto", *KINDS))
    if repeat is not None and empty is not None:
        raise ValueError("Give either repeat or empty; a second recording says more.")
    again = None if repeat is None else checks.as_image(repeat, "repeat")
    if again is not None and tuple(again.shape) != layout.shape:
        raise ValueError(f"repeat has shape {tuple(again.shape)}, and the image {layout.shape}.")
    mask, crew = None if empty is None else _empty_mask(empty, layout), Crew.of(None)

    def estimate(channel: int) -> ChannelNoise:
        sample = Sample.take(image, layout, channel)
        if again is not None:
            return _measured(
                sample, sample.of_other(again, layout), evidence.from_repeat, kind, crew
            )
        if mask is None:
            return estimate_channel(sample, kind, crew)
        area = sample.inside(image, layout, mask)
        if np.isfinite(area.crops).sum() < evidence.FEWEST_EMPTY * area.crops.shape[1]:
            raise ValueError(
                f"empty covers fewer than {evidence.FEWEST_EMPTY} pixels that hold noise; choose "
                "a larger area that is neither masked nor clipped."
            )
        return _measured(sample, area, evidence.from_empty, kind, crew)

    model = combine([estimate(channel) for channel in range(layout.length("C"))])
    return with_warning(model, glance(image, layout))


def _measured(
    sample: Sample,
    other: Sample,
    measure: Callable[[Crops, Crops, str, Crew], Estimate],
    kind: str,
    crew: Crew,
) -> ChannelNoise:
    def estimator(crops_from: Callable[[Sample], Crops]) -> Estimate:
        return measure(crops_from(sample), crops_from(other), kind, crew)

    return estimate_channel(dataclasses.replace(sample, is_drawing=False), kind, crew, estimator)


def _empty_mask(empty: ArrayLike, layout: Layout) -> Mask:
    """Of the image's shape."""
    mask = np.asarray(empty)
    if mask.dtype.kind not in "biu":
        raise TypeError(f"empty must be a mask of True and False, not {mask.dtype}.")
    for axes in (
        layout.axes,
        layout.axes.replace("S", ""),
        *("".join(a for a in layout.axes if a in own) for own in ("ZYX", "YX")),
    ):
        if mask.shape == tuple(map(layout.length, axes)):
            wide = mask.reshape([layout.length(a) if a in axes else 1 for a in layout.axes])
            return np.broadcast_to(wide != 0, layout.shape)
    raise ValueError(
        f"empty has shape {mask.shape}; give it that of the image, {layout.shape}, or of its "
        "rows and columns."
    )
