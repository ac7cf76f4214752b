"""The public entry to the noise estimate."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Image, Mask, blas, checks
from ..arrays.axes import Layout, default_axes, named_axes
from ..arrays.context import ALL_CORES
from ..arrays.sampling import Sample
from ..noise.assume import check_noise, combine
from ..noise.estimate import evidence
from ..noise.estimate.channel import ColourEstimate, NoiseReference, estimate_channel
from ..noise.model import KINDS, NoiseModel
from ..repairs.screening import screen_defects, with_warning
from .settings import Settings


@blas.single_threaded()
def estimate_noise(
    image: Image,
    *,
    axes: str | None = None,
    kind: str = "auto",
    repeat: ArrayLike | None = None,
    empty: ArrayLike | tuple[slice, slice] | None = None,
    noise_only: ArrayLike | None = None,
) -> NoiseModel:
    """Measure the noise in an image: its level against intensity, and its correlation.

    A large or lazy image is sampled in bounded time, the same way every time.

    Parameters
    ----------
    image : array
    axes : str, optional
        As for `denoise`.
    kind : {"auto", "gaussian", "poisson-gaussian", "speckle", "log-speckle", "rician", "curve"}
        The law to fit. "auto" takes the simplest one that explains the measurements, but
        never "rician": `denoise` subtracts that noise's floor, so only you can name it.
    repeat : array, optional
        A second recording of the same still specimen, of the same shape. The noise is then
        measured in their difference, which no texture can mislead.
    empty : array of bool or pair of slices, optional
        True where there is no specimen; of the image's shape, or of its rows and columns.
        The noise there limits the level: only photon noise and speckle may rise above it.
    noise_only : array, optional
        A recording with the same settings and no specimen. It counts as an empty area, and
        also gives the map of the level if its planes have the image's size.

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
    given = {"repeat": repeat, "empty": empty, "noise_only": noise_only}
    given = {name: value for name, value in given.items() if value is not None}
    if len(given) > 1:
        raise ValueError(f"Give either {' or '.join(given)}; a second recording says most.")
    return with_warning(_estimate(image, layout, kind, **given), screen_defects(image, layout))


def noise_to_assume(image: Image, layout: Layout, settings: Settings) -> str | NoiseModel:
    """A model that is given or measured, or else the kind to estimate in each channel."""
    noise = check_noise(settings.noise, layout)
    if settings.evidence is None:
        return noise
    return _estimate(image, layout, str(noise), **settings.evidence.keyword())


def _estimate(image: Image, layout: Layout, kind: str, **given: Image) -> NoiseModel:
    context = ALL_CORES
    found = []
    for channel in range(layout.length("C")):
        sample = Sample.take(image, layout, channel)
        if not given:
            found.append(estimate_channel(sample, kind, context))
            continue
        ((name, value),) = given.items()
        take, measure = _EVIDENCE[name]
        other = take(value, sample, image, layout)
        known = np.isfinite(other.crops).sum() / other.crops.shape[1]
        if name != "repeat" and known < evidence.FEWEST_EMPTY:
            raise ValueError(
                f"{name} covers fewer than {evidence.FEWEST_EMPTY} pixels that hold noise; choose "
                "a larger area that is neither masked nor clipped."
            )
        measured = dataclasses.replace(sample, is_drawing=False)
        found.append(estimate_channel(measured, kind, context, NoiseReference(other, measure)))
    return combine(found)


def _of_repeat(repeat: Image, sample: Sample, image: Image, layout: Layout) -> Sample:
    repeat = checks.as_image(repeat, "repeat")
    if tuple(repeat.shape) != layout.shape:
        raise ValueError(f"repeat has shape {tuple(repeat.shape)}, and the image {layout.shape}.")
    return sample.of_other(repeat, layout)


def _of_empty(empty: Image, sample: Sample, image: Image, layout: Layout) -> Sample:
    if isinstance(empty, tuple) and all(isinstance(side, slice) for side in empty):
        box = empty
        empty = np.zeros(layout.volume[1:], bool)
        empty[box] = True
        empty = empty if layout.axes.index("Y") < layout.axes.index("X") else empty.T
    return sample.inside(image, layout, _empty_mask(empty, layout))


def _of_scan(scan: Image, sample: Sample, image: Image, layout: Layout) -> Sample:
    """It may have other planes and frames, and one channel for all."""
    scan = checks.as_image(scan, "noise_only")
    is_alike = len(scan.shape) == len(layout.shape)
    own = Layout.of(
        scan.shape, layout.axes if is_alike else default_axes(scan.shape, "S" in layout.axes)
    )
    if own.colours != layout.colours or own.length("C") not in (1, layout.length("C")):
        raise ValueError(
            f"noise_only has shape {own.shape}; give it the axes of the image, {layout.axes}, "
            "with as many channels and colours."
        )
    return Sample.take(scan, own, layout.channel(sample.places[0].volume) % own.length("C"))


# For each kind: what takes its sample, and what measures the noise there.
_EVIDENCE: dict[str, tuple[Callable[..., Sample], Callable[..., ColourEstimate]]] = {
    "repeat": (_of_repeat, evidence.from_repeat),
    "empty": (_of_empty, evidence.from_empty),
    "noise_only": (_of_scan, functools.partial(evidence.from_empty, is_whole=True)),
}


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
            return np.broadcast_to(wide.astype(bool, copy=False), layout.shape)
    raise ValueError(
        f"empty has shape {mask.shape}; give it that of the image, {layout.shape}, or of its "
        "rows and columns."
    )
