"""The spectrum of the flattest blocks, and the autocorrelation of noise that would have it."""

import functools
from typing import NamedTuple

import numpy as np

from ...arrays.types import Floats, Integers, Mask
from .blocks import Blocks, overlaps
from .readings import flattest

WHITE = np.ones((1, 1))
SIDE = 16  # of the blocks, and so the number of lags that can be measured
_FEWEST_SHARE, _FEWEST_BLOCKS = 0.06, 6  # these flattest are read even if none is flat
_BROAD_SHARE = 0.25  # of the blocks; texture hardly reaches the finest frequencies of these
_FIRST_SHARE = 0.2  # the quietest blocks, which give the first guess of the spectrum
_PASSBAND = 0.1  # of the power at middle frequencies; weaker coefficients do not judge a block
_FINE_VOTE = 0.4  # fine coefficients show less of a texture, so they judge with this weight
_LOW_RINGS = (0.15, 0.24, 0.34, 0.46)  # of the Nyquist frequency
_SHOULDER = 1.15  # a rise from ring to ring up to this is only the edge of a level top
_STEEPENING = 2.2  # what is beyond it may return with this power, as that of slow noise does
_MOST_RISE = 1.6  # into the lowest ring, as of the slowest noise in real frames
_PUREST_SHARE, _PUREST_BLOCKS = 0.1, 16  # the blocks with the least coarse power give the shape
_COARSE_EMPHASIS = 1.5  # they are chosen with weights that fall with this power of frequency
_FLAT_MARGIN = 1.5  # chance deviations of a block's power that still count as flat
_FINE_HALF = 0.55  # of the Nyquist frequency; above it, a gentle slope is the detector's
_SLIGHT_TILT = 0.03  # texture that tilts both axes by less does so equally
_UNEQUAL_TILT = 0.12  # a stronger one may tilt one axis by this much more
_LEAST_TILT = 0.01  # a weaker correlation changes no result
_STRONGEST_TILT = 0.45  # one lag cannot hold a correlation of 0.5 or more
_ROUNDS = 60  # of the fit; fewer leave the edge of a band blurred
_NEGLIGIBLE = 0.004  # lags that are all weaker than this are left off the table


class FlatSpectrum(NamedTuple):
    """The power of the flattest blocks, relative to the noise level at their intensity."""

    power: Floats  # of each coefficient
    purest: Floats  # the same over the few blocks that have least of the specimen
    broad: Floats  # the same over a fixed share of the blocks, whose level may differ
    broad_worth: float
    members: Integers  # the flattest blocks
    worth: float  # as many separate blocks would measure as well
    unevenness: float  # log of the power of the next flattest blocks over that of the flattest


def passband(blocks: Blocks, power: Floats) -> Mask:
    """The coefficients that hold a good part of the power, but for those of a plain slope."""
    middle = power[(blocks.radius > 0.2) & (blocks.radius < 0.5)].mean()
    return np.asarray((blocks.orders.sum(axis=0) > 1) & (power > _PASSBAND * middle))


def measure_flat_spectrum(blocks: Blocks, variances: Floats, usable: Integers) -> FlatSpectrum:
    """Of the `usable` blocks; `variances` is the level of the noise in each of all blocks."""
    powers = blocks.power[usable]
    powers /= variances[usable, None].astype("f4")
    count = len(powers)

    def weighed(weights: Floats | Mask) -> Floats:
        return np.asarray(np.einsum("nk,k->n", powers, weights.astype("f4")))

    def mean_of(chosen: Mask) -> Floats:
        shares = (chosen / chosen.sum()).astype("f4")
        return np.asarray(np.einsum("n,nk->k", shares, powers) + 1e-12, float)

    totals = weighed((blocks.radius > 0.1) & (blocks.radius < 0.8))
    power = mean_of(totals <= np.quantile(totals, _FIRST_SHARE))
    fewest = min(count, int(max(_FEWEST_SHARE * count, _FEWEST_BLOCKS / blocks.independent)))
    # Even and odd coefficients are independent, so each half is read where the other chose.
    even = blocks.orders.sum(axis=0) % 2 == 0
    one_group = np.zeros(count, np.intp)
    for _ in range(2):
        votes = passband(blocks, power) * np.where(blocks.radius < 0.6, 1, _FINE_VOTE)
        by_even, by_odd = (
            weighed(half / power / max(half.sum(), 1)) for half in (votes * even, votes * ~even)
        )
        limit = 1 + _FLAT_MARGIN * np.sqrt(4 / max(int(np.count_nonzero(votes)), 1))
        for_odd = flattest(by_even, by_odd, one_group, np.array([fewest]), limit)
        for_even = flattest(by_odd, by_even, one_group, np.array([fewest]), limit)
        power = np.where(even, mean_of(for_even), mean_of(for_odd))
    unevenness = (_rise(by_even, by_odd, fewest) + _rise(by_odd, by_even, fewest)) / 2
    worth = float(blocks.worth(for_even.sum()))
    many = max(fewest, int(_BROAD_SHARE * count))
    few = min(count, int(max(_PUREST_SHARE * count, _PUREST_BLOCKS / blocks.independent)))
    judges = passband(blocks, power) | (blocks.orders.sum(axis=0) == 1)
    coarse = judges / power * np.maximum(blocks.radius, 2 / SIDE) ** -_COARSE_EMPHASIS
    by_coarse = [weighed(coarse * half) for half in (even, ~even)]

    def lowest(number: int, judged_by_even: Floats, judged_by_odd: Floats) -> Floats:
        odd_part, even_part = (
            mean_of(judged <= np.partition(judged, number - 1)[number - 1])
            for judged in (judged_by_even, judged_by_odd)
        )
        return np.where(even, even_part, odd_part)

    return FlatSpectrum(
        power=power,
        purest=lowest(few, *by_coarse),
        broad=lowest(many, by_even, by_odd),
        broad_worth=float(blocks.worth(many)),
        members=usable[for_even | for_odd],
        worth=worth,
        unevenness=unevenness,
    )


def _rise(judged: Floats, read: Floats, count: int) -> float:
    ranked = read[np.argsort(judged)] + 1e-12
    count = max(min(count, len(ranked) // 3), 1)
    return float(np.log(ranked[count : 3 * count].mean() / ranked[:count].mean()))


def gentle_correlation(blocks: Blocks, flat: FlatSpectrum) -> Floats:
    """The correlation between neighbours that the slope of the finest frequencies proves."""
    y, x = blocks.frequencies
    fine = (blocks.radius > _FINE_HALF) & (y > 0) & (x > 0)
    design = np.stack([np.ones_like(y), 2 * np.cos(np.pi * y), 2 * np.cos(np.pi * x)], 1)[fine]
    slopes = np.linalg.lstsq(design, np.log(flat.broad[fine]), rcond=None)[0][1:]
    chance = 3 * np.sqrt(1 / (flat.broad_worth * fine.sum()))
    # Texture tilts the spectrum along both axes, and unequally; a detector usually along one.
    common = max(slopes.min(), 0)
    doubt = common + np.clip(2 * (common - _SLIGHT_TILT), 0, _UNEQUAL_TILT)
    along = np.sign(slopes) * np.maximum(np.abs(slopes) - doubt, 0)
    along *= np.interp(np.abs(along) / (chance + _LEAST_TILT + common / 2), [1, 1.5], [0, 1])
    along = np.where(np.abs(along) > _LEAST_TILT, along, 0).clip(-_STRONGEST_TILT, _STRONGEST_TILT)
    return np.outer([1, along[0]], [1, along[1]]) if along.any() else WHITE


@functools.cache
def _bands() -> Floats:
    """[lag, band]: the autocorrelations of narrow bands, from zero to the Nyquist frequency."""
    lags, frequencies = np.arange(SIDE)[:, None], np.linspace(0, np.pi, SIDE + 1)
    # Bohman's window has no negative spectrum, so any sum of bands is a valid autocorrelation.
    reach = lags / SIDE
    window = (1 - reach) * np.cos(np.pi * reach) + np.sin(np.pi * reach) / np.pi
    return np.asarray(np.cos(lags * frequencies) * window)


def _without_late_rise(power: Floats, radius: Floats) -> Floats:
    """The specimen is strongest at the lowest frequencies, however flat the block.

    The spectrum of noise levels off there, so it may only go on with a rise that has begun.
    """
    ring = np.digitize(radius, _LOW_RINGS)
    slow, middle, fast = (power[ring == i].mean() for i in (1, 2, 3))
    kept = min(slow, middle * max(middle / fast / _SHOULDER, 1) ** _STEEPENING)
    slowest = kept * np.clip((kept / middle / _SHOULDER) ** _STEEPENING, 1, _MOST_RISE)
    lowered = [np.minimum(power, slowest), power * kept / slow]
    return np.asarray(np.select([ring == 0, ring == 1], lowered, power))


def coarseness(blocks: Blocks, power: Floats) -> float:
    """About the mean correlation between neighbours, without the specimen's slow frequencies."""
    weights = power * (blocks.radius > _LOW_RINGS[0])
    return float(np.average(np.cos(np.pi * blocks.frequencies).mean(axis=0), weights=weights))


def full_correlation(blocks: Blocks, power: Floats) -> Floats:
    """[dy, dx]: the autocorrelation of noise that has this power in each coefficient."""
    wanted = _without_late_rise(power, blocks.radius).reshape(blocks.shape)
    wanted[0, 0] = (wanted[0, 1] + wanted[1, 0]) / 2
    rows, columns = (np.maximum(overlaps(n, SIDE) @ _bands(), 1e-9) for n in blocks.shape)
    amounts = np.full((SIDE + 1, SIDE + 1), wanted.mean() / SIDE**2)
    # Multiplicative steps towards the most likely amounts, none of which can turn negative.
    for _ in range(_ROUNDS):
        fitted = rows @ amounts @ columns.T
        amounts *= (rows.T @ (wanted / fitted**2) @ columns) / (rows.T @ (1 / fitted) @ columns)
    table = _bands() @ amounts @ _bands().T
    table /= table[0, 0]
    height, width = (np.flatnonzero(np.abs(table).max(axis) > _NEGLIGIBLE)[-1] for axis in (1, 0))
    return np.asarray(table[: height + 1, : width + 1])
