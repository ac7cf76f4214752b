"""Readings from pixels that are known to hold nothing but noise."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...kernels.filters import gaussian_taps, local_mean
from ..spectrum import covariance_of, measure_spectrum
from .cells import AROUND, SIDE, Crops, Readings, cell_means

_SPECKLE_SHADING = [np.ones(1), gaussian_taps(4.0, 10), gaussian_taps(4.0, 10)]
_MISSED_GRAIN = 0.5  # the logarithm by which even the quietest grain must exceed what was read
_QUIETEST = 0.25  # of the cells


def measured(noise: Floats, image: Floats, depth: int, like: Readings) -> Readings:
    """Measure (planes, Y, X) of pure noise, in crops of `depth`, at the intensities of `image`."""
    known = np.isfinite(noise)
    counts, squares, sums = (
        local_mean(cell_means(np.where(known, each, 0)), None, AROUND).astype(float)
        for each in (np.ones_like(noise), np.square(noise), image)
    )
    shares = cell_means(known.astype(np.float32)) * (squares > 0)
    variances = np.where(shares > 0, squares / np.maximum(counts, 1e-9), 1)
    deviations = np.sqrt(variances).repeat(SIDE, 1).repeat(SIDE, 2)
    unit_noise = noise / deviations[:, : noise.shape[1], : noise.shape[2]]
    covariance = covariance_of(measure_spectrum(unit_noise))
    covariance /= covariance[0, 0]
    # Correlated pixels are worth fewer, and the mean of logarithms lies below that of squares.
    all_lags = np.pad(covariance, (len(covariance) - 1, 0), "reflect")
    worth = SIDE**2 * counts / np.square(AROUND[1]).sum() ** 2 / np.square(all_lags).sum()
    worth = np.maximum(worth, 2)
    return replace(
        like,
        means=sums / np.maximum(counts, 1e-9),
        logs=np.log(variances) / 2 + 1 / (2 * worth),
        uncertainties=np.hypot(np.sqrt(0.5 / worth), 0.02),
        known=shares.astype(float),
        covariance=covariance,
        plane_correlation=_between_planes(unit_noise.reshape(-1, depth, *noise.shape[1:])),
        warnings=(),
    )


def _between_planes(crops: Floats) -> float:
    products = crops[:, 1:] * crops[:, :-1]
    if not np.isfinite(products).any():
        return 0.0
    return float(np.nanmean(products) / (np.nanmean(np.square(crops)) + 1e-30))


def grain_readings(crops: Crops, blind: Readings) -> Readings:
    """For a grain that the user has named as speckle, if the network took it for the specimen."""
    values = blind.scale.express(crops.values)
    shading = local_mean(values, np.isnan(values), _SPECKLE_SHADING)
    grain = measured(values - shading, values, crops.values.shape[1], blind)
    excess = (grain.logs - blind.logs)[grain.known > 0]
    is_missed = excess.size and np.quantile(excess, _QUIETEST) > _MISSED_GRAIN
    return grain if is_missed else replace(blind, warnings=())
