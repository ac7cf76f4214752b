"""What the widgets do, as functions for scripts: layers in, layers out.

Each blocks until it is done, and never changes the pixels of the layer that it is given. An
additive or translucent layer is hidden, as its result would be summed onto it.
"""

from .blur import estimate_layer_blur
from .comparison import add_comparison, add_simulated, current_plane
from .denoising import denoise_layer
from .noise import estimate_layer_noise
from .repairing import repair_layer
from .saving import save_layer
from .source import layer_axes, layer_data
from .walks import add_walks

__all__ = [
    "add_comparison",
    "add_simulated",
    "add_walks",
    "current_plane",
    "denoise_layer",
    "estimate_layer_blur",
    "estimate_layer_noise",
    "layer_axes",
    "layer_data",
    "repair_layer",
    "save_layer",
]
