"""Fit a mixture to noisy patches whose noise is white, by expectation and maximisation."""

import itertools
from typing import NamedTuple

import numpy as np

from ...arrays import Float32s, Floats, Integers
from ...kernels.simd import aligned_zeros, whole_vectors
from .kernels import add_moments
from .mixture import Coordinates, Gaussian, PatchClass, classify, tables_of
from .scales import PatchScale
from .transform import product

_ANGLES = 6  # in a plane, between which the first classes are told apart
_LEAST_MEMBERS = 24  # a class with fewer patches is dropped
_LEAST_SHARE = 0.05  # a patch with less hardly moves a class, and costs as much as any
_CHUNK = 2048  # patches that are summed at once; they stay in the cache
# A variance measured on n patches of d coefficients exceeds that of the noise by chance, by about
# sqrt(d / n). Taking this much of that off keeps a class from learning the sample's own noise.
_CHANCE = 0.55
_LEAST_SIGNAL = 0.01  # a variance that would change nothing, and costs as much as any
_SIMILAR = 1.4  # the signal at a frequency is judged with those about this many steps away
# That signal counts half where it is as large as its uncertainty. This has a part that falls with
# the number of patches, and one that does not: the noise level is known to a few percent.
_SAMPLING_ERROR = 8.0
_LEVEL_ERROR = 0.03
_ROUNDING = 1e-6  # of a class's largest variance: float32 cannot tell smaller ones from zero
_BRIGHTNESS_SLACK = 0.1  # variance added to a class's, so that brightness only tips the balance
_CONTRAST_POWER = 1.5  # above 1, the rare patches of high contrast start with more classes


class Effort(NamedTuple):
    """How large a mixture is, and how long it is trained."""

    classes: int
    rounds: int  # of expectation and maximisation


class Patches(NamedTuple):
    """A sample, as planes that are padded with zeros."""

    coefficients: Float32s  # (the scale's kept ones, length), with white unit noise
    context: Float32s  # (2, length): ones, and the brightness from -1 to 1
    weights: Floats  # how many patches each one stands for

    @property
    def size(self) -> int:
        return len(self.weights)


def _directions(thick: bool) -> Floats:
    """Unit vectors along which a patch may be most uniform."""
    angles = np.pi * np.arange(_ANGLES) / _ANGLES
    flat = np.stack([0 * angles, np.sin(angles), np.cos(angles)], axis=1)
    return np.vstack([flat, [1, 0, 0]]) if thick else flat


def _structure_tensors(scale: PatchScale, signal: Float32s) -> Floats:
    """(3, 3, patches): the products of the gradients along Z, Y and X, summed over the patch."""
    grid = scale.grid
    bases = [grid.basis(axis) for axis in range(3)]
    slopes = [np.gradient(b, axis=1) * b.shape[1] if b.shape[1] > 1 else 0 * b for b in bases]
    tensors = np.zeros((3, 3, signal.shape[1]))
    for a, b in itertools.combinations_with_replacement(np.flatnonzero(np.array(grid.side) > 1), 2):
        left = [slopes[i] if i == a else bases[i] for i in range(3)]
        right = [slopes[i] if i == b else bases[i] for i in range(3)]
        form = scale.separable([p @ q.T for p, q in zip(left, right, strict=True)])
        tensors[a, b] = tensors[b, a] = np.einsum("fn,fn->n", product(form, signal), signal)
    return tensors


def first_shares(scale: PatchScale, patches: Patches, classes: int) -> Float32s:
    """Start the classes by sorting patches by contrast and, with enough classes, by direction."""
    noisy = patches.coefficients
    count = patches.size
    power = np.einsum("fn,fn->f", noisy, noisy) / count
    signal = aligned_zeros(*noisy.shape)
    np.multiply(noisy, 1 - 1 / np.maximum(power, 1)[:, None], out=signal)
    directions = _directions(scale.grid.side[0] > 1)
    if classes < 2 * len(directions):
        directions = directions[:1]
    change = np.einsum("da,db,abn->dn", directions, directions, _structure_tensors(scale, signal))
    direction = change[:, :count].argmin(axis=0)
    contrast = np.einsum("fn,fn->n", signal, noisy)[:count]
    ranks = np.empty(count)
    ranks[contrast.argsort(kind="stable")] = np.arange(count)
    levels = classes // len(directions)
    level = ((ranks / count) ** _CONTRAST_POWER * levels).astype(int)
    shares = np.zeros((levels * len(directions), noisy.shape[1]), np.float32)
    shares[level * len(directions) + direction, np.arange(count)] = 1
    return shares


def _rows(patches: Patches, own: Integers) -> Float32s:
    """A patch to a row: its coefficients of one parity, its brightness, 1, and the root of its
    weight. All are scaled by that root, so that their products are weighted.
    """
    rows = aligned_zeros(patches.size, whole_vectors(len(own) + 3))
    rows[:, : len(own)] = patches.coefficients[own, : patches.size].T
    rows[:, len(own) : len(own) + 2] = patches.context[::-1, : patches.size].T
    rows[:, len(own) + 2] = np.sqrt(patches.weights)
    rows *= np.sqrt(patches.weights, dtype=np.float32)[:, None]
    return rows


def _moments(rows: Float32s, shares: Float32s) -> Floats:
    moments = aligned_zeros(len(shares), rows.shape[1], rows.shape[1])
    members = np.empty(_CHUNK, np.int64)
    for first in range(0, len(rows), _CHUNK):
        part = np.ascontiguousarray(shares[:, first : first + _CHUNK])
        add_moments(moments, rows[first : first + _CHUNK], part, _LEAST_SHARE, members)
    return moments.astype(float)


def _gaussians(moments: Floats, nearby: Floats, centred: bool) -> list[Gaussian]:
    """Fit each class to the lower half of its moments. `nearby` averages similar frequencies."""
    size = len(nearby)
    total = moments[:, size + 1, size + 1, None]
    members = total**2 / moments[:, size + 2, size + 2, None]
    means = moments[:, size + 1, :size] / total
    if centred:
        means *= 0
    # A mean is shrunk as a variance is, or it would print the sample's noise into each patch.
    means *= means**2 / (means**2 + 1 / members)
    signal = moments[:, :size, :size] / total[..., None] - means[:, None] * means[..., None]
    signal -= np.eye(size)
    # Frequencies at which a class shows no signal could only teach it noise.
    power = np.maximum(np.einsum("kff,gf->kg", signal, nearby), 0)
    certainty = power**2 / (power**2 + _SAMPLING_ERROR / members + _LEVEL_ERROR**2)
    variances, axes = np.linalg.eigh(signal * certainty[:, None] * certainty[..., None])
    chance = _CHANCE * np.sqrt((certainty**2).sum(axis=1, keepdims=True) / members)
    variances += _ROUNDING * variances[:, -1:] - chance - _LEAST_SIGNAL
    means *= certainty
    return [
        Gaussian(m, a[:, v > 0], v[v > 0]) for m, a, v in zip(means, axes, variances, strict=True)
    ]


def _nearby(kept: Integers) -> Floats:
    """A matrix that averages over coefficients of one colour and similar frequency."""
    gaps = np.square(kept[:, None, 1:] - kept[:, 1:]).sum(axis=-1)
    weights = np.exp(-gaps / (2 * _SIMILAR**2)) * (kept[:, None, 0] == kept[:, 0])
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def maximise(
    rows: tuple[Float32s, ...], nearby: list[Floats], shares: Float32s
) -> list[PatchClass]:
    """The classes that best explain the patches, given their shares."""
    even, odd = (_moments(each, shares) for each in rows)
    # Where `_rows` has put these two, after the coefficients.
    brightness = len(nearby[0])
    one = brightness + 1
    members = even[:, one, one]
    alive = members >= min(_LEAST_MEMBERS, members.max())
    even = even[alive]
    odd = odd[alive]
    members = members[alive]
    means = even[:, one, brightness] / members
    variances = even[:, brightness, brightness] / members - means**2 + _BRIGHTNESS_SLACK
    even_parts = _gaussians(even, nearby[0], centred=False)
    odd_parts = _gaussians(odd, nearby[1], centred=True)
    parts = zip(even_parts, odd_parts, strict=True)
    return list(map(PatchClass, members, parts, means, variances))


def learn(scale: PatchScale, patches: Patches, effort: Effort) -> list[PatchClass]:
    """Fit a mixture to `patches`, by classifying them and refitting the classes in turn."""
    rows = tuple(_rows(patches, own) for own in scale.parities)
    nearby = [_nearby(scale.kept[own]) for own in scale.parities]
    white = [Coordinates(own, np.eye(len(own)), np.eye(len(own))) for own in scale.parities]
    mixture = maximise(rows, nearby, first_shares(scale, patches, effort.classes))
    for _ in range(effort.rounds - 1):
        shares = classify(tables_of(mixture, white), patches.coefficients, patches.context)
        mixture = maximise(rows, nearby, shares)
    return mixture
