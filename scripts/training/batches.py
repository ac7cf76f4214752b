"""Generated cases as batches of planes, in the units that the network is given."""

import collections

import numpy as np
import torch

from napari_hush.compute.network.units import Units

from .canvas import pick
from .cases import draw_planes, draw_recipe, draw_size, record
from .model import LAWS, RELATIONS

_RECORDINGS = 6  # where only the mean of several tells the truth
_TOLD_SHARE = 0.12  # of the images, whose noise the network is told
_TOLD_ERROR = 0.04  # of the logarithm of that noise
# How planes are related and how many there are, with the relative chance of each.
_ROWS = {
    (None, 1): 78,
    ("S", 3): 7,
    ("Z", 3): 3,
    ("Z", 6): 4,
    ("Z", 11): 2.5,
    ("T", 2): 0.7,
    ("T", 5): 1,
    ("T", 12): 0.7,
}


def _with_mask(random, case):
    """The recordings, the noiseless planes and what is known. Some masks are left undeclared."""
    values = np.concatenate([case.noiseless[None], case.recordings])
    known = np.isfinite(values).all(0)
    if not known.all():
        gap = values[1, known].std() * random.exponential(0.5) if random.random() < 0.5 else 0
        values = np.where(known, values, values[:, known].min() - gap)
        if random.random() < 0.4 and np.mean(known[:, 1:] != known[:, :-1]) < 0.08:
            known = np.ones_like(known)
    return values[1:], values[0], known


def _other_units(random, units):
    """A large image has other statistics than any small part of it."""
    factor = np.exp(random.normal(0, 0.4))
    grain = units.grain * factor
    span = units.span / factor * np.exp(random.normal(0.15, 0.3))
    lower = grain * span * random.exponential(0.3) if random.random() < 0.3 else 0
    return units._replace(dark=units.dark - lower, grain=grain, span=span)


def draw_example(random, relation, count, side):
    """Arrays that begin with the planes of one image; None if it is empty or ambiguous."""
    recipe = draw_recipe(random, relation)
    size, binning = draw_size(random, recipe, count, side)
    planes = draw_planes(random, recipe.scene, relation, (count, *size), binning)
    case = record(random, recipe, planes, _RECORDINGS if recipe.is_biased else 2)
    if "ambiguous" in case.facts or np.isfinite(case.recordings).all(0).mean((1, 2)).min() < 0.1:
        return None
    recordings, noiseless, known = _with_mask(random, case)
    units = _other_units(random, Units.of(np.where(known, recordings[0], np.nan)))
    mean = units.express(recordings.mean(0) if recipe.is_biased else noiseless)
    recordings = units.express(recordings)
    variance = np.square(recordings - mean).sum(0) / (len(recordings) - recipe.is_biased) * known
    if not (1e-6 < variance.mean() < 1e4 and abs(mean).max() < 1e5):
        return None
    corner = [random.integers(side - length + 1) for length in size]
    margins = [(at, side - length - at) for at, length in zip(corner, size, strict=True)]

    def placed(values, outside=0):
        return np.pad(values, [(0, 0), (0, 0), *margins], constant_values=outside)

    def for_each_plane(value):
        return np.broadcast_to(value, (count, *np.shape(value)))

    return {
        "inputs": placed(np.where(known, recordings[:2], np.nan).swapaxes(0, 1), np.nan),
        "mean": placed((mean * known)[:, None]),
        "variance": placed(variance[:, None]),
        "limits": for_each_plane([[one[known].min(), one[known].max()] for one in recordings[:2]]),
        "averaged": for_each_plane(_RECORDINGS if recipe.is_biased else 0),
        "span": for_each_plane(units.span),
        "relation": for_each_plane([relation == each for each in RELATIONS]),
        "laws": for_each_plane([law in case.facts for law in LAWS]),
    }


def draw_batch(random, planes, side):
    """Examples that have `planes` planes in all. "image" tells whose each plane is."""
    examples = []
    filled = 0
    while filled < planes:
        relation, count = pick(random, _ROWS)
        if filled + count > planes:
            continue
        try:
            with np.errstate(all="ignore"):
                example = draw_example(random, relation, count, side)
        except (ValueError, IndexError):  # a scene that came out empty
            continue
        if example is not None:
            examples.append(example | {"image": np.full(count, filled)})
            filled += count
    joined = {name: np.concatenate([each[name] for each in examples]) for name in examples[0]}
    return {name: torch.from_numpy(values.astype("f4")) for name, values in joined.items()}


def varied(random, batch):
    """One of the batch's two recordings, turned and mirrored at random."""
    which = random.integers(2)
    parts = batch | {"inputs": batch["inputs"][:, [which]], "limits": batch["limits"][:, which]}
    flips = [axis for axis in (2, 3) if random.random() < 0.5]
    is_turned = random.random() < 0.5
    for name in ("inputs", "mean", "variance"):
        parts[name] = (parts[name].mT if is_turned else parts[name]).flip(flips).contiguous()
    image = batch["image"].long()
    parts["given"] = torch.tensor(random.random(len(image)) < _TOLD_SHARE).float()[image]
    parts["slip"] = torch.tensor(random.normal(0, _TOLD_ERROR, len(image))).float()[image]
    return parts


class Batches(torch.utils.data.IterableDataset):
    """An endless stream. Drawing is slow, so each batch is used `uses` times on average."""

    def __init__(self, seed, planes, side, uses):
        self.seed = seed
        self.planes = planes
        self.side = side
        self.uses = uses

    def __iter__(self):
        worker = torch.utils.data.get_worker_info()
        random = np.random.default_rng([self.seed, worker.id if worker else 0])
        latest = collections.deque(maxlen=50)
        while True:
            latest.append(draw_batch(random, self.planes, self.side))
            yield varied(random, latest[-1])
            for _ in range(self.uses - 1):
                yield varied(random, latest[random.integers(len(latest))])
