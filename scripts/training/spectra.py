"""The ways in which instruments and reconstructions make noise alike in neighbouring pixels."""

import numpy as np
from scipy import fft

from .canvas import log_uniform, pick


def _gaussian(width, frequency):
    return np.exp(-0.5 * np.square(np.pi * width * frequency))


# Each gives the amplitude at the frequencies along Y and X, which are 1 at the Nyquist limit.
def blurred(random, y, x):
    width = random.uniform(0.2, 1.6)
    return _gaussian(width, np.hypot(y * log_uniform(random, 0.75, 1.33), x))


def scan_line(random, y, x):
    """A slow amplifier smears along a row, and may ring."""
    along = x if random.random() < 0.7 else y
    if random.random() < 0.4:
        return _gaussian(log_uniform(random, 0.2, 1.5), along)
    first = random.uniform(-0.2, 0.85) * random.uniform(0.3, 1)
    second = random.uniform(-0.3, 0) * (random.random() < 0.3)
    delay = np.exp(1j * np.pi * along)
    return 1 / abs(1 - first * delay - second * delay**2)


def zero_filled(random, y, x):
    edge = random.uniform(0.35, 1.1)
    softness = log_uniform(random, 0.01, 0.2)
    y = y * random.choice([1, 1, random.uniform(0.5, 1.4)])
    reach = np.hypot(y, x) if random.random() < 0.4 else np.maximum(abs(y), abs(x))
    return 0.5 - 0.5 * np.tanh((reach - edge) / softness)


def ramp(random, y, x):
    """Filtered back-projection, with a kernel from soft to sharp."""
    radius = np.hypot(y, x)
    window = np.cos(np.pi / 2 * np.minimum(radius / random.uniform(0.4, 1.8), 1))
    return np.sqrt(radius + log_uniform(random, 0.003, 0.2)) * window ** random.uniform(0.5, 2)


def sharpened(random, y, x):
    width = log_uniform(random, 0.2, 1)
    radius = np.hypot(y, x)
    return _gaussian(width, radius) * (
        1 - random.uniform(0.2, 0.9) * _gaussian(log_uniform(random, 0.7, 2.5), radius)
    )


def slow(random, y, x):
    """A fine grain on a coarse one, as behind an intensifier, a scintillator or a denoiser."""
    radius = np.hypot(y, x)
    coarse = log_uniform(random, 0.3, 3) * _gaussian(log_uniform(random, 0.8, 3), radius)
    return _gaussian(log_uniform(random, 0.1, 0.9), radius) + coarse


def jitter(random, y, x):
    """The beam, the gain or the dark level wanders along each row, and anew in the next."""
    along = x if random.random() < 0.75 else y
    return np.hypot(1, log_uniform(random, 0.5, 3) * _gaussian(log_uniform(random, 2, 15), along))


SPECTRA = {
    jitter: 1.5,
    blurred: 4,
    scan_line: 4,
    zero_filled: 2,
    ramp: 1.5,
    sharpened: 1.5,
    slow: 2.5,
}


def frequencies(shape):
    return 2 * fft.fftfreq(shape[-2])[:, None], 2 * fft.rfftfreq(shape[-1])[None]


def draw_gain(random, shape, kind=None):
    """Amplitudes for `filtered` that keep the variance of white noise."""
    y, x = frequencies(shape)
    gain = (kind or pick(random, SPECTRA))(random, y, x) + 0 * y * x + 1e-6
    white = log_uniform(random, 0.05, 0.5) * (random.random() < 0.5)
    gain = np.hypot(gain, white * np.sqrt(np.mean(gain**2)))
    return (gain / np.sqrt(np.mean(gain**2))).astype("f4")


def filtered(values, gain):
    return fft.irfft2(fft.rfft2(values) * gain, values.shape[-2:])


def alike_along_z(random, noise, correlation):
    """`noise` is (..., Z, Y, X), and keeps its variance."""
    lags = np.subtract.outer(*[np.arange(noise.shape[-3])] * 2)
    values, axes = np.linalg.eigh(correlation ** np.square(lags))
    root = (axes * np.sqrt(values.clip(0))) @ axes.T
    return np.einsum("ab,...byx->...ayx", root.astype("f4"), noise)
