"""What a series shows of its noise that one frame cannot: its spectrum, and a fixed pattern.

A camera's fixed pattern is the same in every frame, and does not average out. It is told from a
still specimen by being as strong in every patch and at every frequency.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Float32s, Floats, Mask, boxes
from .patches import PatchGrid, cut
from .spectra import PatchSpectrum

_FEWEST_PATCHES = 16
_QUIET_SHARE = 0.5  # of the patches; the others hold the specimen
_MOST_SLOPE = 1.6  # of the power, from the finest band to the next
_SIGNIFICANT = 3.0  # standard errors
_UNSEEN = 0.15  # a pattern up to this share of the variance escapes the estimate from one frame
_MOST_EXCESS = 2.0  # of a frequency's power over the model's; more may be a moving specimen


class PatchPowers(NamedTuple):
    """Arrays of (patches, coefficients), in which the model's noise has a power of 1."""

    changing: Floats  # of what differs between the frames
    fixed: Floats  # of what they share
    spectrum: PatchSpectrum

    @classmethod
    def of(cls, clips: Iterable[Float32s], spectrum: PatchSpectrum) -> "PatchPowers":
        """From clips of (frames, Z, Y, X)."""
        patch = spectrum.patch
        changing = []
        fixed = []
        for clip in clips:
            corners = PatchGrid(patch, clip.shape[1:]).corners(boxes.whole(clip.shape[1:]))
            apart = corners[(corners % patch == 0).all(axis=1)]
            stacks = cut(clip, np.repeat(apart[:, None], len(clip), axis=1), patch)
            coefficients = spectrum.forward(stacks[np.isfinite(stacks).all(axis=(1, 2))])
            changing.append(coefficients.var(axis=1, ddof=1, dtype=float))
            fixed.append(coefficients.mean(axis=1) ** 2 - changing[-1] / len(clip))
        return cls(np.concatenate(changing), np.concatenate(fixed), spectrum)

    def _in_quiet_patches(self, powers: Floats, judged: Mask) -> Floats:
        """Each half of the coefficients is read where the other half of those `judged` is quiet."""
        even = np.arange(powers.shape[1]) % 2 == 0
        count = int(_QUIET_SHARE * len(powers))
        readings = np.empty((count, powers.shape[1]))
        for half in (even, ~even):
            order = np.argsort(powers[:, judged & ~half].mean(axis=1), kind="stable")
            readings[:, half] = powers[order[:count]][:, half]
        return readings

    def measured_spectrum(self) -> PatchSpectrum:
        """The spectrum, raised wherever even the quiet patches change more than it says.

        Noise that is stronger than assumed at any frequency would pass for the specimen.
        """
        if len(self.changing) < _FEWEST_PATCHES:
            return self.spectrum
        quiet = self._in_quiet_patches(self.changing, np.ones(self.changing.shape[1], bool))
        excess = self.spectrum.pooled(quiet.mean(axis=0)).clip(1, _MOST_EXCESS)
        return self.spectrum._replace(deviations=self.spectrum.deviations * np.sqrt(excess))

    def pattern_variance(self) -> float:
        """That of the fixed pattern; 0 if there is none beyond doubt."""
        if len(self.fixed) < _FEWEST_PATCHES:
            return 0.0
        fine = self.spectrum.fine
        middle = self.spectrum.middle
        readings = self._in_quiet_patches(self.fixed, fine | middle)
        power = readings[:, fine].mean()
        coarser = readings[:, middle].mean()
        margin = _SIGNIFICANT * readings[:, fine].std() / np.sqrt(len(readings) * fine.sum())
        if power < margin or coarser > _MOST_SLOPE * power + margin:
            return 0.0
        # Never more than a single frame would have been taken to hold.
        room = max(1 - float(np.median(self.changing[:, fine].mean(axis=1))), 0) + _UNSEEN
        return float(min(power, room))
