"""What the training of any network needs: layers, the optimiser, checkpoints and the export."""

import time
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional
from torch.optim import swa_utils


class Convolution(nn.Module):
    """Like `kernels.layers.Layer`. The weights are a matrix, as the Muon optimiser wants."""

    def __init__(self, inputs, outputs, side=1, stride=1, gain=1.0):
        super().__init__()
        self.side, self.stride, terms = side, stride, side * side * inputs
        self.weight = nn.Parameter(torch.randn(outputs, terms) * gain / terms**0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))

    @property
    def window(self):
        return self.weight.view(len(self.weight), self.side, self.side, -1)

    def forward(self, values):
        """Of (images, Y, X, channels)."""
        if self.side == 1:
            return functional.linear(values, self.weight, self.bias)
        planes, window = values.permute(0, 3, 1, 2), self.window.permute(0, 3, 1, 2)
        margin = (self.side - self.stride) // 2
        return functional.conv2d(planes, window, self.bias, self.stride, margin).permute(0, 2, 3, 1)


class Rectifier(nn.Module):
    """Negative values become 0. `idleness` is a cost on units that hardly ever pass anything.

    Without it they die, since nothing else gives such a unit a gradient.
    """

    def forward(self, values):
        some = values.flatten(0, -2)
        some = some[:: len(some) // 251 + 1].float()
        below = -some.mean(0) / (some.std(0).detach() + 1e-3) - 1.3
        self.idleness = functional.smooth_l1_loss(below.relu(), 0 * below.detach())
        return values.relu()


def export(network, path):
    arrays = {}
    for name, layer in network.named_modules():
        if isinstance(layer, Convolution):
            arrays[f"{name}.weights"] = (
                layer.window.detach().permute(1, 2, 3, 0).numpy().astype("f2")
            )
            arrays[f"{name}.bias"] = layer.bias.detach().numpy()
            arrays[f"{name}.stride"] = np.array(layer.stride)
    np.savez_compressed(path, **arrays)


def train(network, losses, options, outputs):
    """Minimise the sum of `losses(step)`, a dict. The layers `outputs` are not orthogonalised."""
    plain = {id(p) for layer in outputs for p in layer.parameters()}
    matrices = [p for p in network.parameters() if p.ndim == 2 and id(p) not in plain]
    rest = [p for p in network.parameters() if p.ndim < 2 or id(p) in plain]
    optimisers = [
        torch.optim.Muon(matrices, options.rate, weight_decay=0.02, ns_steps=4),
        torch.optim.Adam(rest, options.rate / 4, betas=(0.9, 0.99)),
    ]
    checkpoint, first = Path(options.checkpoint), 0
    if checkpoint.exists():
        first, *states = torch.load(checkpoint)
        for owner, state in zip((network, *optimisers), states, strict=True):
            owner.load_state_dict(state)
    # The mean of the last few hundred steps is better than any one of them.
    averaged = swa_utils.AveragedModel(network, multi_avg_fn=swa_utils.get_ema_multi_avg_fn(0.99))
    log, started = [], time.process_time()
    for step in range(first, options.steps):
        share = min((step + 1) / 200, 1, (1 - step / options.steps) / options.decay)
        for optimiser, rate in zip(optimisers, (options.rate, options.rate / 4), strict=True):
            optimiser.param_groups[0]["lr"] = rate * share
        parts = losses(step)
        network.zero_grad()
        sum(parts.values()).backward()
        if torch.isfinite(nn.utils.clip_grad_norm_(network.parameters(), 1.0)):
            for optimiser in optimisers:
                optimiser.step()
            if step % 4 == 0:
                averaged.update_parameters(network)
            log.append([part.item() for part in parts.values()])
        if (step + 1) % 500 == 0 or step + 1 == options.steps:
            means = ", ".join(
                f"{n} {m:.4f}" for n, m in zip(parts, np.mean(log, axis=0), strict=True)
            )
            print(f"{step + 1}: {means}; {time.process_time() - started:.0f} s", flush=True)
            states = [owner.state_dict() for owner in (network, *optimisers)]
            torch.save([step + 1, *states], checkpoint.with_suffix(".new"))
            checkpoint.with_suffix(".new").replace(checkpoint)
            export(averaged.module, options.weights)
            log = []


def add_options(parser, steps, weights):
    parser.add_argument("checkpoint", help="a file to resume from, if it exists, and to keep up")
    parser.add_argument("--weights", default=weights, help="by default, those in the package")
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--rate", type=float, default=0.006)
    parser.add_argument(
        "--decay",
        type=float,
        default=0.6,
        help="the last share of the steps, over which the rate falls to zero",
    )
    parser.add_argument("--seed", type=int, default=0)
