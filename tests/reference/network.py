"""The network, from its stored weights, in plain NumPy and double precision.

Maps are (planes, Y, X, channels), and the sides are multiples of 8.
"""

import numpy as np
from scipy import ndimage, special

from napari_hush.compute.network.weights import PATH

from .layers import convolved

STORED = {name: array.astype(float) for name, array in np.load(PATH).items()}


def layer(name, values, stride=1):
    weights, bias = STORED[f"{name}.weight"], STORED[f"{name}.bias"]
    if weights.ndim == 2:
        return weights @ values + bias
    return convolved(values, weights.transpose(2, 3, 1, 0), bias, stride)


def known_mean(values, known, step):
    taps = np.zeros(2 * step + 1)
    taps[::step] = 0.25, 0.5, 0.25
    window = np.outer(taps, taps)[None, :, :, None]
    sums, weights = (ndimage.correlate(a, window, mode="constant") for a in (values * known, known))
    return sums / np.maximum(weights, 1e-3)


def folded(values, side):
    count, height, width, _ = values.shape
    cells = values.reshape(count, height // side, side, width // side, side, -1)
    return cells.transpose(0, 1, 3, 5, 2, 4).reshape(count, height // side, width // side, -1)


def unfolded(values):
    count, height, width, _ = values.shape
    cells = values.reshape(count, height, width, -1, 2, 2)
    return cells.transpose(0, 1, 4, 2, 5, 3).reshape(count, 2 * height, 2 * width, -1)


def pooled(values, side):
    cells = folded(values, side)
    return cells.reshape(*cells.shape[:3], -1, side * side).mean(axis=-1)


def joined(*parts):
    shape = parts[0].shape[:3]
    return np.concatenate([np.broadcast_to(p, (*shape, p.shape[3])) for p in parts], axis=3)


class Network:
    """On (planes, Y, X) in grains, with NaN in holes."""

    def __init__(self, grains, units, relation, told=None):
        self.known = known = np.isfinite(grains)[..., None] * 1.0
        values = np.nan_to_num(grains)[..., None]
        own = np.arange(len(values))
        self.before = np.maximum(own - 1, 0) if relation else own
        self.after = np.minimum(own + 1, own[-1]) if relation else own
        self.links = np.stack([self.before != own, self.after != own], 1)[:, None, None] * 1.0
        means = [values]
        for step in (1, 2, 4, 8):
            means.append(known_mean(means[-1], known, step))
        scales = [(means[n] - means[n + 1]) * known for n in range(4)]
        power = scales[0] ** 2 + 0.1 * scales[1] ** 2
        self.energy = np.sqrt(known_mean(known_mean(power, known, 1), known, 2) + 1e-4)
        steps = [(values[n] - values) * known[n] * known / 2 for n in (self.before, self.after)]
        self.details = joined(*(scale * n for n, scale in enumerate(scales, 1)), *steps)
        at_limit = 1.0 * (values == np.nanmax(grains)) - (values == np.nanmin(grains))
        self.marks = joined(known - 1, at_limit * known)
        self.told = None if told is None else np.full_like(pooled(known, 4), np.log(told))
        self.read(pooled(means[3], 4), units.span, relation)

    def block(self, name, values, across=False):
        inputs = values.copy()
        if across:
            n = values.shape[3] // 4
            inputs[..., :n] = values[self.before][..., :n]
            inputs[..., n : 2 * n] = values[self.after][..., n : 2 * n]
        return values + layer(f"{name}.back", layer(f"{name}.wide", inputs).clip(0))

    def pool(self, name, values):
        choice, gate, content = np.split(layer(f"{name}.read", values), [8, 16], axis=3)
        choice = special.softmax(choice, axis=3)
        known = pooled(self.known, 8)
        votes = (choice * special.expit(gate) * known).reshape(-1, 8) / (known.sum() + 1e-3)
        shares = votes.sum(axis=0) + 1e-3
        slots = votes.T @ content.reshape(-1, 24) / shares[:, None]
        summary = layer(f"{name}.think", np.r_[slots.ravel(), np.log(shares) / 3 + 1]).clip(0)
        told = choice @ (slots + layer(f"{name}.answer", summary).reshape(8, 24))
        self.facts = layer("reader.head", summary)
        return values + layer(f"{name}.write", told)

    def read(self, light, span, relation):
        relative = np.arcsinh(self.details / self.energy)
        energy = np.log(pooled(self.energy, 4))
        flags = [*(relation == each for each in "ZTS"), self.told is not None, np.log(span) / 3]
        inputs = joined(
            folded(joined(relative[..., [0, 1, 2, 4, 5]], self.marks), 4),
            pooled(relative[..., 3:4], 4),
            energy,
            np.arcsinh(2 * light / span),
            np.arcsinh(light) / 3,
            0 * energy if self.told is None else self.told - energy,
            self.links,
            np.reshape([*flags, 0, 0, 0, 0], (1, 1, 1, -1)),
        )
        quarter = layer("reader.second", layer("reader.first", inputs).clip(0))
        quarter = self.block("reader.before", quarter, across=True)
        eighth = self.block("reader.blocks.0", layer("reader.down", quarter, 2))
        for n in range(2):
            eighth = self.block(f"reader.blocks.{n + 1}", self.pool(f"reader.contexts.{n}", eighth))
        quarter = self.block("reader.after", quarter + unfolded(layer("reader.up", eighth)))
        usual = known_mean(energy, np.ceil(pooled(self.known, 4)), 1)
        self.levels = usual + layer("reader.last", quarter)[..., :1]
        self.hints = quarter, eighth

    def filter(self, size):
        """The change and the error."""
        levels = (self.levels if self.told is None else self.told).clip(-7, 7)
        zoomed = ndimage.zoom(levels, (1, 4, 4, 1), order=1, mode="nearest", grid_mode=True)
        deviation = np.exp(zoomed)
        scaled = 4 * np.arcsinh(self.details / deviation / 4)
        fine = folded(joined(scaled[..., [0, 1, 2, 4, 5]], self.marks), 2)
        coarse = pooled(joined(scaled[..., 3:4], np.log(self.energy / deviation)), 2)
        name = f"filters.{size}"

        def blocks(way, level, values):
            count = sum(key.startswith(f"{name}.{way}.{level}.") for key in STORED) // 4
            for n in range(count):
                values = self.block(f"{name}.{way}.{level}.{n}", values, across=n == 0)
            return values

        maps = [blocks("falling", 0, layer(f"{name}.first", joined(fine, coarse, self.links)))]
        for n, hint in enumerate(self.hints):
            down = layer(f"{name}.downs.{n}", maps[-1], 2) + layer(f"{name}.hints.{n}", hint)
            maps.append(blocks("falling", n + 1, down))
        values = maps[2]
        for n in (1, 0):
            values = blocks("rising", n, maps[n] + unfolded(layer(f"{name}.ups.{n}", values)))
        last = unfolded(layer(f"{name}.last", values))
        change = (last[..., :6] * scaled).sum(axis=3) + last[..., 6]
        return change * deviation[..., 0], np.exp(last[..., 7] - 1) * deviation[..., 0]
