"""The network: a U-shaped stack of convolutions at a half, a quarter and an eighth of the size.

Its weights come from `scripts/training/train_filter.py`, which has seen only generated images.
"""

from pathlib import Path

import numpy as np

from ...arrays import Float32s
from ...kernels.jit import kernel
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
        """What to add to a plane, from its (Y, X, channels)."""
        layers = self.layers
        half = layers["head"].then(layers["head_back"], channels[None])
        quarter = self._block("quarter_in", layers["down"](self._block("half_in", half)))
        eighth = self._block("eighth_out", self._block("eighth_in", layers["deep"](quarter)))
        quarter = self._block("quarter_out", self._enlarged("rise", eighth, quarter))
        outputs = layers["tail"](self._block("half_out", self._enlarged("up", quarter, half)))[0]
        change = np.empty(channels.shape[:2], np.float32)
        _mix(change, outputs, channels, 1 / GAINS[1 : min(1 + MIXED, channels.shape[2])])
        return change


@kernel
def _mix(change: Float32s, outputs: Float32s, channels: Float32s, scales: Float32s) -> None:
    """Each pixel's change, from the outputs that it shares with three others.

    outputs : (Y / 2, X / 2, ...): four changes, four shares of the finest band, and a share of
        each band
    channels : (Y, X, ...), with the bands from the second on
    scales : that take each band back to deviations
    """
    for y in range(len(change)):
        for x in range(change.shape[1]):
            own, seen, corner = outputs[y // 2, x // 2], channels[y, x], 2 * (y % 2) + x % 2
            total = own[corner] + (own[4 + corner] - np.float32(0.5)) * seen[1] * scales[0]
            for band in range(len(scales)):
                total += own[8 + band] * seen[1 + band] * scales[band]
            change[y, x] = total
