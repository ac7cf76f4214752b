"""How much of its height a brief event keeps."""

import numpy as np
from common import THREADS, table
from movie_scenes import distances

import napari_hush as hush

# The deviation of an event in pixels, and the frames in which it falls to a third.
KINDS = {
    "Small, for one frame": (1.5, 0.1),
    "Small, for about three frames": (1.5, 2),
    "Cell-sized, for one frame": (4, 0.1),
    "Cell-sized, for about six frames": (4, 4),
}
_FRAMES = 48
_SIDE = 128
_PLACES = np.mgrid[16:_SIDE:32, 16:_SIDE:32].reshape(2, -1).T


def kept_heights(height, axes="TYX", seed=0):
    """For each of `KINDS`, at a `height` in deviations of the recorded trace of its region."""
    random = np.random.default_rng(seed)
    y, x = np.indices((_SIDE, _SIDE))
    tissue = 10 + 3 * np.sin(y / 9) * np.cos(x / 7)
    light = np.tile(tissue, (_FRAMES, 1, 1))
    events = []
    for place, (width, decay) in zip(_PLACES, list(KINDS.values()) * 4, strict=True):
        distance = distances(tissue.shape, place)
        region = distance <= 4 / 3 * width
        shape = np.exp(-0.5 * (distance / width) ** 2)
        deviation = np.sqrt(tissue[region].mean() / region.sum())
        frame = random.integers(8, _FRAMES - 10)
        course = np.exp(-np.arange(_FRAMES - frame) / decay)
        light[frame:] += height * deviation / shape[region].mean() * course[:, None, None] * shape
        events.append((frame, region))
    counts = random.poisson(light).astype(np.uint16)
    result = hush.denoise(counts, axes=axes, threads=THREADS)
    kept, recorded = (
        np.reshape([(each[frame] - tissue)[region].mean() for frame, region in events], (4, -1))
        for each in (result, counts)
    )
    return kept.sum(axis=0) / recorded.sum(axis=0)


def transient_heights(data):
    heights = (3, 5, 7, 10)
    rows = []
    for name, axes in (("Time", "TYX"), ("Taken for depth", "ZYX")):
        shares = (np.mean([kept_heights(h, axes, seed) for seed in range(2)]) for h in heights)
        rows.append([name, *(f"{share:.0%}" for share in shares)])
    return table(["The axis is", *(f"{height} deviations" for height in heights)], rows)
