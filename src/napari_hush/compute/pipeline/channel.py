"""One channel on its way through a method: to unit noise, through the filter, and back."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import boxes, holes
from ..arrays.boxes import Box, Triple
from ..arrays.checks import as_float
from ..arrays.sampling import Sample
from ..arrays.types import Floats, Mask, Stop
from ..kernels import filling
from ..kernels.bases import cosines
from ..methods.contract import Block, ChannelInfo, Method
from ..noise import flux
from ..noise.correlation import Correlation
from ..noise.model import NoiseModel
from ..noise.stabilise import stabiliser_for

# Gives one box of a volume as (samples, Z, Y, X), in the array's own dtype.
Reader = Callable[[Box], NDArray[Any]]

_LARGEST = 1e12  # in noise deviations; sums of squares must stay finite in float32
_GREY = 0.97  # noise this alike in all colours leaves none in their differences


def _colour_basis(count: int, correlation: float) -> tuple[Floats, Floats]:
    """Matrices to brightness and colour differences with unit noise in each, and back."""
    basis = cosines(count)
    deviations = np.sqrt([1 + (count - 1) * correlation] + [1 - correlation] * (count - 1))
    kept = 1 if correlation >= _GREY else count
    basis, deviations = basis[:kept], deviations[:kept, None]
    return (basis / deviations).astype("f4"), (basis * deviations).T.astype("f4")


def _mix(matrix: Floats, values: Floats) -> Floats:
    if matrix.shape == (1, 1):
        return values
    # Not BLAS, whose rounding depends on the shape of the tile.
    return np.stack([sum(w * part for w, part in zip(row, values, strict=True)) for row in matrix])


class Channel:
    """A method, fitted to one channel and its noise."""

    def __init__(
        self,
        method: Method,
        sample: Sample,
        models: tuple[NoiseModel, ...],
        colour_correlation: float,
        strength: float,
        geometry: tuple[Triple, tuple[float, ...], Triple | None],
    ) -> None:
        self.shape, steps, self.example_shape = geometry
        stabilisers = [
            stabiliser_for(model, sample.crops[:, s], strength, method._ignores_noise())
            for s, model in enumerate(models)
        ]
        self.stabilisers = {s: each for s, each in enumerate(stabilisers) if each is not None}
        self.rules = sample.rules
        self.halo: Triple = (0, 0, 0)
        self.reach: Triple = (0, 0, 0)
        self.fill_margin: Triple = (0, 0, 0)  # the part of `reach` that only holes call for
        self.flux_margin: Triple = (0, 0, 0)
        if self.is_idle:
            return
        if method._ignores_noise():
            # A complete formula weighs all colours alike, whatever their spread and noise.
            unit = max(each.unit for each in self.stabilisers.values())
            for each in self.stabilisers.values():
                each.unit = unit
            colour_correlation = 0.0
        self.to_basis, self.from_basis = _colour_basis(len(self.stabilisers), colour_correlation)
        channel = ChannelInfo(
            shape=self.shape,
            spacing=steps,
            colours=len(self.to_basis),
            correlation=Correlation.of(models[next(iter(self.stabilisers))]),
            unit=float(np.mean([each.unit for each in self.stabilisers.values()])),
            crops=lambda: np.moveaxis(self._forward(np.moveaxis(sample.crops, 1, 0)), 0, 1),
            example_shape=self.example_shape,
        )
        self.filter = method._fit(channel)
        if any(each.is_curved for each in self.stabilisers.values()):
            self.flux_margin = flux.MARGIN
        self.halo = self.filter.halo
        self.fill_reach = tuple(min(halo, filling.FILL_REACH) for halo in self.halo)
        self.fill_margin = tuple(r + filling.MIRROR_DEPTH if r else 0 for r in self.fill_reach)
        margins = (self.flux_margin, self.halo, self.fill_margin, _FLAT_MARGIN)
        self.reach = tuple(map(sum, zip(*margins, strict=True)))

    @property
    def is_idle(self) -> bool:
        """Whether there is no noise to remove."""
        return not self.stabilisers

    def denoise(self, read: Reader, box: Box, stop: Stop, example: Reader | None = None) -> Floats:
        """One box of the result, with all samples, alpha included."""
        if self.is_idle:
            return as_float(read(box))
        core = boxes.grow(box, self.flux_margin, self.shape)
        block, raw, hole_mask = self.prepare(read, core, stop, example)
        inner = (slice(None), *block.inner)
        change = _mix(self.from_basis, self.filter.apply(block) - block.values[inner])
        result = raw[inner].copy()
        for (s, stabiliser), sample_change in zip(self.stabilisers.items(), change, strict=True):
            missing = None if hole_mask is None else hole_mask[inner][s]
            measured = result[s]
            if missing is not None:
                measured = np.where(missing, measured.dtype.type(stabiliser.centre), measured)
            denoised = stabiliser.apply_change(measured, sample_change)
            if stabiliser.is_curved:
                denoised = flux.restore(measured, denoised, stabiliser.weight(denoised), missing)
            np.copyto(result[s], denoised, where=True if missing is None else ~missing)
        return result[(slice(None), *boxes.relative(box, boxes.corner(core)))]

    def prepare(
        self, read: Reader, core: Box, stop: Stop, example: Reader | None = None
    ) -> tuple[Block, Floats, Mask | None]:
        """The block that the filter needs for `core`, with its raw values and its holes."""
        box = boxes.grow(core, self.halo, self.shape)
        values, raw, hole_mask = self._load(read, box, self.shape)
        read_example = functools.partial(self._load_example, example)

        def linearise(estimate: Floats, part: Box) -> tuple[Floats, Floats]:
            inner = (slice(None), *boxes.relative(part, boxes.corner(box)))
            missing = None if hole_mask is None else hole_mask[inner]
            return self._linearise(estimate, values[inner], raw[inner], missing)

        curved = any(self.flux_margin)
        return (
            Block(values, box, core, stop, read_example, linearise if curved else None),
            raw,
            hole_mask,
        )

    def _linearise(
        self, estimate: Floats, values: Floats, raw: Floats, hole_mask: Mask | None
    ) -> tuple[Floats, Floats]:
        change = _mix(self.from_basis, estimate - values)
        residuals, variances = np.empty((2, *change.shape), np.float32)
        for i, (s, stabiliser) in enumerate(self.stabilisers.items()):
            missing = False if hole_mask is None else hole_mask[s]
            measured = np.where(missing, raw.dtype.type(stabiliser.centre), raw[s])
            residual, variance = stabiliser.tangent(measured, change[i])
            residuals[i] = np.where(missing, -change[i], residual.clip(-_LARGEST, _LARGEST))
            variances[i] = np.where(missing, 1, variance)
        return estimate + _mix(self.to_basis, residuals), variances.mean(axis=0)

    def _load_example(self, read: Reader | None, box: Box) -> Floats:
        assert read is not None and self.example_shape is not None
        return self._load(read, box, self.example_shape)[0]

    def _load(self, read: Reader, box: Box, shape: Triple) -> tuple[Floats, Floats, Mask | None]:
        raw, hole_mask = self._read_with_holes(read, box, shape)
        if hole_mask is None:
            return self._forward(raw), raw, None
        # The fill must not depend on where the tile ends, so it looks further.
        wide = boxes.grow(box, self.fill_margin, shape)
        raw, hole_mask = self._read_with_holes(read, wide, shape)
        assert hole_mask is not None
        values = self._stabilised(raw)
        filling.fill(values, hole_mask[list(self.stabilisers)], self.fill_reach)
        inner = (slice(None), *boxes.relative(box, boxes.corner(wide)))
        return _mix(self.to_basis, values[inner]), raw[inner], hole_mask[inner]

    def _read_with_holes(self, read: Reader, box: Box, shape: Triple) -> tuple[Floats, Mask | None]:
        wide = boxes.grow(box, _FLAT_MARGIN, shape)
        raw = as_float(read(wide))
        inner = (slice(None), *boxes.relative(box, boxes.corner(wide)))
        found = {s: self.rules[s].find(raw[s]) for s in self.stabilisers}
        if all(mask is None for mask in found.values()):
            return raw[inner], None
        hole_mask = np.zeros(raw.shape, bool)
        for s, mask in found.items():
            hole_mask[s] = False if mask is None else mask
        return raw[inner], hole_mask[inner] if hole_mask[inner].any() else None

    def _stabilised(self, raw: Floats) -> Floats:
        values = np.empty((len(self.stabilisers), *raw.shape[1:]), np.float32)
        with np.errstate(over="ignore", invalid="ignore"):  # in holes, which are filled next
            for target, (s, stabiliser) in zip(values, self.stabilisers.items(), strict=True):
                np.clip(stabiliser.forward(raw[s]), -_LARGEST, _LARGEST, out=target)
        return values

    def _forward(self, raw: Floats) -> Floats:
        return _mix(self.to_basis, self._stabilised(raw))


_FLAT_MARGIN = (0, holes.FLAT_SIDE - 1, holes.FLAT_SIDE - 1)
