"""Generated specimens, for samples, calibration and tests. Values run from 0 to about 1."""

from typing import Any

import numpy as np
from scipy import ndimage

from ..arrays.types import Floats


def nuclei(shape: tuple[int, ...], count: int, radius: float = 12, seed: int = 0) -> Floats:
    """Ellipsoids with sharp rims and a granular inside, in any number of dimensions."""
    random = np.random.default_rng(seed)
    grain = ndimage.gaussian_filter(random.standard_normal(shape), 1.5)
    grain = 1 + 0.2 * grain / grain.std()
    image = np.zeros(shape)
    for _ in range(count):
        centre: Floats = random.uniform(0.1, 0.9, len(shape)) * shape
        radii: Floats = radius * random.uniform(0.7, 1.2, len(shape))
        box = tuple(
            slice(max(int(c - r) - 1, 0), int(c + r) + 2)
            for c, r in zip(centre, radii, strict=True)
        )
        axes: tuple[Any, ...] = np.indices(image[box].shape, sparse=True)
        parts = zip(axes, box, centre, radii, strict=True)
        distance = np.sqrt(sum(((at + side.start - c) / r) ** 2 for at, side, c, r in parts))
        inside = np.clip((1 - distance) * radius + 0.5, 0, 1)
        image[box] = np.maximum(image[box], inside * random.uniform(0.4, 0.7))
    return np.asarray(ndimage.gaussian_filter(image * grain, 0.6).clip(0), np.float32)


def filaments(shape: tuple[int, ...], count: int, seed: int = 0) -> Floats:
    """Thin, gently bent fibres."""
    random = np.random.default_rng(seed)
    image = np.zeros(shape)
    for _ in range(count):
        turns = np.cumsum(random.normal(0, 0.02, (3 * max(shape), len(shape))), axis=0)
        headings = (random.standard_normal(len(shape)) + turns) * shape
        steps = headings / np.linalg.norm(headings, axis=1, keepdims=True) / 4
        path = random.random(len(shape)) * shape + np.cumsum(steps, axis=0)
        path = path[((path >= 0) & (path < shape)).all(axis=1)]
        np.add.at(image, tuple(path.astype(int).T), random.uniform(0.5, 1))
    image = ndimage.gaussian_filter(image, 1.0)
    return np.asarray(image / max(np.quantile(image, 0.999), 1e-9), np.float32)


def dead_leaves(side: int, seed: int = 0) -> Floats:
    """Overlapping discs of all sizes, which have the edges and statistics of photographs."""
    random = np.random.default_rng(seed)
    fine = 2 * side
    image = np.full((fine, fine), 0.5)
    smallest, largest, count = random.uniform(3, 20), fine / 3, 4000
    radii = (smallest**-2 + random.random(count) * (largest**-2 - smallest**-2)) ** -0.5
    for radius, (y, x), grey in zip(
        radii, random.random((count, 2)) * fine, random.random(count), strict=True
    ):
        rows, columns = (
            slice(max(int(c - radius), 0), min(int(c + radius) + 1, fine)) for c in (y, x)
        )
        yy, xx = np.ogrid[rows, columns]
        image[rows, columns][(yy - y) ** 2 + (xx - x) ** 2 < radius**2] = grey
    return np.asarray(image.reshape(side, 2, side, 2).mean(axis=(1, 3)), np.float32)
