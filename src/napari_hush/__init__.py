"""Denoising and blur estimation for microscopy and medical images."""

from ._version import __version__
from .compute.blur.estimate import BlurEstimate, estimate_blur
from .compute.blur.maps import blur_maps
from .compute.collaborative.method import Collaborative
from .compute.denoise import denoise
from .compute.nl_means.method import NLMeans
from .compute.noise.model import NoiseModel
from .compute.noise.public import estimate_noise
from .compute.random_walks.inspect import trace_walks
from .compute.random_walks.method import RandomWalks
from .compute.wavelets.inspect import wavelet_bands
from .compute.wavelets.method import WaveletMRF

__all__ = [
    "BlurEstimate",
    "Collaborative",
    "NLMeans",
    "NoiseModel",
    "RandomWalks",
    "WaveletMRF",
    "__version__",
    "blur_maps",
    "denoise",
    "estimate_blur",
    "estimate_noise",
    "trace_walks",
    "wavelet_bands",
]
