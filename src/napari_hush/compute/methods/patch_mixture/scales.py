"""The sizes of patches, and which of their cosines are kept.

A microscope passes no detail beyond a limit, so a large patch is described by its lowest
frequencies alone. Each scale has patches twice as wide as the last, and about as many of them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, Integers, Triple
from ...noise.correlation import Correlation
from ..channel_info import THIN, ChannelInfo
from .transform import PatchLattice

# Each side that a patch may have, with its stride. Denser grids add under 0.03 dB.
_STRIDES = {1: 1, 2: 1, 3: 1, 4: 2, 6: 2, 8: 2, 12: 3, 16: 4, 24: 6, 32: 8}
_STRIDES_ALONG_Z = _STRIDES | {6: 3, 8: 4}
_DEEPEST = 8  # planes, as in the crops of a channel's sample
_FINEST_WIDTHS = (8, 6, 4)  # the first whose patch is small enough to keep all its cosines
_MOST_WHOLE = 128  # coefficients of a colour; the work grows with their square
_KEPT_FLAT = 60
_KEPT_THICK = 110  # of a larger patch's brightness; more adds under 0.02 dB
_COLOUR_BAND = 0.5  # of the brightness's frequencies: colour differences hold less detail
LEAST_NOISE = 0.05  # variance; a measured spectrum is not sure enough to go by below this


@dataclass(frozen=True)
class PatchScale:
    """A grid of patches, and those of its planes of coefficients that the mixture describes."""

    grid: PatchLattice
    kept: Integers  # (coefficients, 4): the colour, and the frequency along Z, Y and X

    @classmethod
    def of(cls, channel: ChannelInfo, width: int) -> "PatchScale":
        """The scale of patches that are about `width` pixels wide along a plane's finest axis."""
        side = _sides(channel, width)
        stride = (_STRIDES_ALONG_Z[side[0]], _STRIDES[side[1]], _STRIDES[side[2]])
        indices = np.indices(side).reshape(3, -1).T
        radii = np.linalg.norm(indices / np.multiply(side, channel.spacing), axis=1)
        limits = [np.inf] * channel.colours
        if len(indices) > _MOST_WHOLE:
            edge = np.sort(radii)[(_KEPT_THICK if side[0] > 1 else _KEPT_FLAT) - 1] * (1 + 1e-9)
            limits = [edge] + [edge * _COLOUR_BAND] * (channel.colours - 1)
        # A patch's mean is not in the mixture: it is kept as it is.
        chosen = [indices[(radii > 0) & (radii <= limit)] for limit in limits]
        kept = np.vstack([np.insert(each, 0, c, axis=1) for c, each in enumerate(chosen)])
        frequencies = kept[:, 1:].max(axis=0, initial=0) + 1
        return cls(PatchLattice(side, stride, tuple(frequencies.tolist())), kept)

    @cached_property
    def planes(self) -> Integers:
        """Where each kept coefficient lies in `CellPlanes.flat`."""
        shape = (self.kept[:, 0].max(initial=0) + 1, *self.grid.frequencies)
        return np.asarray(np.ravel_multi_index(tuple(self.kept.T), shape))

    @cached_property
    def parities(self) -> tuple[Integers, Integers]:
        """The coefficients that keep their sign when a patch is turned by 180°, and the others.

        A patch and its turned twin are taken to be equally likely. The two sets are then
        uncorrelated, which halves both the work and what has to be learned.
        """
        odd = self.kept[:, 1:].sum(axis=1) % 2 == 1
        return np.flatnonzero(~odd), np.flatnonzero(odd)

    @property
    def radii(self) -> Floats:
        """The frequency of each kept coefficient, in half periods across the patch."""
        return np.asarray(np.linalg.norm(self.kept[:, 1:], axis=1))

    @property
    def band(self) -> Floats:
        """The highest frequency along each axis, as a share of the Nyquist limit."""
        return np.asarray(np.divide(self.grid.frequencies, self.grid.side))

    def separable(self, matrices: list[Floats]) -> Floats:
        """Between kept coefficients: the Kronecker product of a matrix for each of Z, Y and X."""
        colour, *frequencies = self.kept.T
        factors = (m[np.ix_(f, f)] for m, f in zip(matrices, frequencies, strict=True))
        return np.asarray(math.prod(factors) * (colour[:, None] == colour))

    def noise_covariance(self, correlation: Correlation) -> Floats:
        """The covariance of the noise between the kept coefficients."""
        lags = np.meshgrid(*(np.arange(1 - n, n) for n in self.grid.side), indexing="ij")
        table = correlation.at(*lags)
        for basis in map(self.grid.basis, range(3)):
            overlaps = np.array([[np.correlate(a, b, "full") for b in basis] for a in basis])
            table = np.einsum("l...,abl->...ab", table, overlaps)
        colour, *frequencies = self.kept.T
        pairs = tuple(index for f in frequencies for index in (f[:, None], f))
        return np.asarray(table[pairs] * (colour[:, None] == colour))

    def noise_roots(self, correlation: Correlation) -> tuple[Floats, Floats]:
        """Symmetric matrices to coefficients with white unit noise, and back."""
        if correlation.is_white:
            return np.eye(len(self.kept)), np.eye(len(self.kept))
        variances, axes = np.linalg.eigh(self.noise_covariance(correlation))
        deviations = np.sqrt(np.maximum(variances, LEAST_NOISE))
        return (axes / deviations) @ axes.T, (axes * deviations) @ axes.T


def _sides(channel: ChannelInfo, width: int) -> Triple:
    depth, height, length = channel.shape
    limits = (min(depth, _DEEPEST) if depth >= THIN else 1, height, length)
    extent = width * min(channel.spacing[1:])
    return tuple(
        min((n for n in _STRIDES if n <= limit), key=lambda n: abs(math.log(n * step / extent)))
        for step, limit in zip(channel.spacing, limits, strict=True)
    )


def finest_width(channel: ChannelInfo) -> int:
    """The width of the smallest scale's patches, in pixels."""
    fitting = (w for w in _FINEST_WIDTHS if math.prod(_sides(channel, w)) <= _MOST_WHOLE)
    return next(fitting, _FINEST_WIDTHS[-1])
