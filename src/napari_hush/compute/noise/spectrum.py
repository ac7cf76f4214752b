"""The spectrum of noise within a plane, as its power at a small grid of frequencies."""

import numpy as np

from ..arrays import Floats

# With 1 at the Nyquist limit. They are denser where slow noise and the specimen meet.
NODES = np.array([0, 0.06, 0.125, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1])
_LAGS = 16  # as far as the nodes resolve
_TAPER = 9.0  # pixels; a table that ended abruptly would have negative power somewhere
_WINDOW_TAPER = 6.0  # pixels
_WHITE = 0.03  # weaker correlations change no result, and white noise has faster filters
_NEGLIGIBLE = 0.005  # a table of correlations ends where they stay below this


def _tents(frequencies: Floats) -> Floats:
    """[node, frequency]: the weights of linear interpolation."""
    return np.array([np.interp(np.abs(frequencies), NODES, row) for row in np.eye(len(NODES))])


def measure_spectrum(noise: Floats) -> Floats:
    """The mean periodogram of (planes, Y, X) at the nodes; 1 for white noise of deviation 1.

    Holes are NaN. Lags are weighted by how many pairs of pixels there are, so holes blur nothing.
    """
    from scipy import fft

    known = np.isfinite(noise)
    shape = [fft.next_fast_len(n + _LAGS, True) for n in noise.shape[1:]]
    sums, pairs = (
        fft.irfft2(np.square(np.abs(fft.rfft2(each, shape))).sum(axis=0), shape)
        for each in (np.where(known, noise, 0), known.astype(np.float32))
    )
    lags = np.arange(_LAGS)
    sums, pairs = (each[:_LAGS, :_LAGS] + each[-lags, :_LAGS] for each in (sums, pairs))
    table = np.where(pairs > 0.5, sums, 0) / np.maximum(pairs, 0.25 * pairs[0, 0] + 1)
    # Each node's tent, as a window on the lags.
    frequencies = (np.arange(128) + 0.5) / 128
    tents = _tents(frequencies)
    waves = np.cos(np.pi * np.outer(frequencies, lags)) * np.where(lags, 2, 1)
    windows = np.einsum("nf,fl->nl", tents / tents.sum(axis=1, keepdims=True), waves)
    return np.asarray(np.einsum("ay,yx,bx->ab", windows, table, windows).clip(0))


def covariance_of(spectrum: Floats) -> Floats:
    """[dy, dx]: the autocovariance of noise that has this power at the nodes."""
    frequencies = (np.arange(128) + 0.5) / 128
    waves = np.cos(np.pi * np.outer(np.arange(_LAGS), frequencies)) / len(frequencies)
    basis = np.einsum("lf,nf->ln", waves, _tents(frequencies))
    return np.asarray(np.einsum("ya,ab,xb->yx", basis, spectrum, basis))


def covariance_in_windows(periodogram: Floats) -> Floats:
    """[dy, dx]: the correlation of noise that has this `rfft2` periodogram in Hann windows."""
    from scipy import fft

    side = len(periodogram)
    window = np.hanning(side + 2)[1:-1]
    overlaps = np.correlate(window, window, "full")[side - 1 :][: side // 2]
    seen = np.fft.irfft2(periodogram)
    lags = np.arange(side // 2)
    table = (seen[lags] + seen[-lags])[:, lags] / np.outer(overlaps, overlaps)
    # At long lags the windows hardly overlap, and show only the errors of the periodogram.
    taper = np.exp(-((lags / _WINDOW_TAPER) ** 4))
    table = np.pad(table * np.outer(taper, taper), (0, _LAGS + 1 - len(table)))
    # Undoing the windows can leave a frequency with less than no power.
    table = fft.idctn(fft.dctn(table, 1).clip(0), 1)[:_LAGS, :_LAGS]
    return np.asarray(table / table[0, 0])


def correlation_table(covariance: Floats, shape: tuple[int, ...]) -> Floats:
    """For planes of `shape`, and no longer than it need be."""
    taper = np.exp(-((np.arange(_LAGS) / _TAPER) ** 3))
    table = (covariance * np.outer(taper, taper))[: shape[0], : shape[1]] / covariance[0, 0]
    if np.abs(table).ravel()[1:].max(initial=0) < _WHITE:
        return np.ones((1, 1))
    height, width = (np.flatnonzero(np.abs(table).max(axis) > _NEGLIGIBLE)[-1] for axis in (1, 0))
    return _without_negative_power(table[: height + 1, : width + 1])


def _without_negative_power(table: Floats) -> Floats:
    """A table that was cut short may have some. White noise is mixed in to make up for it."""
    from scipy import fft

    least = min(fft.dctn(np.pad(table, (0, 2 * _LAGS)), 1).min() + _WHITE, 0)
    mixed = table / (1 - least)
    mixed[0, 0] = 1
    return np.asarray(mixed)
