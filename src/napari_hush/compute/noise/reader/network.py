"""The network: convolutions describe each cell, and rounds of pooling tell it what the others show.

Its weights come from `scripts/training/train_reader.py`, which has seen only generated images.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Floats
from ...kernels.layers import Layer, load_layers
from ..spectrum import NODES
from .features import Features

WEIGHTS = Path(__file__).with_name("weights.npz")
ROUNDS, HEADS = 3, 8
FACTS = ("rician", "speckle", "log-speckle", "uneven")  # whose odds the network gives
LEAST_DOUBT = 0.02  # of the logarithm of a level
LEAST_POWER, MOST_POWER = 1e-3, 100.0  # of a cosine, over the noise, as the spectrum is pooled

Context = tuple[Float32s, ...]  # what each round has pooled


class Cells(NamedTuple):
    """Each as (planes, rows, columns)."""

    levels: Float32s  # the deviation of the noise's fine part
    doubts: Float32s  # the expected error of its logarithm


class Whole(NamedTuple):
    spectrum: Floats  # at the nodes, over the square of a level
    plane_correlation: float
    chances: dict[str, float]  # of each of `FACTS`
    context: Context


def describe(features: Features) -> Float32s:
    """What each cell and its surroundings show."""
    layers = load_layers(WEIGHTS)
    fine = layers["second"](layers["first"](features.pixels, rectify=True))
    layers["near"].then(layers["near_out"], fine, onto=fine)
    cells = layers["cells"](features.cells, onto=layers["third"](fine))
    return layers["far"].then(layers["far_out"], cells, onto=cells)


def _pool(scores: Float32s, values: Float32s, known: Float32s) -> Float32s:
    """Each head's mean of (cells, heads, n) `values`, weighted by the softmax of `scores`."""
    logs = scores + np.log(np.maximum(known, 1e-20))[:, None]
    weights = np.exp(logs - logs.max(axis=0))
    pooled: Float32s = np.einsum("ch,chn->hn", weights / weights.sum(axis=0), values)
    return pooled.ravel()


def _dense(layer: Layer, vector: Floats) -> Float32s:
    return layer(vector.reshape(1, 1, 1, -1)).ravel()


def _told(cells: Float32s, number: int, pooled: Float32s) -> None:
    layers = load_layers(WEIGHTS)
    own = layers[f"rounds.{number}.own"]
    own = own._replace(bias=own.bias + _dense(layers[f"rounds.{number}.context"], pooled))
    own.then(layers[f"rounds.{number}.out"], cells, onto=cells)


def _readings(cells: Float32s, grain: Float32s) -> tuple[Cells, Float32s]:
    raw = load_layers(WEIGHTS)["readings"](cells)
    levels = np.exp(raw[..., 0].clip(-8, 8)) * grain
    return Cells(levels, np.exp(raw[..., 1].clip(-7, 2)) + np.float32(LEAST_DOUBT)), raw[..., 2:4]


def read_whole(
    cells: Float32s, powers: Float32s, grain: Float32s, known: Float32s
) -> tuple[Cells, Whole]:
    """From `describe` and the `Features` of a whole sample. `cells` is used up."""
    layers, context, known = load_layers(WEIGHTS), [], known.ravel()
    for number in range(ROUNDS):
        hidden = layers[f"rounds.{number}.hidden"](cells, rectify=True)
        scores = layers[f"rounds.{number}.scores"](hidden)[..., :HEADS].reshape(-1, HEADS)
        context.append(_pool(scores, hidden.reshape(len(known), HEADS, -1), known))
        _told(cells, number, context[-1])
    found, scores = _readings(cells, grain)
    relative = np.minimum(powers * np.square(grain / found.levels)[..., None], MOST_POWER)
    spectra = _pool(scores.reshape(-1, 2), relative.reshape(len(known), 1, -1), known)
    summary = np.concatenate([np.log(spectra + LEAST_POWER) / 2, *context])
    hidden = _dense(layers["summary"], summary)
    outputs = _dense(layers["whole"], hidden + np.maximum(_dense(layers["deeper"], hidden), 0))
    logs, (planes, *odds) = np.split(outputs.astype(float), [len(NODES) ** 2])
    chances = {
        fact: float(1 + np.tanh(each / 2)) / 2 for fact, each in zip(FACTS, odds, strict=False)
    }
    spectrum = np.exp(logs.clip(-12, 8)).reshape(len(NODES), -1)
    return found, Whole(spectrum, float(planes), chances, tuple(context))


def read_part(features: Features, context: Context) -> Cells:
    """Any part of the image that `context` was pooled from."""
    cells = describe(features)
    for number, pooled in enumerate(context):
        _told(cells, number, pooled)
    return _readings(cells, features.grain)[0]
