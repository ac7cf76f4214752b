"""What the widgets do, as functions for scripts: layers in, layers out.

Each blocks until it is done, and never changes the pixels of the layer that it is given. An
additive or translucent layer is hidden, as its result would be summed onto it.
"""

from .files.saving import save_layer
from .layers.source import layer_axes, layer_data
from .measuring.blur import estimate_layer_blur
from .measuring.comparison import add_comparison, add_simulated, current_plane
from .measuring.noise import estimate_layer_noise
from .results.deconvolving import deconvolve_layer
from .results.denoising import denoise_layer
from .results.repairing import repair_layer
from .results.walks import add_walks

__all__ = [
    "add_comparison",
    "add_simulated",
    "add_walks",
    "current_plane",
    "deconvolve_layer",
    "denoise_layer",
    "estimate_layer_blur",
    "estimate_layer_noise",
    "layer_axes",
    "layer_data",
    "repair_layer",
    "save_layer",
]
