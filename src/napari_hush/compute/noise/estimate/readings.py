"""The variance of the noise in groups of blocks, read where each group is flattest.

Flatness is judged on a block's low frequencies and the noise is read from its high ones.
The two are independent, so choosing flat blocks does not also choose quiet noise.
"""

from typing import NamedTuple

import numpy as np

from ...arrays.types import Floats, Integers, Mask
from .blocks import Blocks

FLAT = 1.25  # the most coarse power, relative to the noise, in a block that counts as flat
_FINE = 0.75  # of the Nyquist frequency: white noise is read above it
_MIDDLE = 0.45  # from here upwards, texture is close to a power law
_FAINT = 0.2  # of the mean power; rounding and leakage outweigh correlated noise below it
_TEXTURE_SLOPE = 1.4  # the flattest power law of texture, that of detail binned to pixel scale
_RATIO_SCATTER = 0.1  # of the fine power: how far a group's texture may differ from the others'
_SPARSE = (0.1, 0.3)  # of the fine power that is not dense: from none to all of it is ridges
_FADED = (0.3, 0.5)  # of the texture that the middle slope shows is left in the fine one
_STEEP_SHARE = 0.45  # of that texture, if it falls with an exponent of 3, as behind a lens
_MOST_TEXTURE = 0.93  # the share of a reading that may be put down to texture
_FEWEST_SHARE, _FEWEST_BLOCKS = 0.05, 4  # these flattest are read even if none is flat
_BEST_ERROR = 0.02  # of log(variance): no real detector follows a law more closely
_ERROR_PER_EXCESS = 0.15  # the share of coarse texture that may reach the fine band
_CHOSEN_LOW = 0.75  # choosing flat blocks lowers their coarse power, but not below this
_BENEFIT = 1.5  # chance deviations of the fine slope that are granted to texture
_TINY = 1e-30


class Bands(NamedTuple):
    """The powers of each block, in units of the variance of noise that has the given spectrum."""

    fine: Floats  # where the noise is read
    coarse: Floats  # where flatness is judged
    middle: Floats  # the upper part of `coarse`, which smooth structure does not reach
    fine_texture: Floats  # the part of `fine` that its own slope puts down to texture
    middle_texture: Floats  # the same, by the slope from the middle frequencies
    dense: Floats  # `fine` by the mean magnitude, which few strong coefficients raise less
    terms: int  # the coefficients in `fine`
    texture_error: float  # of `fine_texture` in one block, relative to the noise

    def over(self, variances: Floats | float) -> "Bands":
        """The powers relative to a variance for each block."""
        scale = 1 / np.maximum(variances, _TINY)
        return self._replace(
            fine=self.fine * scale,
            coarse=self.coarse * scale,
            middle=self.middle * scale,
            dense=self.dense * scale,
            fine_texture=self.fine_texture * scale,
            middle_texture=self.middle_texture * scale,
        )


class Readings(NamedTuple):
    """One value for each group, except for `flat`."""

    variances: Floats  # texture included
    errors: Floats  # the expected error of log(variance)
    excess: Floats  # of coarse power over the noise in the flattest blocks; 0 if they are flat
    texture: Floats  # the share of the fine power that its slope puts down to texture
    groups: Integers  # the group of each block
    flat: Mask  # the blocks that were read

    def mean(self, values: Floats) -> Floats:
        """The mean of one value a block, over each group's flattest blocks."""
        return _group_means(values, self.groups, self.flat)


def split_bands(blocks: Blocks, spectrum: Floats) -> Bands:
    """`spectrum` is the power of unit noise in each coefficient."""
    radius = blocks.radius
    used = (radius > 0) & (spectrum >= min(_FAINT, float(np.median(spectrum[radius < _FINE]))))
    fine = used & (radius >= min(_FINE, float(np.median(radius[used]))))
    coarse = used & ~fine
    texture = np.maximum(radius, radius[radius > 0].min()) ** -_TEXTURE_SLOPE / spectrum
    texture /= texture[fine].mean()
    upper = used & (radius >= _MIDDLE / _FINE * radius[fine].min())
    middle = upper & coarse
    # Stripes fill the coefficients on the axes, and would pass for a slope.
    oblique = blocks.orders.min(axis=0) > 0 if min(blocks.shape) > 2 else used
    slopes = [_slope_weights(texture, band & oblique) for band in (fine, upper)]
    unit = (fine / np.sqrt(spectrum) / fine.sum()).astype("f4")
    magnitudes = np.einsum("nk,k->n", np.abs(blocks.coefficients), unit)
    return Bands(
        fine=blocks.band(fine / spectrum / fine.sum()),
        coarse=blocks.band(coarse / spectrum / max(coarse.sum(), 1)),
        middle=blocks.band(middle / spectrum / max(middle.sum(), 1)),
        fine_texture=blocks.band(slopes[0] / spectrum),
        middle_texture=blocks.band(slopes[1] / spectrum),
        dense=np.pi / 2 * np.square(magnitudes, dtype=float),
        terms=int(fine.sum()),
        texture_error=float(np.sqrt(2 * np.square(slopes[0]).sum())) or 1e-6,
    )


def _slope_weights(shape: Floats, band: Mask) -> Floats:
    """Weights that give the amount of `shape` in a band that also holds a constant."""
    centred = np.where(band, shape - shape[band].sum() / max(band.sum(), 1), 0)
    spread = np.square(centred).sum()
    return centred / spread if spread > 1e-6 else 0 * centred


def read_groups(blocks: Blocks, bands: Bands, groups: Integers) -> Readings:
    """`groups` numbers each block's group from 0, with none left empty."""
    sizes = np.bincount(groups)
    fewest = np.maximum(_FEWEST_SHARE * sizes, _FEWEST_BLOCKS / blocks.independent)
    flat = flattest(bands.coarse, bands.fine, groups, np.minimum(fewest.astype(int), sizes))
    fine, coarse, fine_texture, middle_texture = (
        _group_means(band, groups, flat)
        for band in (bands.fine, bands.coarse, bands.fine_texture, bands.middle_texture)
    )
    fine = np.maximum(fine, _TINY)
    worth = blocks.worth(np.bincount(groups, flat))
    # In a tiny sample, a level floor cannot be told from texture, and is not believed.
    benefit = _BENEFIT * bands.texture_error / np.sqrt(worth.sum())
    texture, texture_error = _share_of_texture(
        fine_texture / fine + benefit, middle_texture / fine, bands.texture_error / np.sqrt(worth)
    )
    # Ridges fill few coefficients, wherever in the band those lie.
    sparse = 1 - _group_means(bands.dense, groups, flat) / fine
    texture = np.maximum(texture, np.interp(sparse, _SPARSE, [0, _MOST_TEXTURE]))
    # Ridges at the scale of pixels leave less coarse power than noise does.
    excess = np.maximum(np.maximum(coarse / fine, _CHOSEN_LOW * fine / (coarse + _TINY)) - 1, 0)
    chance = 2 / (bands.terms * worth)
    errors = np.sqrt(_BEST_ERROR**2 + chance + np.minimum(_ERROR_PER_EXCESS * excess, 1) ** 2)
    errors = np.hypot(errors, np.minimum(texture_error / (1 - texture), 1))
    return Readings(fine, errors, excess, texture, groups, flat)


def _share_of_texture(by_fine: Floats, by_middle: Floats, chance: Floats) -> tuple[Floats, Floats]:
    """The share and its error. Both slopes must show it, unless the fine one is beyond chance."""
    # The fine slope of one group is mostly chance. Its ratio to the middle one is much the same
    # in all groups, so each is drawn towards what that ratio predicts.
    middle = by_middle.clip(0, 1)
    ratio = np.sum(by_fine * middle / chance**2) / (np.sum(middle**2 / chance**2) + 1)
    own = _RATIO_SCATTER**2 / (_RATIO_SCATTER**2 + chance**2)
    steady = own * by_fine + (1 - own) * ratio * middle
    # Texture that has faded this much since the middle falls more steeply than is assumed.
    lasting = np.interp(steady / np.maximum(by_middle, _TINY), _FADED, [_STEEP_SHARE, 1])
    share = np.maximum(np.minimum(steady, by_middle), by_fine - 3 * chance)
    share = (lasting * share).clip(0, _MOST_TEXTURE)
    return share, np.minimum(chance * np.sqrt(own), share / 2)


def flattest(
    judged: Floats, read: Floats, groups: Integers, fewest: Integers, limit: float = FLAT
) -> Mask:
    """In each group, the blocks whose `judged` power is within `limit` of their mean `read` one."""
    order = np.argsort(judged)
    order = order[np.argsort(groups[order].astype(np.uint16), kind="stable")]
    sizes = np.bincount(groups)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    fewest = np.maximum(fewest, 1)
    counts = np.maximum(fewest, sizes // 4)
    for _ in range(3):
        level = _group_means(read, groups, rank < counts[groups])
        counts = np.maximum(fewest, np.bincount(groups, judged < limit * level[groups]))
    return np.asarray(rank < counts[groups])


def _group_means(values: Floats, groups: Integers, chosen: Mask) -> Floats:
    return np.bincount(groups, np.where(chosen, values, 0)) / np.bincount(groups, chosen)
