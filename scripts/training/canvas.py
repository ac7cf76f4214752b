"""A seeded block of space, and the random fields and marks that scenes are drawn with."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def pick(random, weights):
    """One key of a dict of relative chances."""
    chances = np.array(list(weights.values()), float)
    return list(weights)[random.choice(len(weights), p=chances / chances.sum())]


def blur(values, sigma):
    """Within each plane; `sigma` may be one for Y and one for X."""
    return ndimage.gaussian_filter(values, sigma, axes=(-2, -1), truncate=3)


@dataclass(frozen=True)
class Canvas:
    """Space wraps around at its edges. Lengths are in pixels of a plane."""

    random: np.random.Generator
    shape: tuple[int, int, int]
    spacing: float = 1.0  # between planes

    def between(self, low, high):
        return log_uniform(self.random, low, high)

    def chance(self, share):
        return self.random.random() < share

    @property
    def size(self):
        return np.multiply(self.shape, (self.spacing, 1, 1))

    @functools.cached_property
    def grid(self):
        z, y, x = (np.arange(n, dtype="f4") for n in self.shape)
        return np.ix_(z * np.float32(self.spacing), y, x)

    @functools.cached_property
    def frequencies(self):
        """In cycles a pixel, for a real FFT."""
        depth, height, width = self.shape
        axes = fft.fftfreq(depth, self.spacing), fft.fftfreq(height), fft.rfftfreq(width)
        return np.ix_(*(axis.astype("f4") for axis in axes))

    @functools.cached_property
    def radius(self):
        return np.sqrt(sum(np.square(axis) for axis in self.frequencies))

    def filtered(self, values, gain):
        return fft.irfftn(fft.rfftn(values) * gain, self.shape).astype("f4")

    def field(self, gain):
        """Gaussian, with a mean of 0, a deviation of 1 and this amplitude at each frequency."""
        parts = self.random.standard_normal((*self.radius.shape, 2), "f4")
        spectrum = parts.view("c8")[..., 0] * (gain + np.float32(1e-12))
        spectrum[0, 0, 0] = 0
        values = fft.irfftn(spectrum, self.shape).astype("f4")
        return values / max(values.std(), 1e-20)

    def gaussian(self, width, axial=1.0):
        z, y, x = self.frequencies
        return np.exp(-2 * (np.pi * width) ** 2 * (np.square(axial * z) + y * y + x * x))

    def smooth(self, width):
        return self.field(self.gaussian(min(width, max(self.shape[1:]) / 4)))

    def fractal(self, slope=None):
        """`slope` is that of the amplitude within a plane."""
        slope = (slope or self.random.uniform(0.6, 2)) + 0.5 * (self.shape[0] > 1)
        return self.field((self.radius + np.float32(1 / max(self.shape))) ** -np.float32(slope))

    def directed(self, along, across):
        """Stretched in one direction of the plane."""
        (z, y, x) = self.frequencies
        angle = self.random.uniform(0, np.pi)
        cos = np.float32(np.cos(angle))
        sin = np.float32(np.sin(angle))
        squares = (along * (y * cos + x * sin)) ** 2 + across**2 * ((y * sin - x * cos) ** 2 + z**2)
        return self.field(np.exp(-2 * np.pi**2 * squares))

    def marks(self, places, weights):
        """Points of light at (3, ...) `places`, each shared among its eight nearest pixels."""
        at = places.reshape(3, -1) / np.array([[self.spacing], [1], [1]])
        low = np.floor(at).astype(int)
        total = np.zeros(np.prod(self.shape))
        for corner in np.ndindex(2, 2, 2):
            index = low + np.array(corner)[:, None]
            shares = (1 - abs(at - index)).prod(axis=0) * weights.ravel()
            flat = np.ravel_multi_index(tuple(index), self.shape, mode="wrap")
            total += np.bincount(flat, shares, total.size)
        return total.reshape(self.shape).astype("f4")


def distance_to(field, level):
    """About how many pixels a smooth field lies above a level."""
    slopes = [np.gradient(field, axis=a) for a in (-2, -1) if field.shape[a] > 1]
    return (field - np.float32(level)) / (np.sqrt(sum(s * s for s in slopes)) + np.float32(1e-3))


def above(field, level):
    """The share of each pixel in which a smooth field is above a level."""
    return np.clip(distance_to(field, level) + 0.5, 0, 1)
