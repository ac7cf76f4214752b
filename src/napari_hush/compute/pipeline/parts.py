"""Denoising within a mask."""

import numpy as np

from ..arrays import Image, Mask, Part, checks
from ..arrays.context import RunContext
from .plan import Plan
from .tiles import denoise_part


def bounding_part(mask: Mask, shape: tuple[int, ...]) -> Part:
    """The smallest part of `shape` that holds `mask`, whose axes of length 1 are broadcast."""
    if not mask.any():
        raise ValueError("region covers no pixel of the image; draw or paint it on the image.")
    sides = []
    for axis, length in enumerate(shape):
        used = np.flatnonzero(mask.any(axis=tuple(a for a in range(mask.ndim) if a != axis)))
        broadcast = mask.shape[axis] == 1
        sides.append(slice(0, length) if broadcast else slice(int(used[0]), int(used[-1]) + 1))
    return tuple(sides)


def denoise_region(plan: Plan, image: Image, mask: Mask, context: RunContext) -> Image:
    """The result inside `mask`, and the image itself outside it."""
    part = bounding_part(mask, plan.layout.shape)
    if checks.is_lazy(image):
        import dask.array as da

        from .lazy import lazy_result

        result = lazy_result(plan, image)
        return da.where(mask, result, da.asarray(image).astype(plan.dtype))
    result = image.astype(plan.dtype)
    inside = np.broadcast_to(mask, image.shape)[part]
    np.copyto(result[part], denoise_part(plan, image, part, context), where=inside)
    return result
