"""The layers that a denoising run adds on request."""

from collections.abc import Collection

import numpy as np

from ...compute.arrays import Image, checks
from ...compute.methods.contract import Method
from ...compute.methods.extras import Extra, ExtraImage, FittedRun
from ..layers.source import LayerData, Source

_MASK_OPACITY = 0.5
_LAZY_REACH = 1 / 8  # of the contrast range, where the changes cannot be looked at beforehand
_SHOWN_SHARE = 0.99  # of the changes, that the contrast range holds
_MOST_LOOKED_AT = 2**22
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
    extras: list[str], source: Source, method: Method, run: FittedRun, result: Image
) -> list[LayerData]:
    layers = [removed_layer(source, result, "removed noise")] if _REMOVED.name in extras else []
    images = method._extra_images(_own(extras), run) if _own(extras) else []
    return layers + [_layer(source, image) for image in images]


def on_display(layers: list[LayerData]) -> list[LayerData]:
    """With the last one visible. Each of the others would be covered by it."""
    return [
        (data, look | {"visible": n == len(layers)}, kind)
        for n, (data, look, kind) in enumerate(layers, 1)
    ]


def removed_layer(source: Source, result: Image, suffix: str) -> LayerData:
    """Source minus result, hidden. Channels keep their colours, or they would cover each other."""
    data, (low, high) = source.data, source.look["contrast_limits"]
    if checks.is_lazy(result):
        import dask.array as da

        data = da.asarray(data)
    with np.errstate(invalid="ignore"):  # infinity minus itself
        removed = (data - result).astype(result.dtype)
    removed = removed[..., :3] if source.rgb else removed  # an alpha of zero would hide it
    reach = _LAZY_REACH * (high - low)
    if not checks.is_lazy(removed):
        sizes = np.abs(removed.flat[:: removed.size // _MOST_LOOKED_AT | 1])
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        reach = float(np.quantile(sizes, _SHOWN_SHARE)) if sizes.size else reach
    look = {"contrast_limits": (-reach, reach), "gamma": 1.0, "opacity": 1.0, "visible": False}
    if source.look["blending"] != "additive":
        look |= {"colormap": "gray", "blending": "translucent"}
    return source.image_layer(removed, suffix, **look)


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
