"""Train the network that filters, on generated images alone.

pip install torch
cd scripts && python -m training.train_filter filter.pt
"""

import argparse

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from napari_hush.compute.methods.network import layers as runtime
from napari_hush.compute.methods.network.inputs import CHANNELS, MIXED, TRAITS

from .bank import Scenes
from .filter_examples import make_examples
from .modules import Convolution, add_options, train
from .scenes import anatomy, fluorescence, objects, plain, texture

_PLANES = {fluorescence: 42, objects: 35, anatomy: 12, texture: 8, plain: 3}
_VOLUMES = {fluorescence: 66, objects: 6, anatomy: 22, texture: 4, plain: 2}
_WIDTHS = {"half": (32, 64), "quarter": (64, 96), "eighth": (96, 96)}  # outside and inside a block
_BATCH, _POOL = 12, 3000
_FLOOR = 0.008  # of the noise's variance; a smaller error hardly matters any more


class Filter(nn.Module):
    """The twin of `methods.network.layers.Network`."""

    def __init__(self):
        super().__init__()
        self.traits, self.tail = Convolution(TRAITS, 64), Convolution(32, 8 + MIXED, 3, gain=0.03)
        self.head, self.head_back = Convolution(CHANNELS, 64, 4, 2), Convolution(64, 32)
        self.head_shift = Convolution(64, 64, gain=0.1)
        self.down, self.deep = Convolution(32, 64, 2, 2), Convolution(64, 96, 2, 2)
        self.rise, self.up = Convolution(96, 4 * 64, gain=0.3), Convolution(64, 4 * 32, gain=0.3)
        for name in runtime.BLOCKS:
            outer, inner = _WIDTHS[name.split("_")[0]]
            self.add_module(name, Convolution(outer, inner, 3))
            self.add_module(f"{name}_back", Convolution(inner, outer, gain=0.2))
            self.add_module(f"{name}_shift", Convolution(64, inner, gain=0.1))

    def forward(self, channels, bands, traits):
        def branch(name, values):
            shift = self.get_submodule(f"{name}_shift")(hidden)[:, None, None]
            return self.get_submodule(f"{name}_back")(
                (self.get_submodule(name)(values) + shift).relu_()
            )

        def block(name, values):
            return values + branch(name, values)

        def enlarged(values):
            return values.unflatten(3, (2, 2, -1)).transpose(2, 3).flatten(3, 4).flatten(1, 2)

        with torch.autocast("cpu", torch.bfloat16):
            hidden = self.traits(traits).relu()
            half = block("half_in", branch("head", channels))
            quarter = block("quarter_in", self.down(half))
            eighth = block("eighth_out", block("eighth_in", self.deep(quarter)))
            quarter = block("quarter_out", quarter + enlarged(self.rise(eighth)))
            outputs = self.tail(block("half_out", half + enlarged(self.up(quarter))))
        outputs = outputs.permute(0, 3, 1, 2).contiguous().float()
        mixed = (bands * outputs[:, None, 8:]).sum(2)
        return functional.pixel_shuffle(
            outputs[:, :4] + (outputs[:, 4:8] - 0.5) * bands[:, :, 0] + mixed, 2
        )[:, 0]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_options(parser, 29000, runtime.WEIGHTS)
    options = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    random, network, pool = np.random.default_rng(options.seed), Filter(), []
    planes, volumes = (
        Scenes(random, (4, 176, 176), _PLANES, 100),
        Scenes(random, (16, 96, 96), _VOLUMES, 80),
    )

    def losses(step):
        if step % 8 == 0:
            (volumes if step % 16 else planes).renew()
        for turn in range(1 if pool else 100):
            pool.extend(
                make_examples(random, planes.take(None, 1, random.choice([96, 112, 160])), 1)
            )
            pool.extend(make_examples(random, planes.take(None, 1, 88), 1))
            if (step + turn) % 2:
                depth = random.integers(2, 17) if random.random() < 0.3 else 16
                apart = random.choice([1, 1, 1, 2, 3])  # thick slices
                pool.extend(make_examples(random, volumes.take(None, depth, 88)[::apart], 4))
        del pool[:-_POOL]
        chosen = (pool[i] for i in random.integers(len(pool), size=_BATCH))
        channels, bands, traits, right = (
            torch.from_numpy(np.stack(each)) for each in zip(*chosen, strict=True)
        )
        errors = functional.mse_loss(
            network(channels, bands, traits), right, reduction="none"
        ).mean((1, 2))
        return {
            "dB": 10
            * torch.log10((errors + _FLOOR) / (right.square().mean((1, 2)) + _FLOOR)).mean()
        }

    shifts = [layer for name, layer in network.named_children() if name.endswith("_shift")]
    train(network, losses, options, [network.traits, network.tail, *shifts])


if __name__ == "__main__":
    main()
