"""The network: a U-shaped stack of convolutions at a half, a quarter and an eighth of the size.

Its weights come from `scripts/training/train_filter.py`, which has seen only generated images.
"""

from pathlib import Path

import numpy as np

from ...arrays.types import Float32s
from ...kernels.layers import Layer, load_layers
from .inputs import CHANNELS, GAINS, MIXED, PLANE_CHANNELS

WEIGHTS = Path(__file__).with_name("weights.npz")
GRID = 8  # a plane's sides are multiples of this
REACH = 40  # pixels, within a plane
BLOCKS = ("half_in", "quarter_in", "eighth_in", "eighth_out", "quarter_out", "half_out")


class Network:
    """With its biases set for one image."""

    def __init__(self, traits: Float32s, is_volume: bool) -> None:
        self.layers = dict(load_layers(WEIGHTS))
        hidden = self.layers["traits"](traits.reshape(1, 1, 1, -1), rectify=True)
        for name in ("head", *BLOCKS):
            layer, shift = self.layers[name], self.layers[f"{name}_shift"](hidden)
            self.layers[name] = layer._replace(bias=layer.bias + shift[0, 0, 0])
        head, channels = self.layers["head"], CHANNELS if is_volume else PLANE_CHANNELS
        self.layers["head"] = Layer.of(head.weights[:, :, :channels], head.bias, head.stride)

    def _block(self, name: str, values: Float32s) -> Float32s:
        return self.layers[name].then(self.layers[f"{name}_back"], values, onto=values)

    def _enlarged(self, name: str, values: Float32s, onto: Float32s) -> Float32s:
        _, height, width, _ = values.shape
        corners = self.layers[name](values).reshape(height, width, 2, -1)
        onto.reshape(height, 2, width, -1)[...] += corners.swapaxes(1, 2)
        return onto

    def change(self, channels: Float32s) -> Float32s:
        """What to add to a plane, from its (channels, Y, X)."""
        layers, (count, height, width) = self.layers, channels.shape
        half = layers["head"].then(layers["head_back"], np.moveaxis(channels, 0, -1)[None])
        quarter = self._block("quarter_in", layers["down"](self._block("half_in", half)))
        eighth = self._block("eighth_out", self._block("eighth_in", layers["deep"](quarter)))
        quarter = self._block("quarter_out", self._enlarged("rise", eighth, quarter))
        outputs = layers["tail"](self._block("half_out", self._enlarged("up", quarter, half)))[0]
        outputs = np.ascontiguousarray(np.moveaxis(outputs[..., : 8 + MIXED], -1, 0))
        # For each of four pixels, a change and a share of the finest band; a share of each band.
        bands = (channels / GAINS[:count, None, None])[1 : 1 + MIXED]
        change = np.empty((height, width), np.float32)
        for corner, (y, x) in enumerate(np.ndindex(2, 2)):
            own = bands[:, y::2, x::2]
            total = outputs[corner] + (outputs[4 + corner] - 0.5) * own[0]
            for share, band in zip(outputs[8:], own, strict=False):
                total += share * band
            change[y::2, x::2] = total
        return change
