"""Denoising and blur estimation for microscopy and medical images.

Each name is imported when it is first used, so that napari can ask the reader about a file without
loading numba.
"""

import importlib
from typing import TYPE_CHECKING

from ._version import __version__

if TYPE_CHECKING:
    from .compute.blur.estimate import BlurEstimate, estimate_blur
    from .compute.blur.maps import blur_maps
    from .compute.methods.auto.method import Auto
    from .compute.methods.collaborative.method import Collaborative
    from .compute.methods.nl_means.method import NLMeans
    from .compute.methods.patch_mixture.method import PatchMixture
    from .compute.methods.random_walks.method import RandomWalks
    from .compute.methods.wavelets.method import WaveletMRF
    from .compute.noise.advice import NoiseWarning
    from .compute.noise.model import NoiseModel
    from .compute.pipeline.denoise import denoise
    from .compute.pipeline.estimate import estimate_noise
    from .compute.pipeline.inside import trace_walks, wavelet_bands
    from .compute.repairs.find import find_defects
    from .records.paragraph import methods_paragraph

_MODULES = {
    "Auto": ".compute.methods.auto.method",
    "BlurEstimate": ".compute.blur.estimate",
    "Collaborative": ".compute.methods.collaborative.method",
    "NLMeans": ".compute.methods.nl_means.method",
    "NoiseModel": ".compute.noise.model",
    "NoiseWarning": ".compute.noise.advice",
    "PatchMixture": ".compute.methods.patch_mixture.method",
    "RandomWalks": ".compute.methods.random_walks.method",
    "WaveletMRF": ".compute.methods.wavelets.method",
    "blur_maps": ".compute.blur.maps",
    "denoise": ".compute.pipeline.denoise",
    "estimate_blur": ".compute.blur.estimate",
    "estimate_noise": ".compute.pipeline.estimate",
    "find_defects": ".compute.repairs.find",
    "methods_paragraph": ".records.paragraph",
    "trace_walks": ".compute.pipeline.inside",
    "wavelet_bands": ".compute.pipeline.inside",
}
__all__ = [
    "Auto",
    "BlurEstimate",
    "Collaborative",
    "NLMeans",
    "NoiseModel",
    "NoiseWarning",
    "PatchMixture",
    "RandomWalks",
    "WaveletMRF",
    "__version__",
    "blur_maps",
    "denoise",
    "estimate_blur",
    "estimate_noise",
    "find_defects",
    "methods_paragraph",
    "trace_walks",
    "wavelet_bands",
]


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_MODULES[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
