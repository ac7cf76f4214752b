"""The layers that a denoising run adds on request."""

from collections.abc import Collection
from typing import Any

import dask.array as da
import numpy as np

from ..compute.arrays import checks
from ..compute.methods.contract import Method
from ..compute.methods.extras import Extra, ExtraImage, FittedRun
from ..compute.noise.model import NoiseModel
from .source import LayerData, Source

_REMOVED = Extra(
    "removed", "Add the removed noise", "Source minus result. It should show no structure."
)


def extras_of(method: type[Method]) -> dict[str, Extra]:
    return {extra.name: extra for extra in (_REMOVED, *method._extras)}


def _own(extras: list[str]) -> list[str]:
    """Those that the method itself makes."""
    return [name for name in extras if name != _REMOVED.name]


def check_extras(extras: Collection[str], method: Method) -> list[str]:
    extras = [extras] if isinstance(extras, str) else list(extras)
    for name in extras:
        checks.choice("extras", name, tuple(extras_of(type(method))))
    method._check_extras(_own(extras))
    return extras


def extra_layers(
    extras: list[str],
    source: Source,
    method: Method,
    run: FittedRun,
    result: Any,
    noise: NoiseModel,
) -> list[LayerData]:
    layers = [_removed(source, result, noise)] if _REMOVED.name in extras else []
    images = method._extra_images(_own(extras), run) if _own(extras) else []
    return layers + [_layer(source, image) for image in images]


def _removed(source: Source, result: Any, noise: NoiseModel) -> LayerData:
    data = da.asarray(source.data) if checks.is_lazy(result) else source.data
    with np.errstate(invalid="ignore"):  # infinity minus itself
        removed = (data - result).astype(result.dtype)
    low, high = source.look["contrast_limits"]
    reach = 3 * noise.sigma or (high - low) / 4
    if source.rgb and source.layout.shape[-1] == 4:
        removed = removed[..., :3]  # no alpha was removed, and zero would hide the layer
    look = {"contrast_limits": (-reach, reach), "colormap": "gray", "gamma": 1.0}
    return source.image_layer(
        removed, "removed noise", blending="translucent", visible=False, **look
    )


def _layer(source: Source, image: ExtraImage) -> LayerData:
    kept = [i for i in range(source.placement.ndim) if source.axes[i] in image.axes]
    placement = source.placement.keep(kept)
    if image.stretch is not None:
        placement = placement.stretched(image.stretch)
    common = placement.with_leading(*image.leading).arguments()
    common.update(visible=False, metadata=dict(image.metadata))
    if image.kind == "intensity":
        return source.image_layer(image.data, image.title, **common)
    common["name"] = f"{source.name} {image.title}"
    if image.kind == "labels":
        return image.data, common, "labels"
    return image.data, {**common, "contrast_limits": image.limits, "rgb": False}, "image"
