"""Scenes with and without detector defects, for tests, benchmarks and the manual's pictures."""

import numpy as np
from scipy import ndimage

from napari_hush.compute.experiments import phantoms

SIGMA = 10
KINDS = ("hot pixels", "rows", "columns", "pickup", "scan offset")


def cells(shape=(160, 192), seed=0):
    """Nuclei and fibres of up to about 250 on a background of 100."""
    count = max(np.prod(shape) // 3000, 1)
    nuclei = phantoms.nuclei(shape, count, seed=seed)
    return 100 + 200 * nuclei + 80 * phantoms.filaments(shape, count, seed=seed).astype(float)


def spots(shape, width, peaks, count, seed=0):
    """Gaussian spots at random places, with peaks that are uniform over a range."""
    random = np.random.default_rng(seed)
    y, x = np.ogrid[: shape[0], : shape[1]]
    return sum(
        random.uniform(*peaks) * np.exp(-((y - at[0]) ** 2 + (x - at[1]) ** 2) / (2 * width**2))
        for at in random.random((count, 2)) * shape
    )


def wave(shape, along_y, along_x, phase=0.0):
    """Frequencies are in radians for each pixel."""
    y, x = np.indices(shape)
    return np.sin(along_x * x + along_y * y + phase)


def with_shifted_rows(clean, shift):
    result = np.array(clean, float)
    result[1::2] = ndimage.shift(result[1::2], (0, shift), mode="nearest")
    return result


def spoilt(plain, kind, random):
    """A noisy plane with one defect, of a size that suits noise of deviation SIGMA."""
    shape = plain.shape
    if kind == "hot pixels":
        return plain + (random.random(shape) < 0.002) * SIGMA * random.uniform(6, 60, shape)
    if kind == "rows":
        return plain + 0.6 * SIGMA * random.standard_normal((shape[0], 1))
    if kind == "columns":
        return plain + 0.6 * SIGMA * random.standard_normal(shape[1])
    if kind == "pickup":
        return plain + SIGMA * wave(shape, 0.21, 0.83)
    assert kind == "scan offset"
    return with_shifted_rows(plain, 2)


def faulty_and_plain(clean, *kinds, seed=0):
    """Two planes with the same noise, the first of which has the defects too."""
    random = np.random.default_rng(seed)
    faulty = plain = clean + SIGMA * random.standard_normal(clean.shape)
    for kind in kinds:
        faulty = spoilt(faulty, kind, random)
    return faulty.astype(np.float32), plain.astype(np.float32)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))
