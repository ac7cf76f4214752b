"""Gaussian windows, hole filling and keyed random numbers."""

import functools

import numpy as np


def gaussian(sigmas, radii):
    """A normalised window with one deviation and one radius for each axis."""
    sigmas = np.broadcast_to(sigmas, len(radii))
    sides = [
        np.exp(-0.5 * (np.arange(-r, r + 1) / s) ** 2) for s, r in zip(sigmas, radii, strict=True)
    ]
    window = functools.reduce(np.multiply.outer, sides)
    return window / window.sum()


def flat_areas(plane, side):
    found = np.zeros(plane.shape, bool)
    for y, x in np.ndindex(*(max(n - side + 1, 0) for n in plane.shape)):
        square = np.s_[y : y + side, x : x + side]
        found[square] |= (plane[square] == plane[y, x]).all()
    return found


def fill_row(row, reach, depth):
    """Mirror up to `depth` measured values back and forth into the NaN beside them."""
    result, known = np.nan_to_num(row), np.flatnonzero(~np.isnan(row))
    for x in np.flatnonzero(np.isnan(row)) if len(known) else ():
        nearest = known[np.abs(known - x).argmin()]
        if abs(nearest - x) <= reach:
            beyond = row[nearest:] if nearest > x else row[nearest::-1]
            run = beyond[: np.isnan([*beyond, np.nan]).argmax()]
            mirror = [run[min(k, len(run) - 1)] for k in range(depth)]
            result[x] = (mirror + mirror[::-1])[(abs(nearest - x) - 1) % (2 * depth)]
    return result


def _murmur(bits):
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        bits = (bits ^ bits >> shift) * factor % 2**32
    return bits ^ bits >> 16


def mix(key, number):
    return _murmur(((key ^ number * 0x9E3779B1) + 1) % 2**32)


def uniform(key, number):
    return (_murmur((key ^ number * 0x9E3779B1) % 2**32) >> 8) / 2**24


def rough_exp2(x):
    """Straight lines between the whole powers of two, from 2**-100 on."""
    powers = np.arange(-100, 101)
    return np.interp(x, powers, 2.0**powers)
