"""Denoising and blur estimation for microscopy and medical images."""

from ._version import __version__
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
from .compute.pipeline.repairing.find import find_defects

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
    "trace_walks",
    "wavelet_bands",
]
