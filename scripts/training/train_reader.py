"""Train the network that reads the noise, on generated images alone.

pip install torch
cd scripts && python -m training.train_reader reader.pt
"""

import argparse

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from napari_hush.compute.noise.reader import network as runtime
from napari_hush.compute.noise.reader.features import CELL, CELL_FEATURES, PIXEL_FEATURES
from napari_hush.compute.noise.spectrum import NODES

from .bank import Scenes
from .modules import Convolution, Rectifier, add_options, train
from .reader_examples import make_example, present
from .scenes import SCENES

_WIDTH, _HIDDEN = 96, 128
# Sides of the images, and how many make a batch. Small ones are cheap, and large ones have context.
_BATCHES = ((64, 24), (96, 12), (64, 24), (128, 8))
_POOL = 2000  # examples of each side, and as many presentations of them
_PRESENTED, _SHOWN = 3, 2  # how often an example is presented, and a presentation shown


def _pool(scores, values, known):
    """The means of (images, cells, heads, n) `values`, weighted by the softmax of `scores`."""
    weights = torch.softmax(scores.float() + known.clamp(min=1e-20).log()[..., None], 1)
    return (weights[..., None] * values).sum(1).flatten(1)


class Pooling(nn.Module):
    """Tells each cell what the whole image shows."""

    def __init__(self):
        super().__init__()
        self.hidden, self.scores = (
            Convolution(_WIDTH, _HIDDEN),
            Convolution(_HIDDEN, runtime.HEADS, gain=0.3),
        )
        self.context = Convolution(_HIDDEN, _HIDDEN)
        self.own, self.out = Convolution(_WIDTH, _HIDDEN), Convolution(_HIDDEN, _WIDTH, gain=0.1)
        self.positive = nn.ModuleList(Rectifier() for _ in range(2))

    def forward(self, cells, known):
        hidden = self.positive[0](self.hidden(cells))
        pooled = _pool(self.scores(hidden), hidden.unflatten(2, (runtime.HEADS, -1)), known)
        told = self.positive[1](self.own(cells) + self.context(pooled)[:, None])
        return cells + self.out(told), pooled


class Reader(nn.Module):
    """The twin of `noise.reader.network`."""

    def __init__(self):
        super().__init__()
        self.first, self.second = Convolution(PIXEL_FEATURES, 32, 4, 2), Convolution(32, 32, 4, 2)
        self.near, self.near_out = Convolution(32, 64, 3), Convolution(64, 32, gain=0.1)
        self.third, self.cells = Convolution(32, _WIDTH, 2, 2), Convolution(CELL_FEATURES, _WIDTH)
        self.far, self.far_out = (
            Convolution(_WIDTH, _WIDTH, 3),
            Convolution(_WIDTH, _WIDTH, gain=0.1),
        )
        self.rounds = nn.ModuleList(Pooling() for _ in range(runtime.ROUNDS))
        self.readings = Convolution(_WIDTH, 4, gain=0.1)
        summary = 2 * 3 * CELL**2 + runtime.ROUNDS * _HIDDEN
        self.summary, self.deeper = Convolution(summary, 160), Convolution(160, 160)
        self.whole = Convolution(160, len(NODES) ** 2 + 1 + len(runtime.FACTS), gain=0.1)
        self.positive = nn.ModuleList(Rectifier() for _ in range(4))

    def forward(self, pixels, cells, powers, known):
        with torch.autocast("cpu", torch.bfloat16):
            fine = self.second(self.positive[0](self.first(pixels)))
            fine = fine + self.near_out(self.positive[1](self.near(fine)))
            cells = self.third(fine).float() + self.cells(cells)
            cells = (cells + self.far_out(self.positive[2](self.far(cells)))).flatten(1, 2)
            known, contexts = known.flatten(1), []
            for pooling in self.rounds:
                cells, pooled = pooling(cells, known)
                contexts.append(pooled)
        readings = self.readings(cells)
        levels, doubts = readings[..., 0], readings[..., 1].clamp(-7, 2).exp() + runtime.LEAST_DOUBT
        relative = powers.flatten(1, 2) * torch.exp(-2 * levels.detach())[..., None]
        spectra = _pool(
            readings[..., 2:], relative.clamp(max=runtime.MOST_POWER)[:, :, None], known
        )
        hidden = self.summary(
            torch.cat([torch.log(spectra + runtime.LEAST_POWER) / 2, *contexts], 1)
        )
        return levels, doubts, self.whole(hidden + self.positive[3](self.deeper(hidden)))


def losses_of(outputs, targets):
    levels, doubts, whole = outputs
    known = targets["known"].flatten(1)
    shares = known / known.sum(1, keepdim=True).clamp(min=4)
    misses = (levels - targets["levels"].flatten(1)).abs()
    # Laplace's likelihood, tempered so that the doubtful cells still teach.
    likelihood = (misses / doubts + doubts.log()) * doubts.detach().sqrt()
    count = len(NODES) ** 2
    floor = 0.02  # of the power; less makes no difference to a filter
    spectrum = torch.log(whole[:, :count].clamp(max=8).exp() + floor) - torch.log(
        targets["spectrum"] + floor
    )
    return {
        "level": (likelihood * shares).sum(1).mean(),
        "miss": (misses * shares).sum(1).mean() * 0.1,
        "spectrum": 1.5 * functional.smooth_l1_loss(spectrum, 0 * spectrum.detach(), beta=0.1),
        "planes": 0.7 * (whole[:, count] - targets["plane_correlation"]).abs().mean(),
        "facts": 1.2
        * functional.binary_cross_entropy_with_logits(whole[:, count + 1 :], targets["facts"]),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_options(parser, 22000, runtime.WEIGHTS)
    options = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    random, network = np.random.default_rng(options.seed), Reader()
    scenes, pools = (
        Scenes(random, (6, 160, 160), SCENES, 300),
        {side: ([], []) for side, _ in _BATCHES},
    )

    def losses(step):
        side, count = _BATCHES[step % len(_BATCHES)]
        if step % 20 == 0:
            scenes.renew()
        examples, presented = pools[side]
        fresh = count // _SHOWN if examples else 600
        made = (make_example(random, scenes, side) for _ in range(fresh // _PRESENTED))
        examples[:] = [*examples, *filter(None, made)][-_POOL:]
        made = (present(random, examples[i]) for i in random.integers(len(examples), size=fresh))
        presented[:] = [*presented, *filter(None, made)][-_POOL:]
        shown = [presented[i] for i in random.integers(len(presented), size=count)]
        inputs = (
            np.concatenate([getattr(f, name) for f, _ in shown])
            for name in ("pixels", "cells", "powers", "known")
        )
        targets = {
            name: torch.from_numpy(np.stack([t[name] for _, t in shown])) for name in shown[0][1]
        }
        parts = losses_of(network(*map(torch.from_numpy, inputs)), targets)
        idle = sum(each.idleness for each in network.modules() if isinstance(each, Rectifier))
        return parts | {"idle": 0.2 * idle}

    train(
        network,
        losses,
        options,
        [network.readings, network.whole, *(r.scores for r in network.rounds)],
    )


if __name__ == "__main__":
    main()
