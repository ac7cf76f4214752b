"""How much of a measured power to take for signal."""

import numpy as np

from ...arrays.types import Floats

TINY = np.float32(1e-6)  # in place of a power of zero; the noise's is about 1


def noise_edge(aspect: Floats) -> Floats:
    """The largest eigenvalue of unit noise, by Marchenko and Pastur; `aspect` is rows/columns."""
    return np.asarray((1 + np.sqrt(aspect)) ** 2)


def optimal_gain(powers: Floats, aspect: Floats) -> Floats:
    """Gavish and Donoho's factor for a component of this power, in a matrix of unit noise."""
    excess = np.sqrt(np.maximum((powers - aspect - 1) ** 2 - 4 * aspect, 0))
    return np.where(powers > noise_edge(aspect), excess / np.maximum(powers, TINY), 0)


def wiener_gain(powers: Floats, noise: Floats) -> Floats:
    return np.asarray(np.maximum(1 - noise / np.maximum(powers, TINY), 0))


def doubted(noise: Floats, count: Floats, errors: float) -> Floats:
    """The power that lies so many standard errors above a mean of `count` squares of noise."""
    return np.asarray(noise * (1 + errors * np.sqrt(2 / count)))


def firm(gains: Floats) -> Floats:
    """Gains that leave what is clearly there at its full height, since people measure it."""
    return np.asarray(gains * (2 - gains))
