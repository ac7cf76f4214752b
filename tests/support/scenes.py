"""Scenes and kinds of noise for the tests and benchmarks of the noise estimate."""

import numpy as np
from scipy import ndimage


def gain(noisy, result, clean):
    """In dB, of the result over its input."""
    return 10 * np.log10(np.mean((noisy - clean) ** 2) / np.mean((result - clean) ** 2))


def radius(side):
    """The distance from the middle of a square field, which is 1 at its edges."""
    return np.hypot(*np.meshgrid(*[np.linspace(-1, 1, side)] * 2))


def blobs(side, share=0.25, seed=0):
    """Soft shapes of about 1 that cover `share` of a background of exactly 0."""
    random = np.random.default_rng(seed)
    outline, shade = (ndimage.gaussian_filter(random.normal(size=(side, side)), w) for w in (9, 3))
    inside = outline > np.quantile(outline, 1 - share)
    return ndimage.gaussian_filter(inside * (1 + 0.15 * shade / shade.std()), 1.2).clip(0)


def head(side):
    """Tissue of 300 to 500 in a round outline, on an empty background."""
    return ndimage.gaussian_filter((radius(side) < 0.82) * (300 + 170 * blobs(side, 0.4)), 0.7)


def folds(shape, width=0.7, seed=0):
    """Anatomy at the scale of pixels: bright folds on a base of 300."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), width)
    return 300 + 300 * np.clip(field / field.std() - 0.2, 0, 2)


def magnitude(clean, sigma, seed=0, spectrum="white"):
    real, imaginary = (sigma * coloured(clean.shape, spectrum, seed + part) for part in (0, 100))
    return np.hypot(clean + real, imaginary)


def _gaussian(width, frequency):
    return np.exp(-((np.pi * width * frequency) ** 2) / 2)


# The amplitude at each frequency along Y and X, with 1 at the Nyquist limit.
SPECTRA = {
    "white": lambda y, x: 1,
    "interpolated": lambda y, x: _gaussian(0.7, np.hypot(y, x)),
    "zero-filled": lambda y, x: (abs(y) < 0.5) & (abs(x) < 0.5),
    "CT kernel": lambda y, x: (
        np.hypot(y, x) ** 0.5 * np.cos(np.pi / 2 * np.minimum(np.hypot(y, x) / 0.8, 1))
    ),
    "scan line": lambda y, x: 1 / abs(1 - 0.7 * np.exp(1j * np.pi * x)),
    "slow": lambda y, x: _gaussian(0.7, np.hypot(y, x)) + 0.8 * _gaussian(2.5, np.hypot(y, x)),
}


def coloured(shape, spectrum, seed=0):
    """Gaussian noise of deviation 1 with one of `SPECTRA` in each plane."""
    y, x = np.meshgrid(*(2 * np.fft.fftfreq(n) for n in shape[-2:]), indexing="ij")
    white = np.random.default_rng(seed).normal(size=shape)
    noise = np.fft.ifft2(np.fft.fft2(white) * SPECTRA[spectrum](y, x)).real
    return noise / noise.std()


def autocorrelation(noise, lags=12):
    """[dy, dx] of periodic noise."""
    table = np.fft.ifft2(np.abs(np.fft.fft2(noise)) ** 2).real
    return table[:lags, :lags] / table[0, 0]
