"""The spatial correlation of the noise, told apart from the texture of the flattest blocks.

Only noise fills the fine half of the spectrum, so its slope there decides. A gentle slope
is taken at face value. A steep one is explained as a sum of broad bumps, which are noise,
and shapes that keep rising towards low frequencies, which are the specimen.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from ...arrays.types import Floats
from .blocks import Blocks, expected_power
from .levels import Levels

WHITE = np.ones((1, 1))
_LAGS = 6
_FLAT_SHARE = 0.25
_STEEP = 0.14  # about the correlation between neighbours
_MOST_DOUBT = 30
_HIDDEN = "Fine texture covers the image and hides the noise. If it is speckle, name that kind."


@dataclass(frozen=True)
class Spectrum:
    correlation: Floats  # [dy, dx]
    warnings: tuple[str, ...] = ()


def _flat_power(blocks: Blocks, levels: Levels) -> tuple[Floats, float]:
    """The mean power of flat blocks, relative to their level, and how many independent ones."""
    power = blocks.power / levels.at(blocks.means).astype("f4")[:, None]
    y, x = np.indices(blocks.shape).reshape(2, -1)
    judged = blocks.radius > 0
    usable = np.flatnonzero(np.interp(blocks.means, levels.means, levels.clipped) < 0.5)
    power = power[usable] if len(usable) > len(power) / 10 else power
    mean = np.empty(power.shape[1])
    typical = np.maximum(np.median(power[:: len(power) // 256 + 1], axis=0), 1e-20)
    count = min(max(int(_FLAT_SHARE * len(power)), int(8 / blocks.independent)), len(power))
    # Each half of the coefficients is read in blocks that the other half chose.
    for half in ((y + x) % 2 == 0, (y + x) % 2 == 1):
        judges = judged & ~half
        texture = (power[:, judges] / np.sqrt(typical[judges])).mean(axis=1)
        mean[half] = power[np.argsort(texture, kind="stable")[:count]][:, half].mean(axis=0)
    return np.maximum(mean, 1e-12), count * min(2 * blocks.independent, 1)


def _autocorrelation(spectrum: Floats, lags: int) -> Floats:
    return np.fft.ifft2(spectrum).real[:lags, :lags]


@functools.cache
def _shapes(shape: tuple[int, int]) -> tuple[Floats, Floats, int]:
    """Autocorrelations of noise, the block powers of noise and then texture, and the split."""
    y, x = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(64)] * 2, indexing="ij")
    radius = np.hypot(y, x)
    widths = (0.0, 0.5, 0.7, 0.95, 1.2)
    noise = [np.exp(-((a * y) ** 2) - (b * x) ** 2) for a, b in itertools.product(widths, widths)]
    # Demosaicing and reconstruction kernels leave a flat top or a ring, with a steep edge.
    noise += [np.exp(-((radius / edge) ** 4)) for edge in (1.2, 1.5, 1.8, 2.2, 2.7)]
    noise += [radius * np.exp(-((radius / edge) ** 2)) for edge in (1.0, 1.4, 2.0)]
    texture = [np.maximum(radius, 0.05) ** -power for power in (1.5, 2.0, 3.0, 4.0)]
    texture += [np.exp(-((width * radius) ** 2)) for width in (1.8, 2.5, 4.0)]
    tables = np.array([_autocorrelation(each, max(shape)) for each in noise + texture])
    powers = np.array([expected_power(table, shape) for table in tables])
    return tables[: len(noise), :_LAGS, :_LAGS], powers, len(noise)


def _fit_shapes(power: Floats, blocks: Blocks) -> Floats:
    from scipy.optimize import nnls

    tables, powers, count = _shapes(blocks.shape)
    used = blocks.radius > 0.1
    # The far tail holds next to no noise, and must not decide the fit.
    scale = power[used] + 0.02 * np.median(power[used & (blocks.radius < 0.6)])
    design = (powers[:, used] / scale).T
    norms = np.linalg.norm(design, axis=0)
    amounts = nnls(design / norms, power[used] / scale, maxiter=2000)[0] / norms
    table = np.tensordot(amounts[:count], tables, 1)
    explained = amounts[:count] @ powers[:count]
    middle = (blocks.radius > 0.3) & (blocks.radius < 0.7)
    return table / table[0, 0] if explained[middle].sum() > 0.4 * power[middle].sum() else WHITE


def _doubt(correlation: Floats, power: Floats, blocks: Blocks, levels: Levels) -> float:
    """How much a fitted correlation looks like texture instead; 1 for pure noise.

    Texture varies from block to block, goes on rising at low frequencies, and stands on a
    floor of white noise. Each sign alone also occurs with real noise, so they are multiplied.
    """
    expected = np.maximum(expected_power(correlation, blocks.shape), 1e-3)
    radius = blocks.radius
    middle = (radius > 0.3) & (expected > 0.25)
    energies = np.log(np.maximum(blocks.band(middle / expected) / levels.at(blocks.means), 1e-30))
    lowest, low = np.quantile(energies, [0.03, 0.25])
    unevenness = (low - lowest) / (1.2 * np.sqrt(2 / middle.sum()))
    relative = power / expected
    rise = relative[(radius > 0.05) & (radius < 0.25)].mean() / relative[middle].mean()
    floor = power[radius > 1.1].mean() / power[(radius > 0.35) & (radius <= 0.5)].mean()
    return float(unevenness * rise * (1 + 10 * floor))


def _stripes(power: Floats, blocks: Blocks, count: float) -> tuple[str, ...]:
    table = power.reshape(blocks.shape)
    found = []
    for name, lines in (("Vertical", table), ("Horizontal", table.T)):
        fine = slice(lines.shape[1] // 4, None)
        if np.median(lines[0, fine] / lines[2:4, fine].mean(axis=0)) > 1.5 + 3 / np.sqrt(count):
            found.append(
                f"{name} stripes are present; the model cannot hold them, so they may remain."
            )
    y, x = table.shape
    peaks = (
        table[2:, 2:]
        / np.median(
            np.lib.stride_tricks.sliding_window_view(np.pad(table, 2, "reflect"), (5, 5)),
            axis=(2, 3),
        )[2:, 2:]
    )
    if peaks[blocks.radius.reshape(y, x)[2:, 2:] > 0.5].max() > 3 + 10 / np.sqrt(count):
        found.append("A periodic pattern is present; the model cannot hold it, so it may remain.")
    return tuple(found)


def measure_spectrum(blocks: Blocks, levels: Levels, speckled: bool) -> Spectrum:
    """`speckled`: the user has said that the grain is speckle, however like texture it looks."""
    if min(blocks.shape) < 8 or len(blocks.means) * blocks.independent < 2:
        return Spectrum(WHITE)
    power, count = _flat_power(blocks, levels)
    y, x = blocks.frequencies
    warnings = _stripes(power, blocks, count)
    fine = (blocks.radius > 0.55) & (y > 0) & (x > 0)
    design = np.stack([np.ones_like(y), 2 * np.cos(np.pi * y), 2 * np.cos(np.pi * x)], 1)[fine]
    slopes = np.linalg.lstsq(design, np.log(power[fine]), rcond=None)[0][1:]
    chance = 3 * np.sqrt(1 / (count * fine.sum()))
    if slopes.max() > _STEEP + chance:
        correlation = _fit_shapes(power, blocks)
        if not speckled and _doubt(correlation, power, blocks, levels) > _MOST_DOUBT:
            return Spectrum(WHITE, (_HIDDEN,))
        return Spectrum(correlation, warnings)
    # Faint texture tilts the spectrum along both axes; a detector usually along one.
    doubt = chance + min(max(slopes.min(), 0), 0.12)
    along = np.where(np.abs(slopes) > doubt + 0.01, slopes - np.sign(slopes) * (doubt - chance), 0)
    along = along.clip(-0.45, 0.45)
    return Spectrum(np.outer([1, along[0]], [1, along[1]]) if along.any() else WHITE, warnings)
