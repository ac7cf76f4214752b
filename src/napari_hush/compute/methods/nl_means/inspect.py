"""The coarser image that cross-scale non-local means takes its patches from."""

from collections.abc import Sequence

import numpy as np

from ...arrays import checks
from ...arrays.axes import SPACE, Layout
from ...arrays.types import Floats, Image
from ..extras import ExtraImage, FittedRun
from .across import project, scale_factors


def coarser_example(run: FittedRun, example: Image | None, scale: int) -> ExtraImage:
    """The coarser copy of `example`, or else of the image itself."""
    example, layout = run.image if example is None else example, run.layout
    axes = layout.axes if len(example.shape) == len(layout.axes) else layout.inner
    coarse, factors = coarser_copy(example, scale, axes, run.spacing)
    # An example of another size is searched as if it were stretched over the image.
    sides = zip(axes, factors, example.shape, strict=True)
    stretch = tuple(factor * layout.length(letter) / length for letter, factor, length in sides)
    return ExtraImage("coarser example", coarse, "intensity", axes, stretch=stretch)


def coarser_copy(
    image: Image, scale: int, axes: str, spacing: Sequence[float] | None = None
) -> tuple[Floats, tuple[int, ...]]:
    """P_z of `image`, and the factor by which each of its axes shrank."""
    layout = Layout.of(image.shape, axes)
    factors = dict(
        zip(
            SPACE,
            scale_factors(layout.volume, layout.relative_spacing(spacing), scale),
            strict=True,
        )
    )
    along = tuple(factors.get(letter, 1) for letter in layout.axes)
    if not checks.is_lazy(image):
        return project(image.astype(checks.result_dtype(image.dtype)), along), along
    import dask.array as da

    margins = [(0, -length % factor) for length, factor in zip(layout.shape, along, strict=True)]
    filled = da.pad(da.asarray(image).astype(checks.result_dtype(image.dtype)), margins, "edge")
    return da.coarsen(np.mean, filled, dict(enumerate(along))), along
