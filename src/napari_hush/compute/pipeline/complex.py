"""Complex images, as two real ones: the part along the local phase, and the part across it.

The first holds the specimen and the second next to nothing, whatever the phase of each frame.
Both have Gaussian noise, so no Rician floor arises.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..arrays import Image, blas, checks
from ..arrays.axes import Layout, default_axes
from ..arrays.context import RunContext
from ..arrays.sampling import Sample
from ..kernels.filters import gaussian_taps, smooth
from ..noise.assume import check_noise, combine
from ..noise.estimate.channel import ChannelNoise, estimate_channel
from ..noise.model import NoiseModel
from .plan import Plan
from .settings import Settings

Complexes = NDArray[np.complexfloating[Any, Any]]

# Within a plane, since each slice of a diffusion scan has a phase of its own.
_RADIUS = 6
_TAPS = [np.ones(1), gaussian_taps(2.5, _RADIUS), gaussian_taps(2.5, _RADIUS)]
_KINDS = ("auto", "gaussian", "rician")


def _turns(values: Complexes, plane: tuple[int, int]) -> Complexes:
    """The local phase as numbers of size 1. A pixel has no say in its own, or noise adds up."""
    planes = np.moveaxis(values, plane, (-2, -1))
    flat = np.where(np.isfinite(planes), planes, 0).reshape(-1, *planes.shape[-2:])
    own = np.float32(_TAPS[1][_RADIUS] ** 2)
    real, imaginary = (
        smooth(part, _TAPS, "constant") - own * part.astype("f4") for part in (flat.real, flat.imag)
    )
    size = np.hypot(real, imaginary)
    turns = np.where(size > 0, real, 1) + 1j * imaginary
    turns /= np.where(size > 0, size, 1)
    return np.asarray(np.moveaxis(turns.reshape(planes.shape), (-2, -1), plane), values.dtype)


def _gaussian(model: NoiseModel) -> NoiseModel:
    if any(each.kind not in _KINDS for each in (model, *model.channels)):
        raise ValueError(f"The noise of a complex image is Gaussian, not {model.kind}.")
    channels = tuple(map(_gaussian, model.channels))
    return dataclasses.replace(model, kind="gaussian", offset=0.0, channels=channels)


def _estimate(parts: tuple[Image, Image], layout: Layout, context: RunContext) -> NoiseModel:
    """Across the phase, where no anatomy is in the way; along it only if that part is empty."""

    def of(part: Image, channel: int) -> ChannelNoise:
        return estimate_channel(Sample.take(part, layout, channel), "gaussian", context)

    across = [of(parts[1], c) for c in range(layout.length("C"))]
    return combine(
        [each if each.models[0].sigma else of(parts[0], c) for c, each in enumerate(across)]
    )


class ComplexPlan:
    """A `Plan` for each of the two parts, with the same noise."""

    @blas.single_threaded()
    def __init__(
        self, image: Image, settings: Settings, context: RunContext, dtype: DTypeLike | None = None
    ) -> None:
        wide = np.dtype(image.dtype).itemsize > 8
        self.dtype = np.dtype((np.complex128 if wide else np.complex64) if dtype is None else dtype)
        if self.dtype.kind != "c":
            raise TypeError(f"dtype must be complex for a complex image, not {self.dtype}.")
        if settings.repair is not None:
            raise ValueError("Defects cannot be repaired in a complex image; leave out repair.")
        if settings.evidence:
            raise ValueError("The noise of a complex image is measured across its phase alone.")
        layout = Layout.of(image.shape, settings.axes or default_axes(image.shape, False))
        noise = check_noise(settings.noise, layout)
        if isinstance(noise, str):
            checks.choice("noise", noise, _KINDS)
        plane = layout.axes.index("Y"), layout.axes.index("X")
        if checks.is_lazy(image):
            import dask.array as da

            if not checks.is_dask(image):
                image = da.from_array(image, image.chunks or "auto", name=False)
            depth = {axis: min(_RADIUS, layout.shape[axis] - 1) for axis in plane}
            self._turns = image.map_overlap(
                _turns, depth, "none", dtype=image.dtype, meta=image._meta, plane=plane
            )
        else:
            self._turns = _turns(image, plane)
        with np.errstate(invalid="ignore"):
            turned = image * self._turns.conj()
        self._image, self._parts = image, (turned.real, turned.imag)
        model = (
            _estimate(self._parts, layout, context) if isinstance(noise, str) else _gaussian(noise)
        )
        settings = dataclasses.replace(settings, axes=layout.axes, noise=model)
        self._plans = [Plan(part, settings, context) for part in self._parts]
        self.report = self._plans[0].report

    def result(
        self, denoised: Callable[[Plan, Image, RunContext], Image], context: RunContext
    ) -> Image:
        """`denoised` gives the result of one part. Holes keep their very values."""
        halves = context.part(0, 2), context.part(1, 2)
        along, across = map(denoised, self._plans, self._parts, halves)
        with np.errstate(invalid="ignore"):
            result = (along + 1j * across) * self._turns
        return np.where(np.isfinite(self._image), result, self._image).astype(self.dtype)
