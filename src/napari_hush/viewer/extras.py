"""The layers that a denoising run adds on request."""

from collections.abc import Collection

import numpy as np

from ..compute.arrays import checks
from ..compute.arrays.types import Image
from ..compute.methods.contract import Method
from ..compute.methods.extras import Extra, ExtraImage, FittedRun
from ..compute.noise.model import NoiseModel
from .source import LayerData, Source

_MASK_OPACITY = 0.5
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
    result: Image,
    noise: NoiseModel,
) -> list[LayerData]:
    layers = [_removed(source, result, noise)] if _REMOVED.name in extras else []
    images = method._extra_images(_own(extras), run) if _own(extras) else []
    return layers + [_layer(source, image) for image in images]


def on_display(layers: list[LayerData]) -> list[LayerData]:
    """With the last one visible. Each of the others would be covered by it."""
    return [
        (data, look | {"visible": n == len(layers)}, kind)
        for n, (data, look, kind) in enumerate(layers, 1)
    ]


def removed_from(source: Source, result: Image) -> Image:
    data = source.data
    if checks.is_lazy(result):
        import dask.array as da

        data = da.asarray(data)
    with np.errstate(invalid="ignore"):  # infinity minus itself
        removed = (data - result).astype(result.dtype)
    # No alpha was removed, and zero would hide the layer.
    return removed[..., :3] if source.rgb else removed


def removed_layer(source: Source, removed: Image, suffix: str, reach: float) -> LayerData:
    look = {"contrast_limits": (-reach, reach), "colormap": "gray", "gamma": 1.0, "opacity": 1.0}
    return source.image_layer(removed, suffix, blending="translucent", visible=False, **look)


def _removed(source: Source, result: Image, noise: NoiseModel) -> LayerData:
    low, high = source.look["contrast_limits"]
    reach = 3 * noise.sigma or (high - low) / 4
    return removed_layer(source, removed_from(source, result), "removed noise", reach)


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
        return image.data, common | {"opacity": _MASK_OPACITY}, "labels"
    return image.data, {**common, "contrast_limits": image.limits, "rgb": False}, "image"
