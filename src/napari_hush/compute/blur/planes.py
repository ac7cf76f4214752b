"""The planes of an image, their noise, and the measurement of one of them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import checks
from ..arrays.axes import Layout, named_axes
from ..arrays.checks import as_float
from ..arrays.holes import HoleRule
from ..arrays.sampling import Sample
from ..arrays.types import Floats, Mask
from ..noise.assume import check_noise
from ..noise.estimate.channel import estimate_sample
from . import cones, pooled, radius
from .details import Details, PlaneNoise

Place = tuple[int, ...]
_LARGEST_ERROR = 0.06  # of the score: about one pixel of radius


class Planes:
    """An image as grey planes, read one at a time."""

    def __init__(self, image: Any, axes: str | None, noise: Any, name: str = "image") -> None:
        axes = named_axes(image) if axes is None else axes
        self.image = checks.as_image(image, name)
        self.layout = layout = Layout.of(self.image.shape, axes)
        self.axes = "".join(letter for letter in layout.axes if letter not in "YXS")
        self.shape = tuple(layout.length(letter) for letter in self.axes)
        noise = check_noise(noise, layout)
        self.noises = [self._noise(c, noise) for c in range(layout.length("C"))]

    def _noise(self, channel: int, noise: Any) -> PlaneNoise:
        # A smaller sample than for denoising: the score is not sensitive to the last percent.
        sample = Sample.take(self.image, self.layout, channel, 2**17 + 2**15)
        colours = len(sample.rules)
        rule = sample.rules[0] if colours == 1 else HoleRule()
        if isinstance(noise, str):
            return PlaneNoise(
                estimate_sample(sample.crops.mean(axis=1, dtype=float), noise, 3000)[0], rule
            )
        model = noise.channels[channel * colours] if noise.channels else noise
        if colours > 1 and not sample.grey:  # the mean of the colours is less noisy than each
            return PlaneNoise(
                estimate_sample(sample.crops.mean(axis=1, dtype=float), model.kind, 3000)[0], rule
            )
        return PlaneNoise(model, rule)

    def places(self) -> Iterator[Place]:
        return itertools.product(*map(range, self.shape))

    def read(self, place: Place) -> tuple[Floats, PlaneNoise]:
        at = dict(zip(self.axes, place, strict=True))
        index, z = tuple(at[letter] for letter in self.layout.outer), at.get("Z", 0)
        box = (slice(z, z + 1), slice(None), slice(None))
        colours = as_float(self.layout.read(self.image, index, box)[: self.layout.colours, 0])
        with np.errstate(invalid="ignore"):
            plane = colours[0] if len(colours) == 1 else colours.mean(axis=0)
        return plane, self.noises[at.get("C", 0)]


@dataclass(frozen=True)
class Settings:
    scales: tuple[int, int]
    edge_fraction: float | None

    @classmethod
    def of(cls, scales: Any, edge_fraction: Any) -> "Settings":
        if not np.iterable(scales) or len(scales := tuple(scales)) != 2:
            raise TypeError(f"scales must be a pair such as (2, 4), not {scales!r}.")
        first, last = (checks.integer("scales", scale, 1, 6) for scale in scales)
        if first >= last:
            raise ValueError(f"scales must go from fine to coarse, such as (2, 4), not {scales}.")
        if edge_fraction is not None:
            edge_fraction = checks.number("edge_fraction", edge_fraction, 1e-6, 1)
        return cls((first, last), edge_fraction)


class Analysis:
    """One plane's details and edges, at the calibrated scales and at the requested ones."""

    def __init__(
        self, plane: Floats, noise: PlaneNoise, settings: Settings, like: "Analysis | None"
    ) -> None:
        self.settings = settings
        self.calibrated = self.details = Details(plane, noise, radius.SCALES)
        self.is_blank = self.details.is_blank
        self.curve: radius.ReferenceCurve | None = like.curve if like else None
        if self.is_blank:
            return
        self.calibrated_edges: pooled.Edges = (
            like.calibrated_edges if like else pooled.find_edges(self.calibrated)
        )
        self.edges: pooled.Edges = self.calibrated_edges
        if settings.scales != radius.SCALES:
            self.details = Details(plane, noise, settings.scales)
            self.edges = like.edges if like else pooled.find_edges(self.details)
        self.fixed_mask: Mask | None = like.fixed_mask if like else None
        if settings.edge_fraction is not None and like is None:
            self.fixed_mask = cones.edge_mask(self.details, settings.edge_fraction)

    @classmethod
    def of_reference(
        cls, plane: Floats, noise: PlaneNoise, settings: Settings
    ) -> "Analysis | None":
        """None if the plane has no edges to calibrate on."""
        self = cls(plane, noise, settings, None)
        if self.is_blank or pooled.pool(self.calibrated, self.calibrated_edges) is None:
            return None
        self.curve = radius.ReferenceCurve(self.calibrated, self.calibrated_edges)
        return self

    def mask(self) -> Mask:
        """(direction, Y, X)."""
        if self.fixed_mask is not None:
            return self.fixed_mask
        rows, columns = (np.arange(length) // self.edges.stride for length in self.details.shape)
        return np.asarray((self.edges.weights > 0.5)[:, rows][:, :, columns])

    def measure(self) -> dict[str, Any]:
        """The fields of `BlurEstimate` for this plane; those that are unknown are left out."""
        if self.is_blank:
            return {"problem": "blank"}
        found: dict[str, Any] = {"problem": "only noise"}
        measured = pooled.pool(self.calibrated, self.calibrated_edges)
        if measured is not None:
            interval = (
                self.curve.interval(measured) if self.curve else radius.blind_interval(measured)
            )
            found = dict(zip(("radius", "radius_low", "radius_high"), interval, strict=True))
            own = (
                measured
                if self.details is self.calibrated
                else pooled.pool(self.details, self.edges)
            )
            found.update(
                score=own.score if own else math.nan,
                edge_fraction=self.edges.fraction,
                image_class=radius.image_class(measured.signal),
                problem="" if own and measured.error < _LARGEST_ERROR else "too noisy",
            )
        if self.fixed_mask is not None and self.fixed_mask.any():
            score = cones.cone_ratio(self.details)[self.fixed_mask].mean(dtype=float)
            found.update(score=score, edge_fraction=self.settings.edge_fraction)
        return found | {"problem": "saturated"} if self.details.is_saturated else found
