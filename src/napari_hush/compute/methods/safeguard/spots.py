"""Give lone spots their whole sum back.

Any filter shrinks what is rare, so a spot comes out too faint. Where the measurements leave no
doubt that there is one, what was removed around it is returned to it. In a volume, the planes
around a spot help to tell, so that its faint ends get their share too. A spot that noise could
have made keeps its light, but may not stand out.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Floats, Integers
from ...kernels.filters import padded
from ...kernels.jit import helper, kernel
from ...kernels.simd import LANES, MOST_LANES, aligned_zeros, fma, lane_sum, load, splat
from ...noise.correlation import Correlation

_WIDTHS = (0.8, 1.05, 1.4, 1.85, 2.4)  # deviations in pixels; wider spots lose next to nothing
_RADIUS = 7  # within which a spot is judged and changed
REACH = (0, 2 * _RADIUS, 2 * _RADIUS)  # in the result
DEPTH = 4  # planes on each side, in the measurements
# A spot's deviation along Z, and how far from a plane its middle may lie.
_PROFILES = {1e-3: 0, 0.8: 1, 1.6: 2}
_MIRRORED = 3  # pixels from an edge, within which a spot overlaps its mirror image
_LEAST_PEAK = 0.25  # of a candidate above its surroundings in the result, in deviations
# The match of the measurements with a spot, in deviations of that match.
_DOUBTFUL = 4.2  # pure noise reaches it in about one of 100,000 pixels
_CERTAIN = 5.2  # and this in one of 10,000,000
_TALLEST_DOUBTFUL = 0.5  # deviations; what a doubtful spot has beyond this is spread out
# The share of the result's variance near a peak that a round spot explains.
_CROWDED = 0.4  # below this it is part of a larger structure, which the filter knows better
_ALONE = 0.6
_WIDEST_APERTURE = 3.0  # pixels; a wider one would gather more noise than spot
_DISC = 3.0  # widths; the surroundings of a spot
_APERTURE = 2.2  # widths; the Gaussian that sums it


class Templates(NamedTuple):
    """A spot of each width, and what judges it.

    Windows are (2 * _RADIUS + 1, MOST_LANES), with the centre at _RADIUS.
    """

    shapes: Float32s  # the spot less its mean on the disc, of norm 1
    discs: Float32s  # 1 on the spot and its surroundings
    apertures: Float32s  # scaled to measure 1 on the stamp
    stamps: Float32s  # (widths, 2 * _RADIUS + 1, the same): the spot itself
    deviations: Float32s  # of the noise's match with the shape
    areas: Float32s  # of the discs
    between_planes: Float32s  # the correlation of the noise in 2 * DEPTH + 1 planes


def templates_for(correlation: Correlation) -> Templates:
    """The matched filters for spots under noise of this correlation."""
    squares = np.square(np.indices((2 * _RADIUS + 1,) * 2) - _RADIUS).sum(axis=0)
    widths = np.array(_WIDTHS)[:, None, None]

    def total(values: Floats) -> Floats:
        return np.asarray(values.sum(axis=(-2, -1), keepdims=True))

    def window(values: Floats) -> Float32s:
        result = aligned_zeros(*values.shape[:2], MOST_LANES)
        result[..., : values.shape[2]] = values
        return result

    spots = np.exp(-squares / (2 * widths**2))
    discs = (squares <= (_DISC * widths + 1) ** 2).astype(float)
    shapes = (spots - total(spots * discs) / total(discs)) * discs
    shapes /= np.sqrt(total(shapes**2))
    apertures = np.exp(-squares / (2 * np.minimum(_APERTURE * widths, _WIDEST_APERTURE) ** 2))
    y, x = np.indices(shapes.shape[1:]).reshape(2, -1)
    covariance = correlation.at(0, y[:, None] - y, x[:, None] - x)
    flat = shapes.reshape(-1, len(y))
    planes = np.arange(2 * DEPTH + 1)
    return Templates(
        shapes=window(shapes),
        discs=window(discs),
        apertures=window(apertures / total(apertures * spots)),
        stamps=spots.astype(np.float32),
        deviations=np.sqrt(np.einsum("wi,ij,wj->w", flat, covariance, flat).clip(1)).astype("f4"),
        areas=discs.sum(axis=(1, 2)).astype(np.float32),
        between_planes=correlation.at(planes[:, None] - planes, 0, 0).astype(np.float32),
    )


@helper
def _match(plane: Float32s, corner: int, level: float, window: Float32s) -> tuple[float, float]:
    """The sums of `window` times the values above `level`, and times their squares."""
    first = second = splat(0)
    for row in range(len(window)):
        for column in range(0, MOST_LANES, LANES):
            values = load(plane, corner + row * plane.shape[1] + column) - level
            weighted = values * load(window, row * MOST_LANES + column)
            first = first + weighted
            second = fma(weighted, values, second)
    return lane_sum(first), lane_sum(second)


@helper
def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)


@helper
def _ring(result: Float32s, y: int, x: int) -> float:
    """The level around a spot."""
    level: float = (result[y - 4, x] + result[y + 4, x] + result[y, x - 4] + result[y, x + 4]) / 4
    return level


@helper
def _is_peak(result: Float32s, y: int, x: int) -> bool:
    peak = result[y, x]
    if peak - _ring(result, y, x) < _LEAST_PEAK:
        return False
    for i in range(1, 5):  # of equal neighbours, the first is the peak
        dy, column = divmod(i + 1, 3)
        dx = column - 1
        if result[y - dy, x - dx] >= peak or result[y + dy, x + dx] > peak:
            return False
    return True


@helper
def _best_match(
    around: Float32s,
    own: int,
    corner: int,
    level: float,
    profiles: Float32s,
    templates: Templates,
    scores: Float32s,
) -> tuple[float, int]:
    """The score of the best width in the spot's own plane, or of its best profile; that width."""
    best = 0.0
    width = 0
    for w in range(len(templates.shapes)):
        score = _match(around[own], corner, level, templates.shapes[w])[0]
        if score > best * templates.deviations[w]:
            best = score / templates.deviations[w]
            width = w
    for z in range(len(around)):
        scores[z] = _match(around[z], corner, level, templates.shapes[width])[0]
    for profile in profiles:
        total = 0.0
        for z in range(len(around)):
            total += profile[z] * scores[z]
        best = max(best, total / templates.deviations[width])
    return best, width


@helper
def _aloneness(
    result: Float32s, corner: int, level: float, templates: Templates, width: int
) -> float:
    """From 0 for a peak in a larger structure, to 1 for a round spot on its own."""
    match = _match(result, corner, level, templates.shapes[width])[0]
    total, squares = _match(result, corner, level, templates.discs[width])
    variance = max(squares - total * total / templates.areas[width], 1e-12)
    alone: float = _ramp(match**2 / variance, _CROWDED, _ALONE)
    return alone


@kernel
def _stamp_spots(
    added: Float32s,
    result: Float32s,
    around: Float32s,
    own: int,
    profiles: Float32s,
    length: int,
    templates: Templates,
    scores: Float32s,
) -> None:
    """Find the spots of one plane, and add to `added` what each of them has lost.

    added, result : of one shape, with a margin of _RADIUS
    around : the measurements in the planes around it, each of that shape
    own : the plane's place among those
    profiles : [profile, plane of `around`]
    length : of a row, without its margins and padding
    templates : see the class
    scores : scratch, one for each plane of `around`
    """
    for y in range(_RADIUS, len(result) - _RADIUS):
        for x in range(_RADIUS, _RADIUS + length):
            if not _is_peak(result, y, x):
                continue
            corner = (y - _RADIUS) * result.shape[1] + x - _RADIUS
            level = result[y, x]
            score, width = _best_match(around, own, corner, level, profiles, templates, scores)
            # Near an edge, the mirror image counts the same noise twice.
            near_y = min(y - _RADIUS, len(result) - _RADIUS - 1 - y) < _MIRRORED
            near_x = min(x - _RADIUS, _RADIUS + length - 1 - x) < _MIRRORED
            score /= np.sqrt((1 + near_y) * (1 + near_x))
            excess = 0.0
            if score <= _DOUBTFUL:
                excess = level - _ring(result, y, x) - _TALLEST_DOUBTFUL
                if excess <= 0:
                    continue
            alone = _aloneness(result, corner, level, templates, width)
            aperture = templates.apertures[width]
            lost = _match(around[own], corner, level, aperture)[0]
            lost -= _match(result, corner, level, aperture)[0]
            lost *= alone * _ramp(score, _DOUBTFUL, _CERTAIN)
            excess *= alone
            spread = excess * (_WIDTHS[width] / _WIDTHS[-1]) ** 2
            for i in range(2 * _RADIUS + 1 if alone else 0):
                for j in range(2 * _RADIUS + 1):
                    step = (lost - excess) * templates.stamps[width, i, j]
                    step += spread * templates.stamps[-1, i, j]
                    added[y - _RADIUS + i, x - _RADIUS + j] += step


def _profiles(templates: Templates, distances: Integers) -> Float32s:
    """Over the planes at these distances. Each takes noise of deviation 1 to deviation 1."""
    profiles = np.array(
        [
            np.exp(-np.square(distances - middle) / (2 * width**2))
            for width, reach in _PROFILES.items()
            for middle in range(-reach, reach + 1)
        ]
    )
    correlation = templates.between_planes[np.ix_(distances + DEPTH, distances + DEPTH)]
    variances = np.einsum("pa,ab,pb->p", profiles, correlation, profiles)
    return np.asarray(profiles / np.sqrt(variances)[:, None], np.float32)


def lost_from_spots(result: Floats, noisy: Floats, first: int, templates: Templates) -> Floats:
    """What to add to `result`, (Z, Y, X). Valid `REACH` inside a tile's edges.

    `noisy` has up to `DEPTH` more planes on each side; the result begins at its plane `first`.
    """
    margin = (0, _RADIUS, _RADIUS)
    estimated, measured = (padded(each, margin, margin, "symmetric") for each in (result, noisy))
    added = aligned_zeros(*estimated.shape)
    for z, planes in enumerate(zip(added, estimated, strict=True), first):
        low = max(z - DEPTH, 0)
        high = min(z + DEPTH + 1, len(noisy))
        profiles = _profiles(templates, np.arange(low, high) - z)
        around = measured[low:high]
        scores = np.empty(high - low, np.float32)
        _stamp_spots(*planes, around, z - low, profiles, result.shape[2], templates, scores)
    return added[:, _RADIUS:-_RADIUS, _RADIUS : _RADIUS + result.shape[2]]
