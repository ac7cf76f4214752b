"""Seeded noise that follows a model, to make a test case from a clean image."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, boxes, checks
from ..arrays.axes import Layout
from ..arrays.sampling import FrameAxis
from .correlation import Correlation
from .level_map import LevelMap
from .model import NoiseModel


def add_noise(
    image: ArrayLike, noise: float | NoiseModel, *, axes: str | None = None, seed: int = 0
) -> Floats:
    """A copy of `image` with simulated noise, neither rounded nor clipped.

    `noise` is the deviation of white Gaussian noise, or a model of one channel. Spatial
    correlation is simulated for the Gaussian and Rician kinds and for curves only. Alpha is
    left alone.
    """
    clean = np.asarray(checks.as_image(image))
    layout = Layout.of(clean.shape, axes)
    if not isinstance(noise, NoiseModel):
        noise = NoiseModel("gaussian", checks.number("noise", noise, 0))
    if noise.channels:
        raise ValueError("noise has several channels; pass one of noise.channels.")
    if not Correlation.of(noise).is_white and noise.kind not in ("gaussian", "rician", "curve"):
        raise ValueError(
            f"Correlated {noise.kind} noise cannot be simulated; omit the correlation."
        )
    random = np.random.default_rng(checks.integer("seed", seed, 0))
    result: Floats = clean.astype(checks.result_dtype(clean.dtype))
    frames = FrameAxis.of(layout)
    extent = (frames.length, *layout.volume)
    level_map = (noise.level_map or LevelMap(extent)).for_extent(extent)
    for index in layout.indices():
        volume = layout.arrange(result[layout.key(index, (slice(None),) * 3)])[: layout.colours]
        finite = np.isfinite(volume)
        factors = level_map.factors(frames.number(index), boxes.whole(layout.volume))
        noisy = _draw(np.where(finite, volume, 0).astype(float), noise, factors, random)
        np.copyto(volume, noisy, where=finite)
    return result


def correlated_normal(
    shape: tuple[int, ...], correlation: Correlation, random: np.random.Generator
) -> Floats:
    """Noise of deviation 1, as (colours, Z, Y, X)."""
    white = random.standard_normal(shape)
    if correlation.is_white:
        return white
    wrapped = np.zeros(shape[1:])
    lags = [
        (np.arange(n) - n // 2) % m for n, m in zip(correlation.table.shape, shape[1:], strict=True)
    ]
    np.add.at(wrapped, np.ix_(*lags), correlation.table)
    power = np.maximum(np.fft.fftn(wrapped).real, 0)
    space = (1, 2, 3)
    shaped = np.fft.fftn(white, axes=space) * np.sqrt(power / power.mean())
    return np.fft.ifftn(shaped, axes=space).real


def _draw(clean: Floats, model: NoiseModel, factors: Floats, random: np.random.Generator) -> Floats:
    if model.kind == "rician":
        real, imaginary = (
            model.sigma * factors * correlated_normal(clean.shape, Correlation.of(model), random)
            for _ in "ri"
        )
        above = np.maximum(clean - model.offset, 0)
        return np.asarray(model.offset + np.hypot(above + real, imaginary))
    noisy = _at_typical_level(clean, model, random)
    return np.where(factors == 1, noisy, clean + factors * (noisy - clean))


def _at_typical_level(clean: Floats, model: NoiseModel, random: np.random.Generator) -> Floats:
    above: Floats = np.maximum(clean - model.offset, 0)
    if model.kind == "poisson-gaussian":
        photons = model.gain * random.poisson(above / model.gain) if model.gain else above
        return clean + (photons - above) + random.normal(0, model.read_noise, clean.shape)
    if model.kind == "speckle":
        return clean + above * (random.gamma(model.looks, 1 / model.looks, clean.shape) - 1)
    if model.kind == "curve":
        return clean + model.deviation(clean) * correlated_normal(
            clean.shape, Correlation.of(model), random
        )
    if model.kind == "log-speckle":
        from scipy.special import digamma, polygamma

        looks = model.looks or 1.0
        logs = np.log(random.gamma(looks, 1, clean.shape)) - digamma(looks)
        return np.asarray(clean + logs * (model.sigma / np.sqrt(polygamma(1, looks))))
    return clean + model.sigma * correlated_normal(clean.shape, Correlation.of(model), random)
