"""The trained weights, as convolutions. They come from `scripts/training/train.py`."""

import functools
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..kernels.layers import Convolution, Layer

PATH = Path(__file__).with_name("weights.npz")


@functools.cache
def stored(name: str) -> tuple[Floats, Floats]:
    """A layer's weights, which begin with the outputs and the inputs, and its bias."""
    with np.load(PATH) as file:
        return file[f"{name}.weight"].astype("f4"), file[f"{name}.bias"].astype("f4")


def dense(name: str, vector: Floats) -> Floats:
    """A fully connected layer, applied to one vector."""
    weights, bias = stored(name)
    return np.asarray(np.einsum("oi,i->o", weights, vector) + bias)


def _layer(name: str, spread: int = 1, *, rectified: bool = False) -> Layer:
    weights, bias = stored(name)
    # The outputs for one pixel of an unfolded square must lie side by side.
    order = np.arange(len(bias)).reshape(-1, spread**2).T.ravel()
    return Layer.of(weights[order].transpose(2, 3, 1, 0), bias[order], rectified=rectified)


def alone(layer: Layer, stride: int = 1, spread: int = 1) -> Convolution:
    """A convolution of one layer."""
    return Convolution(layer, layer, False, stride, spread, 0)


@functools.cache
def single(name: str, stride: int = 1, spread: int = 1) -> Convolution:
    """A stored layer, which may halve or double the size."""
    return alone(_layer(name, spread), stride, spread)


@functools.cache
def double(first: str, second: str, *, across: bool = False) -> Convolution:
    """A rectified layer, then one of side 1. `across` takes half the inputs from other planes."""
    wide = _layer(first, rectified=True)
    borrowed = wide.weights.shape[3] // 4 if across else 0
    return Convolution(wide, _layer(second), True, 1, 1, borrowed)
