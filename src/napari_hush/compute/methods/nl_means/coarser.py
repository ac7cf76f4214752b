"""The coarser image that cross-scale non-local means takes its patches from."""

from collections.abc import Sequence

import numpy as np

from ...arrays import checks
from ...arrays.axes import Layout
from ...arrays.types import Floats, Image
from .across import project, scale_factors


def coarser_copy(
    image: Image, scale: int, axes: str, spacing: Sequence[float] | None = None
) -> tuple[Floats, tuple[int, ...]]:
    """P_z of `image`, and the factor by which each of its axes shrank."""
    layout = Layout.of(image.shape, axes)
    factors = dict(
        zip(
            "ZYX",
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
