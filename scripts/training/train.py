"""Train the network on generated images, on a GPU if there is one.

    cd scripts && python -m training.train new.npz [--start old.npz] [--steps 55000]

Copy the result over src/napari_hush/compute/network/weights.npz.
"""

import argparse
import collections
from pathlib import Path

import cv2
import numpy as np
import torch

from .batches import Batches
from .losses import losses
from .model import Network
from .optimiser import Optimiser

_DECAY_SHARE = 0.7  # the last share of the steps, in which the rate falls to nothing
_WARM_UP_SHARE = 0.03
_AVERAGED_STEPS = 250  # the weights that are saved are a running mean over about so many
_REPORT_STEPS = 50


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("weights", type=Path, help="the file to write")
    parser.add_argument("--start", type=Path, help="weights to fine-tune")
    parser.add_argument("--steps", type=int, default=55000)
    parser.add_argument("--rate", type=float, default=0.004)
    parser.add_argument("--planes", type=int, default=64, help="in a batch")
    parser.add_argument("--side", type=int, default=160, help="of a plane; a multiple of 16")
    parser.add_argument("--uses", type=int, default=2, help="of each batch that is drawn")
    parser.add_argument("--workers", type=int, default=0, help="processes that draw batches")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.weights.exists():
        parser.error(f"{options.weights} exists; name a new file.")
    return options


def save(network, path):
    arrays = {name: each.cpu().contiguous().numpy() for name, each in network.state_dict().items()}
    np.savez_compressed(path, **{name: each.astype("f2") for name, each in arrays.items()})


def take_step(network, optimiser, batch, rate):
    """Gives the terms of the loss."""
    terms = losses(network, batch)
    network.zero_grad()
    sum(terms.values()).backward()
    if torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0).isfinite():
        optimiser.step(rate)
    return {name: term.item() for name, term in terms.items()}


def main():
    options = parse_options()
    cv2.setNumThreads(0)
    torch.manual_seed(options.seed)
    torch.set_flush_denormal(True)
    device = "cuda" if torch.cuda.is_available() else "cpu"
    network = Network().to(device, memory_format=torch.channels_last)
    if options.start:
        stored = np.load(options.start)
        network.load_state_dict({name: torch.from_numpy(each) for name, each in stored.items()})
    memory = min(_AVERAGED_STEPS, options.steps / 10)
    running_mean = torch.optim.swa_utils.get_ema_multi_avg_fn(1 - 1 / memory)
    averaged = torch.optim.swa_utils.AveragedModel(network, multi_avg_fn=running_mean)
    optimiser = Optimiser(network)
    stream = Batches(options.seed, options.planes, options.side, options.uses)
    batches = torch.utils.data.DataLoader(stream, batch_size=None, num_workers=options.workers)
    totals = collections.Counter()
    for step, batch in zip(range(1, options.steps + 1), batches, strict=False):
        done = step / options.steps
        rate = options.rate * min(done / _WARM_UP_SHARE, 1, (1 - done) / _DECAY_SHARE + 0.003)
        batch = {name: part.to(device) for name, part in batch.items()}
        totals.update(take_step(network, optimiser, batch, rate))
        averaged.update_parameters(network)
        if step % _REPORT_STEPS == 0 or step == options.steps:
            means = (f"{name} {total / _REPORT_STEPS:.3f}" for name, total in totals.items())
            print(f"{step}: {', '.join(means)}", flush=True)
            totals.clear()
            save(averaged.module, options.weights)


if __name__ == "__main__":
    main()
