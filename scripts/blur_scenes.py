"""The shapes of blur, and a generated scene, on which the radius is calibrated."""

import math
from typing import Literal

import numpy as np
from scipy.special import j1

from napari_hush.compute.arrays import Floats
from napari_hush.compute.blur.models import gaussian, pillbox

Shape = Literal["disc", "gaussian", "airy"]
SHAPES: tuple[Shape, ...] = ("disc", "gaussian", "airy")  # that a radius's interval allows for
_AIRY_REACH = 6  # radii of the first dark ring; they hold 97% of the light
_FIRST_ZERO = 3.8317  # of the Bessel function J1
_RING_PER_DEVIATION = 2.791  # for an Airy pattern and a Gaussian of one width at half height
_TINY_PHASE = 1e-9  # in place of zero, at the centre
_LEAVES = 4000  # they cover most of the ground
_SMALLEST_LEAF = (3, 20)  # its radius, which sets how fine an image's detail is


def airy(dark_ring: float) -> Floats:
    """The pattern of a perfect lens, whose first dark ring has this radius."""
    reach = math.ceil(_AIRY_REACH * dark_ring)
    if reach == 0:
        return np.ones((1, 1))
    distance = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1])
    phase = np.maximum(_FIRST_ZERO * distance / dark_ring, _TINY_PHASE)
    pattern = np.square(j1(phase) / phase) * (distance <= reach)
    return np.asarray(pattern / pattern.sum())


def equivalent_kernel(shape: Shape, radius: float) -> Floats:
    """A blur that counts as a disc of `radius`.

    The Gaussian has the disc's second moment. An Airy pattern has no finite one, so it is given
    that Gaussian's width at half its height.
    """
    if shape == "disc":
        return pillbox(radius)
    return gaussian(radius / 2) if shape == "gaussian" else airy(_RING_PER_DEVIATION * radius / 2)


def dead_leaves(side: int, seed: int = 0) -> Floats:
    """Overlapping discs of all sizes, which have the edges and statistics of photographs."""
    random = np.random.default_rng(seed)
    fine = 2 * side
    image = np.full((fine, fine), 0.5)
    smallest, largest, count = random.uniform(*_SMALLEST_LEAF), fine / 3, _LEAVES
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
