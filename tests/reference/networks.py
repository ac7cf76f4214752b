"""The two networks, from their stored weights, in plain NumPy and double precision."""

import numpy as np
from scipy import ndimage, special

from .layers import convolved


def layers_in(path):
    """A function of a layer's name and its (images, Y, X, channels), or its one vector."""
    stored = dict(np.load(path))

    def layer(name, values):
        if values.ndim == 1:
            return layer(name, values[None, None, None]).ravel()
        weights = stored[f"{name}.weights"][:, :, : values.shape[-1]]
        return convolved(values, weights, stored[f"{name}.bias"], int(stored[f"{name}.stride"]))

    return layer


def read(path, features):
    """(levels, doubts, the outputs for the whole image)"""
    layer, known = layers_in(path), features.known.reshape(-1, 1)

    def pooled(scores, values):
        weights = special.softmax(scores + np.log(known + 1e-30), axis=0)
        return (weights[..., None] * values).sum(axis=0).ravel()

    fine = layer("second", layer("first", features.pixels).clip(0))
    fine = fine + layer("near_out", layer("near", fine).clip(0))
    cells = layer("third", fine) + layer("cells", features.cells)
    cells, contexts = cells + layer("far_out", layer("far", cells).clip(0)), []
    for name in ("rounds.0", "rounds.1", "rounds.2"):
        hidden = layer(f"{name}.hidden", cells).clip(0)
        scores = layer(f"{name}.scores", hidden).reshape(len(known), -1)
        contexts.append(pooled(scores, hidden.reshape(*scores.shape, -1)))
        told = layer(f"{name}.own", cells) + layer(f"{name}.context", contexts[-1])
        cells = cells + layer(f"{name}.out", told.clip(0))
    raw = layer("readings", cells)
    relative = np.minimum(features.powers * np.exp(-2 * raw[..., :1]), 100)
    spectra = pooled(raw[..., 2:].reshape(-1, 2), relative.reshape(len(known), 1, -1))
    hidden = layer("summary", np.concatenate([np.log(spectra + 1e-3) / 2, *contexts]))
    whole = layer("whole", hidden + layer("deeper", hidden).clip(0))
    return np.exp(raw[..., 0]) * features.grain, np.exp(raw[..., 1].clip(-7, 2)) + 0.02, whole


def filter_channels(volume, z, variances):
    """What the filter sees of a plane, as (Y, X, channels), before gains and taming."""
    levels = [
        ndimage.gaussian_filter(volume.astype(float), sigma, radius=radius, axes=(1, 2))
        for sigma, radius in ((0, 0), (1, 3), (2.5, 6), (6, 12))
    ]
    channels = [1 - variances, *(levels[i][z] - levels[i + 1][z] for i in range(3))]
    if len(volume) == 1:
        return np.stack(channels, axis=-1)
    slopes, shares, nothing = [], [], 0 * variances
    for ring in ((1,), (2,), (3, 4, 5)):
        planes = [p for p in range(len(volume)) if abs(p - z) in ring]
        a, b, c = (each[planes].mean(0) - each[z] if planes else nothing for each in levels[:3])
        channels += [a - b, b - c, c]
        shares.append(nothing + len(planes) / (2 * len(ring)))
        if len(ring) == 1:
            slopes.append(np.diff(volume[planes], axis=0)[0] / 2 if len(planes) == 2 else nothing)
    return np.stack(channels + slopes + shares, axis=-1)


def filter_change(path, channels, bands, traits):
    """What is added to a plane. `bands` are the channels that are mixed, without their gains."""
    layer = layers_in(path)
    hidden = layer("traits", traits).clip(0)

    def branch(name, values):
        return layer(f"{name}_back", (layer(name, values) + layer(f"{name}_shift", hidden)).clip(0))

    def block(name, values):
        return values + branch(name, values)

    def enlarged(values):
        _, height, width, _ = values.shape
        corners = values.reshape(height, width, 2, 2, -1)
        return corners.swapaxes(1, 2).reshape(1, 2 * height, 2 * width, -1)

    half = block("half_in", branch("head", channels[None]))
    quarter = block("quarter_in", layer("down", half))
    eighth = block("eighth_out", block("eighth_in", layer("deep", quarter)))
    quarter = block("quarter_out", quarter + enlarged(layer("rise", eighth)))
    outputs = layer("tail", block("half_out", half + enlarged(layer("up", quarter))))
    plain, finest = (enlarged(outputs[..., i : i + 4])[0, ..., 0] for i in (0, 4))
    shares = outputs[0, ..., 8 : 8 + bands.shape[-1]].repeat(2, 0).repeat(2, 1)
    return plain + (finest - 0.5) * bands[..., 0] + (shares * bands).sum(axis=-1)
