"""Non-local means with candidates from an example image, a coarser scale, or both."""

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Box, Floats, Image, Integers, Spacing, Triple, boxes, checks
from ...arrays.axes import SPACE, Layout
from ...kernels.filters import padded
from ...kernels.simd import LANES, aligned_zeros
from ..channel_info import ChannelInfo
from ..extras import ExtraImage, FittedRun
from ..filters import Block, Filter
from .example_kernels import NO_MATCH, Guides, Spans, average_examples
from .weights import BYTES_PER_VALUE, Weighting

# Small, for all shifts to stay in the cache.
_PLANE_TILE = (1, 128, 256)
_VOLUME_TILE = (16, 64, 128)
_SECONDS_PER_CANDIDATE = 1.5e-9
_MAPPING_SLACK = 2  # coarse pixels by which a window's centre may lie off its pixel, by rounding


def scale_factors(shape: Triple, spacing: Spacing, scale: int) -> Triple:
    """By how much each axis shrinks. One that is already that coarse stays as it is."""
    return tuple(
        1 if length == 1 else max(round(scale / size), 1)
        for length, size in zip(shape, spacing, strict=True)
    )


def project(values: Floats, factors: tuple[int, ...]) -> Floats:
    """Shrink by averaging boxes (the paper's P_z). The last pixel fills up the last box."""
    for axis, factor in enumerate(factors):
        if factor > 1:
            length = values.shape[axis]
            firsts = np.arange(0, length, factor)
            parts = [values.take(np.minimum(firsts + k, length - 1), axis) for k in range(factor)]
            values = sum(parts[1:], parts[0]) / factor
    return values


def _mapped(side: slice, length: int, other: int) -> Integers:
    """For each pixel of `side`, the matching place on an axis of the `other` length (x_map)."""
    mapped: Integers = other * (np.arange(side.start, side.stop) + 1) // length - 1
    return np.maximum(mapped, 0)


def _spans(side: slice, centres: Integers, radius: int, other: int) -> Integers:
    """Rows (first pixel, its candidate, count), one for each shift that some pixel needs."""
    pixels = np.arange(side.start, side.stop)
    lowest = np.maximum(centres - radius, 0) - pixels
    highest = np.minimum(centres + radius, other - 1) - pixels
    shifts = np.arange(lowest.min(), highest.max() + 1)
    needed = (lowest <= shifts[:, None]) & (shifts[:, None] <= highest)
    rows, edges = np.nonzero(np.diff(np.pad(needed, ((0, 0), (1, 1)))))
    starts = edges[::2]
    counts = edges[1::2] - starts
    first = side.start + starts
    return np.column_stack([first, first + shifts[rows[::2]], counts])


class ExampleFilter(Filter):
    """Averages candidates from the example, or from the image itself, shrunk by `scale`."""

    remedy = "use a smaller search_radius or a smaller example, without whole_image"

    def __init__(
        self, channel: ChannelInfo, weighting: Weighting, window: Triple, scale: int
    ) -> None:
        self.weighting = weighting
        self.window = window
        self.shape = channel.shape
        self.source_shape = channel.example_shape or channel.shape
        self.factors = scale_factors(self.source_shape, channel.spacing, scale)
        self.coarse_shape = tuple(
            math.ceil(length / factor)
            for length, factor in zip(self.source_shape, self.factors, strict=True)
        )
        self.halo = self.patch_reach = boxes.added(weighting.radii, weighting.guide_radii)
        if channel.example_shape is None:  # the candidates are then read from the block too
            coarse_halo = np.add(window, self.halo) + _MAPPING_SLACK
            self.halo = tuple((coarse_halo * self.factors).tolist())
        stretch = np.divide(self.source_shape, self.shape).clip(1)
        tile = np.divide(_PLANE_TILE if self.shape[0] == 1 else _VOLUME_TILE, stretch)
        self.tile = tuple(np.ceil(tile).astype(int).tolist())
        self.seconds_per_pixel = _SECONDS_PER_CANDIDATE * math.prod(
            min(2 * r + 1, length) for r, length in zip(window, self.coarse_shape, strict=True)
        )
        self.bytes_per_pixel = BYTES_PER_VALUE * channel.colours

    def _centres(self, core: Box) -> list[Integers]:
        return list(map(_mapped, core, self.shape, self.coarse_shape))

    def _candidate_box(self, core: Box) -> Box:
        """The candidates' patches that `core` needs, at the coarser scale."""
        centres = tuple(slice(int(c[0]), int(c[-1]) + 1) for c in self._centres(core))
        return boxes.grow(centres, boxes.added(self.window, self.patch_reach), self.coarse_shape)

    def example_box(self, core: Box) -> Box:
        sides = zip(self._candidate_box(core), self.factors, self.source_shape, strict=True)
        return tuple(slice(side.start * f, min(side.stop * f, length)) for side, f, length in sides)

    def apply(self, block: Block) -> Floats:
        weighting = self.weighting
        box = self._candidate_box(block.core)
        fine = block.example
        if fine is None:
            fine = block.values_on(self.example_box(block.core))
        candidates = project(fine, (1, *self.factors))
        before = weighting.radii
        after = (*before[:2], before[2] + LANES)
        guide = padded(weighting.guide(block.values), before, after, "reflect")
        example_guide = padded(weighting.guide(candidates), before, after, "reflect")
        example = padded(candidates, before, after, "reflect")
        origin = np.subtract(boxes.corner(block.box), before).tolist()
        example_origin = np.subtract(boxes.corner(box), before).tolist()
        spans = (
            _spans(block.core[axis], centres, self.window[axis], self.coarse_shape[axis])
            - np.array([origin[axis], example_origin[axis], 0])
            for axis, centres in enumerate(self._centres(block.core))
        )
        sums = aligned_zeros(2 + len(guide), *guide.shape[1:])
        sums[0] = NO_MATCH
        columns = aligned_zeros(guide.shape[2], guide.shape[3] + LANES)
        average_examples(
            sums,
            Guides(guide, example_guide),
            example,
            Spans(*spans),
            patch=weighting.patch,
            columns=columns,
            stop=block.stop,
        )
        core = boxes.relative(block.core, origin)
        mean: Floats = sums[(slice(2, None), *core)] / np.maximum(sums[1][core], 1)
        return mean


def coarser_example(run: FittedRun, example: Image | None, scale: int) -> ExtraImage:
    """The coarser copy of `example`, or else of the image itself."""
    layout = run.layout
    if example is None:
        example = run.image
    axes = layout.axes if len(example.shape) == len(layout.axes) else layout.inner
    coarse, factors = coarser_copy(example, scale, axes, run.spacing)
    # An example of another size is searched as if it were stretched over the image.
    sides = zip(axes, factors, example.shape, strict=True)
    stretch = tuple(factor * layout.length(letter) / length for letter, factor, length in sides)
    return ExtraImage("coarser example", coarse, "intensity", axes, stretch=stretch)


def coarser_copy(
    image: Image, scale: int, axes: str, spacing: Sequence[float] | None = None
) -> tuple[Floats, tuple[int, ...]]:
    """Shrink an image with any axes, and give the factor by which each of them shrank."""
    layout = Layout.of(image.shape, axes)
    in_space = scale_factors(layout.volume, layout.relative_spacing(spacing), scale)
    factors = dict(zip(SPACE, in_space, strict=True))
    along = tuple(factors.get(letter, 1) for letter in layout.axes)
    if not checks.is_lazy(image):
        return project(image.astype(checks.result_dtype(image.dtype)), along), along
    import dask.array as da

    margins = [(0, -length % factor) for length, factor in zip(layout.shape, along, strict=True)]
    filled = da.pad(da.asarray(image).astype(checks.result_dtype(image.dtype)), margins, "edge")
    return da.coarsen(np.mean, filled, dict(enumerate(along))), along
