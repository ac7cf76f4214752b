"""Experiments on one plane, and simulated noise and blur to make test cases with."""

from .compute.blur.models import add_blur
from .compute.experiments.comparisons import compare_methods, patch_distances, scale_sweep, sweep
from .compute.experiments.trial import Comparison
from .compute.noise.simulate import add_noise

__all__ = [
    "Comparison",
    "add_blur",
    "add_noise",
    "compare_methods",
    "patch_distances",
    "scale_sweep",
    "sweep",
]
