"""One pass over crops, or over their differences from repeats: level, spectrum and map."""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays.types import Floats, Integers
from .. import rice
from ..model import NoiseModel
from . import spectrum, texture
from .background import background_sigma
from .blocks import Blocks, expected_power, gather
from .laws import Evidence, fit_law
from .levels import Levels, measure_levels
from .neighbours import FlatBlocks, correlation_between
from .position import Whereabouts, fit_map, is_contradicted
from .readings import Bands, split_bands
from .spectrum import WHITE
from .units import Units

SIDE = 8  # of the blocks in which the level is read; larger ones are seldom flat
_FEWEST_FOR_SKEWNESS = 20  # blocks that do not overlap
_MOST_FLAT = 1500  # blocks; enough for a skewness or a correlation within 0.01
_LEAST_POWER = 1e-3  # a table that is cut off can leave a coefficient with less than nothing
_ROUNDING = 1 / 12  # the variance that rounding to whole grey levels adds
_MOST_ALONG_Z = 0.7  # the correlation of noise between planes that overlap by half
_LIT = 2.5  # deviations above the minimum; darker noise is skewed, and a magnitude's is finer
_FEWEST_USABLE = 0.1  # of the blocks; a stricter choice is given up
_BELIEVABLE = (0.1, 0.4)  # the excess of coarse power at which a point gives way to the law
_MOST_ABOVE_LAW = 1.5  # a point further above it is rather an edge
_MOST_SKEW, _MOST_SKEW_OF_COUNTS = 1.0, 2.5  # of speckle of four looks, and of a sixth of a photon
_SLIGHT = 0.1  # of the fine power
_FEWEST_PHOTONS = 0.5  # a pixel; with fewer, a cell's level is mostly chance
_GOOD_FIT = 0.2  # a map must leave no larger misfit than this, or than there was
_FINER_IN_THE_DARK = 0.08  # of the correlation between neighbours; the specimen adds less
_MIDDLE_BAND, _FINEST_BAND = (0.3, 0.7), (1.0, 2.0)  # of the Nyquist frequency


class Measurement(NamedTuple):
    """In the normalised units."""

    model: NoiseModel
    evidence: Evidence
    blocks: Blocks
    caution: float  # from 0 to 1: how much of what looks like texture was taken off

    @property
    def levels(self) -> Levels:
        return self.evidence.levels

    @property
    def misfit(self) -> float:
        """The typical gap of log(variance) between the law and the points without texture."""
        levels = self.levels
        gaps = np.abs(np.log(levels.variances / self.variances(levels.means))).clip(max=1)
        weights = levels.counts * np.interp(levels.excess, _BELIEVABLE, [1, 1e-6])
        return float(np.average(gaps, weights=weights))

    def flat_blocks(self, most_excess: float = np.inf) -> FlatBlocks:
        """Where the noise was read, but for intensities with more coarse texture than this."""
        levels = self.levels
        excess = np.interp(self.blocks.means[levels.flat], levels.means, levels.excess)
        flat = levels.flat[excess < most_excess]
        flat = flat[:: len(flat) // _MOST_FLAT + 1]
        return FlatBlocks(self.blocks.corners.pick(flat), self.blocks.shape)

    def variances(self, means: Floats) -> Floats:
        """The law, with a floor where it reaches zero."""
        return np.square(self.model.deviation(means)).clip(self.levels.variances.min())


@dataclass(frozen=True)
class Measurer:
    """Measures normalised crops of one colour: (crops, Z, Y, X), with NaN in the holes."""

    values: Floats
    units: Units
    kind: str
    most: int  # blocks
    is_picture: bool  # made for display: clipped at black, even if that went into the holes
    repeats: Floats | None = None  # if given, the noise is read from the differences
    across_frames: bool = False  # the repeats are other frames, and not other planes
    allowance: float = 1.0  # the factor on their variance, for noise that does not change

    @functools.cached_property
    def blocks(self) -> Blocks:
        return Blocks.cut(self.values, SIDE, self.most, self.repeats)

    @functools.cached_property
    def _is_piled_at_minimum(self) -> bool:
        lowest = self.values[self.values <= 1.5 * self.units.grey_level]
        return self.is_picture or bool((lowest == 0).sum() > max((lowest > 0).sum(), 3))

    @functools.cached_property
    def background(self) -> float:
        if self._is_piled_at_minimum or min(self.values.shape[2:]) < SIDE:
            return math.inf
        return background_sigma(self.values, self.units.grey_level)

    def bands(self, correlation: Floats) -> Bands:
        power = np.maximum(expected_power(correlation, self.blocks.shape), _LEAST_POWER)
        return split_bands(self.blocks, power).over(1 / self.allowance)

    def assuming(self, correlation: Floats, caution: float = 1.0) -> Measurement:
        """The law of noise that has this correlation."""
        caution *= not self.across_frames  # their difference has no texture to speak of
        return self._fit(self.blocks, self.bands(correlation), correlation, caution)

    def _fit(
        self, blocks: Blocks, bands: Bands, correlation: Floats, caution: float
    ) -> Measurement:
        levels = measure_levels(blocks, bands, self.units.grey_level, caution)
        zero = -self.units.origin / self.units.scale
        evidence = Evidence(
            levels, self._skewness(blocks, levels), self._is_piled_at_minimum, self.background, zero
        )
        model = replace(fit_law(evidence, self.kind), correlation=correlation.round(5).tolist())
        return Measurement(model, evidence, blocks, caution)

    def _skewness(self, blocks: Blocks, levels: Levels) -> float:
        flat = levels.flat[~levels.is_clipped(blocks.means[levels.flat])]
        if len(flat) * blocks.independent < _FEWEST_FOR_SKEWNESS:
            return 0.0
        flat = flat[:: len(flat) // _MOST_FLAT + 1]
        pixels = gather(self.values, blocks.corners.pick(flat), blocks.shape)
        means = pixels.mean(axis=1, keepdims=True)
        noise = ((pixels - means) / np.sqrt(levels.at(means))).clip(-6, 6)
        return float(np.mean(noise * noise * noise) / max(np.mean(noise * noise) ** 1.5, 1e-30))

    def with_spectrum(self, white: Measurement) -> Measurement:
        """`white` again, with as much of the flattest blocks' grain as is noise."""
        wide = Blocks.cut(self.values, spectrum.SIDE, self.most // 5, self.repeats)
        if min(wide.shape) <= SIDE or len(wide) * wide.independent < 2:
            return white
        # What was taken off as texture may yet turn out to be correlated noise.
        floor = self.assuming(WHITE, caution=0) if white.levels.textured > _SLIGHT else white
        flat = _flat_spectrum(wide, floor)
        gentle = spectrum.gentle_correlation(wide, flat)
        tilt = texture.tilt(texture.read_signs(wide, flat, 0.0, 0.0), flat.worth)
        if tilt:
            # The grain is judged as if it were noise, whose law may differ from the floor's.
            bold = self.assuming(spectrum.full_correlation(wide, flat.power), caution=0)
            share, power = self._judge(wide, bold, self._persistence(bold, floor))
            if share:
                cautious = np.maximum(expected_power(gentle, wide.shape), _LEAST_POWER)
                power = cautious * (power / cautious) ** (share * tilt)
                return self.assuming(spectrum.full_correlation(wide, power), 1 - share * tilt)
        return white if gentle.size == 1 else self.assuming(gentle)

    def _judge(self, wide: Blocks, bold: Measurement, persistence: float) -> tuple[float, Floats]:
        """The share of the grain that is noise, and its spectrum."""
        score, power = self._score(wide, bold, persistence, lit_only=False)
        if len(_usable(wide, bold, lit_only=True)) < len(_usable(wide, bold)):
            # The dark has least of the specimen, but a magnitude's noise is finer there.
            lit_score, lit_power = self._score(wide, bold, persistence, lit_only=True)
            coarser = spectrum.coarseness(wide, lit_power) - spectrum.coarseness(wide, power)
            lit_share, share = map(texture.share_of_noise, (lit_score, score))
            if lit_share > share or (lit_share == share and coarser > _FINER_IN_THE_DARK):
                score, power = lit_score, lit_power
        return 1.0 if "speckle" in self.kind else texture.share_of_noise(score), power

    def _score(
        self, wide: Blocks, bold: Measurement, persistence: float, *, lit_only: bool
    ) -> tuple[float, Floats]:
        flat = _flat_spectrum(wide, bold, lit_only=lit_only)
        own_skew = _own_skewness(bold, wide.means[flat.members])
        signs = texture.read_signs(wide, flat, own_skew, persistence)
        return texture.score(signs, flat.worth, changing=self.across_frames), flat.purest

    def _persistence(self, bold: Measurement, floor: Measurement) -> float:
        """How much more of the middle than of the finest frequencies the next plane repeats.

        A reconstruction that blurs noise along Z blurs all of it, except for the rounding.
        """
        if self.repeats is not None or self.values.shape[1] < 2:
            return 0.0
        middle, finest = (
            correlation_between(
                self.values, self.values, bold.flat_blocks(), planes_apart=1, band=band
            )
            for band in (_MIDDLE_BAND, _FINEST_BAND)
        )
        unrounded = max(1 - 3 * _ROUNDING * self.units.grey_level / floor.levels.variances.min(), 0)
        return max(middle * unrounded - finest, 3 * (middle - _MOST_ALONG_Z))

    def with_map(self, found: Measurement, where: Whereabouts) -> Measurement:
        """`found` again, with a map of the level if the data demand one."""
        if self.kind == "auto" and found.model.kind != "rician" and self.background < math.inf:
            # Noise that rises towards the middle of a head can pass for one that rises with signal.
            rician = replace(fit_law(found.evidence, "rician"), correlation=found.model.correlation)
            mapped = self._mapped(found._replace(model=rician), where)
            if mapped is not None and mapped.model.kind == "rician":
                return mapped
        return self._mapped(found, where) or found

    def _mapped(self, found: Measurement, where: Whereabouts) -> Measurement | None:
        correlation = np.array(found.model.correlation)
        blocks, bands = self.blocks, self.bands(correlation)
        variances = found.variances(blocks.means)
        relative = bands.over(variances)
        usable = ~found.levels.is_clipped(blocks.means)
        usable &= variances > _FEWEST_PHOTONS * found.model.gain**2
        fitted = fit_map(blocks, relative, usable, where, differences=self.repeats is not None)
        if fitted is None:
            return None
        levelled = self
        if found.model.kind == "rician":  # whose background is brighter where it is noisier
            blocks = replace(blocks, means=blocks.means / fitted.factors)
            factors = where.factors(fitted.level_map, self.values.shape[1:])
            levelled = replace(self, values=self.values / factors)
        bands = bands.over(fitted.factors**2)
        mapped = levelled._fit(blocks, bands, correlation, found.caution)
        if is_contradicted(bands.over(mapped.variances(blocks.means)), fitted.factors, blocks):
            return None
        if mapped.misfit > max(found.misfit, _GOOD_FIT):
            return None
        return mapped._replace(model=replace(mapped.model, level_map=fitted.level_map))


def _usable(blocks: Blocks, found: Measurement, *, lit_only: bool = False) -> Integers:
    """The blocks that are not clipped, and perhaps not dark, as long as enough are left."""
    lit = blocks.means > _LIT * lit_only * np.sqrt(found.variances(blocks.means))
    if lit_only and found.evidence.background < math.inf:
        lit = blocks.means > _LIT * rice.RAYLEIGH_MEAN * found.evidence.background
    usable = np.ones(len(blocks), bool)
    for wish in (~found.levels.is_clipped(blocks.means), lit):
        usable = usable & wish if (usable & wish).mean() > _FEWEST_USABLE else usable
    return np.flatnonzero(usable)


def _flat_spectrum(
    blocks: Blocks, found: Measurement, *, lit_only: bool = False
) -> spectrum.FlatSpectrum:
    levels = found.levels
    believed = np.interp(np.interp(blocks.means, levels.means, levels.excess), _BELIEVABLE, [1, 0])
    variances = found.variances(blocks.means)
    variances *= np.minimum(levels.at(blocks.means) / variances, _MOST_ABOVE_LAW) ** believed
    usable = _usable(blocks, found, lit_only=lit_only)
    return spectrum.measure_flat_spectrum(blocks, variances, usable)


def _own_skewness(found: Measurement, means: Floats) -> float:
    """The most skewness that the noise can have at these intensities."""
    if found.model.kind == "rician":
        return rice.RAYLEIGH_SKEWNESS
    deviations = np.sqrt(found.variances(means))
    if found.evidence.piled_at_minimum:  # as of a gamma distribution, which ends at zero
        return min(2 / float(np.median(means / deviations)), _MOST_SKEW_OF_COUNTS)
    # Twice the slope of the deviation against the mean, for photons and speckle alike.
    above, below = (found.model.deviation(means + side * deviations) for side in (0.5, -0.5))
    return min(2 * float(np.median((above - below) / deviations)), _MOST_SKEW)
