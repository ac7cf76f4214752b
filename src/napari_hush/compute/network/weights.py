"""The trained weights, as layers. They come from `scripts/training/train.py`."""

import functools
from pathlib import Path

import numpy as np

from ..arrays import Floats
from .layers import Pointwise, ResidualBlock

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


def _convolution(name: str) -> tuple[Floats, Floats]:
    weights, bias = stored(name)
    return weights.transpose(2, 3, 1, 0), bias


@functools.cache
def pointwise(name: str, spread: int = 1, *, rectified: bool = False) -> Pointwise:
    """A stored layer, which may halve the size or, with a `spread` of 2, double it."""
    weights, bias = _convolution(name)
    # The outputs for one pixel of an unfolded square must lie side by side.
    order = np.arange(len(bias)).reshape(-1, spread**2).T.ravel()
    return Pointwise.of(weights[..., order], bias[order], spread, rectified=rectified)


@functools.cache
def block(name: str, *, across: bool = False) -> ResidualBlock:
    """A stored block. `across` takes half of its inputs from the neighbouring planes."""
    wide = _convolution(f"{name}.wide")
    borrowed = wide[0].shape[2] // 4 if across else 0
    return ResidualBlock.of(wide, _convolution(f"{name}.back"), borrowed)
