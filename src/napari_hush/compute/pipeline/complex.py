"""Complex images, as two real ones: the part along the local phase, and the part across it.

The first holds the specimen and the second next to nothing, whatever the phase of each frame.
Both have Gaussian noise, so no Rician floor arises.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Image, blas, checks
from ..arrays.axes import Layout, default_axes
from ..arrays.context import RunContext
from ..arrays.sampling import Sample, sampled_pixels
from ..noise.assume import check_noise, combine
from ..noise.estimate.channel import ChannelNoise, estimate_channel
from ..noise.model import NoiseModel
from . import phase
from .plan import Plan
from .settings import Settings
from .tiles import Outputs

_KINDS = ("auto", "gaussian", "rician")
_ROUNDING = 1e-5  # of the magnitude; less than this across the phase is no measurement


def _gaussian(model: NoiseModel) -> NoiseModel:
    if any(each.kind not in _KINDS for each in (model, *model.channels)):
        raise ValueError(f"The noise of a complex image is Gaussian, not {model.kind}.")
    channels = tuple(map(_gaussian, model.channels))
    return dataclasses.replace(model, kind="gaussian", offset=0.0, channels=channels)


def _estimate(along: Image, across: Image, layout: Layout, context: RunContext) -> NoiseModel:
    """Across the phase, where no anatomy is in the way; along it only if that part is empty."""

    def of(part: Image, channel: int) -> ChannelNoise:
        return estimate_channel(Sample.take(part, layout, channel), "gaussian", context)

    noises = [of(across, c) for c in range(layout.length("C"))]
    return combine([own if own.models[0].sigma else of(along, c) for c, own in enumerate(noises)])


def _refuse_what_is_real(settings: Settings) -> None:
    if settings.repair is not None:
        raise ValueError("Defects cannot be repaired in a complex image; leave out repair.")
    if settings.evidence:
        raise ValueError("The noise of a complex image is measured across its phase alone.")


class ComplexPlan:
    """A `Plan` for each of the two parts, with the same noise."""

    @blas.single_threaded()
    def __init__(
        self, image: Image, settings: Settings, context: RunContext, dtype: DTypeLike | None = None
    ) -> None:
        self.dtype = (
            np.promote_types(image.dtype, np.complex64) if dtype is None else np.dtype(dtype)
        )
        if self.dtype.kind != "c":
            raise TypeError(f"dtype must be complex for a complex image, not {self.dtype}.")
        _refuse_what_is_real(settings)
        axes = settings.axes or default_axes(image.shape, False)
        self.layout = layout = Layout.of(image.shape, axes)
        noise = check_noise(settings.noise, layout)
        if isinstance(noise, str):
            checks.choice("noise", noise, _KINDS)
        crops = np.stack([sampled_pixels(image, layout, c) for c in range(layout.length("C"))])
        self._unit = float(np.abs(crops[np.isfinite(crops)]).max(initial=0)) or 1.0
        self._noise = max(phase.noise_across(own, self._unit) for own in crops)
        parts = self._split(image)[1:]
        model = _estimate(*parts, layout, context) if isinstance(noise, str) else _gaussian(noise)
        settings = dataclasses.replace(settings, axes=layout.axes, noise=model)
        self._plans = [Plan(part, settings, context) for part in parts]
        self.report = self._plans[0].report
        self.tile_bytes = self._plans[0].tile_bytes

    def _split(self, image: Image) -> tuple[Image, Image, Image]:
        """The local phase, and the parts along it and across it."""
        plane = self.layout.axes.index("Y"), self.layout.axes.index("X")
        arguments = {"plane": plane, "unit": self._unit, "noise": self._noise}
        if checks.is_lazy(image):
            import dask.array as da

            if not checks.is_dask(image):
                image = da.from_array(image, image.chunks or "auto", name=False)
            depth = {axis: min(phase.REACH, self.layout.shape[axis] - 1) for axis in plane}
            turns = image.map_overlap(
                phase.local_phase, depth, "none", dtype=image.dtype, meta=image._meta, **arguments
            )
        else:
            turns = phase.local_phase(image, plane, self._unit, self._noise)
        with np.errstate(invalid="ignore"):
            turned = image * turns.conj()
            across = turned.imag * ~(abs(turned.imag) < _ROUNDING * abs(turned.real))
        return turns, turned.real, across

    def outputs(
        self, image: Image, run: Callable[[Plan, Image, RunContext], Outputs], context: RunContext
    ) -> Outputs:
        """`run` gives the outputs of one part. Holes keep their very values."""
        turns, *parts = self._split(image)
        halves = context.part(0, 2), context.part(1, 2)
        along, across = map(run, self._plans, parts, halves)
        with np.errstate(invalid="ignore"):
            result = (along.result + 1j * across.result) * turns
        if checks.is_lazy(image):
            import dask.array as da

            image = da.asarray(image)
        result = np.where(np.isfinite(image), result, image).astype(self.dtype)
        if along.error is None or across.error is None:
            return Outputs(result)
        return Outputs(result, np.hypot(along.error, across.error))
