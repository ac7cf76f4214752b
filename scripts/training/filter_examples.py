"""Generated scenes under stabilised noise, as the filter's network sees them."""

import numpy as np
from scipy import fft

from napari_hush.compute.methods.network.inputs import (
    CHANNELS,
    GAINS,
    MIXED,
    Levels,
    channels_of,
    traits_of,
)
from napari_hush.compute.noise.correlation import Correlation
from napari_hush.compute.noise.model import NoiseModel
from napari_hush.compute.noise.stabilise import stabiliser_for

from . import spectra
from .canvas import Canvas, log_uniform, pick

SIDE = 80
_LAGS = 10


def _correlation(gain, shape, alike):
    table = fft.irfft2(np.square(gain), shape[-2:])[:_LAGS, :_LAGS]
    table = (table / table[0, 0]).clip(-1, 1)
    return Correlation.of(NoiseModel(correlation=table, plane_correlation=alike))


def _photons(random, scene, contrast, colour, error):
    """(stabilised values, the values that stand for the truth, the noise's variance at a guide)"""
    background = log_uniform(random, 0.003, 1) * (random.random() < 0.85)
    light = ((scene + background) * min(contrast, 300) ** 2 * (1 + background) * 0.5).astype("f4")
    counts, excess = random.poisson(light).astype("f4"), 1.0
    if random.random() < 0.3:
        stages = log_uniform(random, 1, 8)
        counts, excess = (random.gamma(counts * stages) / stages).astype("f4"), 1 + 1 / stages
    read = log_uniform(random, 0.05, 3) * (random.random() < 0.6)
    raw = light + colour(counts - light + read * random.standard_normal(light.shape, "f4"))
    model = NoiseModel("poisson-gaussian", gain=excess * error**2, read_noise=read * error)
    stabiliser = stabiliser_for(model, light + 1e-3, 1.0, False)
    knots = np.linspace(-1, 1.1 * np.sqrt(light.max()) + 1, 2000, dtype="f4")
    knots *= abs(knots)
    truth = np.interp(light, stabiliser.apply_change(knots, 0 * knots), stabiliser.forward(knots))
    values = stabiliser.forward(raw)
    return values, truth, lambda guide, z: stabiliser.tangent(raw[z], guide - values[z])[1]


def make_examples(random, scene, count):
    """(channels, bands at four corners, traits, the right change), for planes of (Z, Y, X)."""
    shape = scene.shape
    gain = (
        spectra.draw_gain(random, shape)
        if random.random() < 0.45
        else np.ones_like(np.add(*spectra.frequencies(shape)), "f4")
    )
    alike = random.uniform(0.1, 0.8) * (shape[0] > 1 and random.random() < 0.15)

    def colour(noise):
        noise = spectra.filtered(noise, gain) if np.ptp(gain) else noise
        return spectra.alike_along_z(random, noise, alike) if alike else noise

    contrast = log_uniform(
        random,
        *pick(
            random, {(0.25, 2): 1.5 + (shape[0] > 1), (2, 20): 6, (20, 150): 2, (150, 1500): 0.7}
        ),
    )
    error, variances = np.exp(random.normal(0, 0.05)), lambda guide, z: None  # of the noise's level
    if random.random() < 0.45:
        values, truth, variances = _photons(random, scene, contrast, colour, error)
    else:
        noise = random.standard_normal(shape, "f4")
        if random.random() < 0.15:  # skewed, as speckle and its logarithm are
            noise = random.standard_gamma(log_uniform(random, 1, 10), shape, "f4") + 1e-6
            noise = np.log(noise) if random.random() < 0.7 else np.sqrt(noise)
            noise = (noise - noise.mean()) / noise.std()
        if random.random() < 0.25:
            noise *= np.exp(random.uniform(0, 0.12) * Canvas(random, (1, *shape[1:])).smooth(12))
        truth = scene * np.float32(contrast * (-1 if random.random() < 0.25 else 1))
        values = truth + colour(noise) / np.float32(error)
    believed = gain ** np.exp(random.normal(0, 0.12))
    levels, planes = Levels.of(values.astype("f4")), random.permutation(shape[0])[:count]
    channels = np.stack([channels_of(levels, z, variances(levels.guide[z], z)) for z in planes])
    traits = traits_of(channels, _correlation(believed, shape, alike))
    for own, z in zip(channels, planes, strict=True):
        top, left = (random.integers(n - SIDE + 1) for n in shape[1:])
        part = slice(top, top + SIDE), slice(left, left + SIDE)
        wide = np.zeros((SIDE, SIDE, CHANNELS), "f4")
        wide[..., : own.shape[2]] = own[part]
        bands = np.moveaxis(wide / GAINS, -1, 0)[1 : 1 + MIXED]
        corners = np.stack([bands[:, y::2, x::2] for y, x in np.ndindex(2, 2)])
        right = (truth[z] - values[z])[part].astype("f4")
        yield wide, np.ascontiguousarray(corners), traits, right
