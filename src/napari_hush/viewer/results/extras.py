"""The layers that a denoising run adds on request."""

from collections.abc import Collection

import numpy as np

from ...compute.arrays import Image, checks
from ...compute.methods.contract import Method
from ...compute.methods.extras import ERROR, Extra, ExtraImage, FittedRun
from ...compute.pipeline.settings import Settings
from ...compute.pipeline.tiles import Outputs
from ...records.results import ERROR_MAP
from ..layers.source import RECORD, LayerData, Source

_MASK_OPACITY = 0.5
_LAZY_REACH = 1 / 8  # of the contrast range, where the changes cannot be looked at beforehand
_SHOWN_SHARE = 0.99  # of the changes, that the contrast range holds
_MOST_LOOKED_AT = 2**22
_REMOVED = Extra(
    "removed",
    "Add a layer of what was removed",
    "The image minus its result, which stays as it is. It should be plain grain.",
)


def extras_of(method: type[Method]) -> dict[str, Extra]:
    """Give all that can be added beside a method's result, by name."""
    return {extra.name: extra for extra in (_REMOVED, *method._extras)}


def _own(extras: list[str]) -> list[str]:
    """Those that the method itself makes."""
    return [name for name in extras if name not in (_REMOVED.name, ERROR.name)]


def check_extras(extras: Collection[str], method: Method) -> list[str]:
    """Give the names as a list, or refuse one that the method cannot add."""
    extras = [extras] if isinstance(extras, str) else list(extras)
    for name in extras:
        if name == ERROR.name:
            Settings(method).require_error()
        checks.choice("extras", name, tuple(extras_of(type(method))))
    method._check_extras(_own(extras))
    return extras


def extra_layers(
    extras: list[str], source: Source, method: Method, run: FittedRun, outputs: Outputs
) -> list[LayerData]:
    """Make the hidden layers of the named extras."""
    layers = []
    if _REMOVED.name in extras:
        layers.append(removed_layer(source, outputs.result, "removed noise"))
    if ERROR.name in extras and outputs.error is not None:
        layers.append(_error_layer(source, outputs.error))
    if own := _own(extras):
        layers += [_layer(source, image) for image in method._extra_images(own, run)]
    return layers


def on_display(layers: list[LayerData]) -> list[LayerData]:
    """Make the last layer visible. Each of the others would be covered by it."""
    return [
        (data, look | {"visible": number == len(layers)}, kind)
        for number, (data, look, kind) in enumerate(layers, 1)
    ]


def removed_layer(source: Source, result: Image, suffix: str) -> LayerData:
    """Make a hidden layer of source minus result, in which mid-grey means no change."""
    data = source.data
    if checks.is_lazy(result):
        import dask.array as da

        data = da.asarray(data)
    with np.errstate(invalid="ignore"):  # infinity minus itself
        removed = (data - result).astype(result.dtype)
    if source.rgb:
        removed = removed[..., :3]  # an alpha of zero would hide it
    reach = _usual_size(removed) or _LAZY_REACH * float(np.ptp(source.look["contrast_limits"]))
    return source.image_layer(
        removed,
        suffix,
        contrast_limits=(-reach, reach),
        colormap="gray",
        blending="translucent",
        gamma=1.0,
        opacity=1.0,
        visible=False,
    )


def _error_layer(source: Source, error: Image) -> LayerData:
    if source.rgb:
        error = error[..., :3]  # an alpha of zero would hide it
    top = _usual_size(error) or _LAZY_REACH / 2 * float(np.ptp(source.look["contrast_limits"]))
    return source.image_layer(
        error,
        ERROR_MAP,
        contrast_limits=(0, top),
        colormap="magma",
        blending="translucent",
        gamma=1.0,
        opacity=1.0,
        visible=False,
        metadata={RECORD: {"holds": ERROR_MAP}},
    )


def _usual_size(removed: Image) -> float | None:
    """The size within which nearly all changes stay; None if there are none, or they are lazy."""
    if checks.is_lazy(removed):
        return None
    odd_step = removed.size // _MOST_LOOKED_AT | 1
    sizes = np.abs(removed.flat[::odd_step])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(np.quantile(sizes, _SHOWN_SHARE)) if sizes.size else None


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
