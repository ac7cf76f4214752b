"""The layers that a denoising run adds on request."""

import threading
from collections.abc import Collection
from typing import Any

import dask.array as da
import numpy as np

from ..compute.arrays import checks
from ..compute.arrays.workers import Progress
from ..compute.methods.contract import Method
from ..compute.methods.nl_means.coarser import coarser_copy
from ..compute.methods.nl_means.method import NLMeans
from ..compute.methods.wavelets.method import WaveletMRF
from ..compute.noise.model import NoiseModel
from ..compute.pipeline.inside.bands import wavelet_bands
from ..compute.pipeline.settings import Settings
from .source import LayerData, Source

_BAND_EXTRAS = ("masks", "shrinkage", "details")
_OWN_EXTRAS: dict[type, tuple[str, ...]] = {NLMeans: ("coarser_example",), WaveletMRF: _BAND_EXTRAS}


def extras_of(method: type) -> tuple[str, ...]:
    return ("removed", *_OWN_EXTRAS.get(method, ()))


def check_extras(extras: Collection[str], method: Method) -> list[str]:
    extras = [extras] if isinstance(extras, str) else list(extras)
    for name in extras:
        checks.choice("extras", name, extras_of(type(method)))
    if "coarser_example" in extras and isinstance(method, NLMeans) and method.scale == 1:
        raise ValueError(
            "There is no coarser example at scale 1; set the coarser scale to 2 or more."
        )
    return extras


def extra_layers(
    extras: list[str],
    source: Source,
    settings: Settings,
    result: Any,
    progress: Progress | None,
    cancel: threading.Event | None,
) -> list[LayerData]:
    layers, method = [], settings.method
    if "removed" in extras and isinstance(settings.noise, NoiseModel):
        layers.append(_removed(source, result, settings.noise))
    if "coarser_example" in extras and isinstance(method, NLMeans):
        layers.append(_coarser_example(source, method))
    if set(_BAND_EXTRAS) & set(extras) and isinstance(method, WaveletMRF):
        bands = wavelet_bands(
            source.data, method, progress=progress, cancel=cancel, **settings.options()
        )
        common = source.grey_placement.with_leading("level", "direction").arguments()
        common.update(visible=False, metadata={"directions": bands.directions})
        wanted = [
            ("details", "details", bands.details, {"contrast_limits": (-5, 5), "rgb": False}),
            ("shrinkage", "shrinkage", bands.shrinkage, {"contrast_limits": (0, 1), "rgb": False}),
            ("masks", "initial mask", bands.initial_mask, {}),
            ("masks", "final mask", bands.final_mask, {}),
        ]
        layers += [
            (
                data,
                {"name": f"{source.name} {title}", **common, **look},
                "image" if look else "labels",
            )
            for extra, title, data, look in wanted
            if extra in extras
        ]
    return layers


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


def _coarser_example(source: Source, method: NLMeans) -> LayerData:
    example: Any = source.data if method.example is None else method.example
    layout = source.layout
    own_axes = "".join(
        a for a in source.axes if a not in layout.outer or len(example.shape) == len(source.axes)
    )
    coarse, factors = coarser_copy(example, method.scale, own_axes, source.spacing)
    # An example of another size is searched as if it were stretched over the image.
    stretch = [
        f * layout.length(a) / n for a, f, n in zip(own_axes, factors, example.shape, strict=True)
    ]
    kept = [i for i in range(source.placement.ndim) if source.axes[i] in own_axes]
    placement = source.placement.keep(kept).stretched(stretch)
    return source.image_layer(coarse, "coarser example", visible=False, **placement.arguments())
