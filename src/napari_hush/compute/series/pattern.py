"""A camera's fixed pattern: noise that is the same in every frame, and does not average out.

It is told from a still specimen by being as strong in every patch and at every frequency.
"""

from collections.abc import Iterable

import numpy as np

from ..arrays import Float32s, boxes
from .patches import Grid, cut
from .spectra import PatchSpectrum

_FEWEST_PATCHES = 16
_QUIET_SHARE = 0.5  # of the patches; the others hold the specimen
_MOST_SLOPE = 1.6  # of the power, from the finest band to the next
_DOUBT = 3.0  # standard errors
_UNSEEN = 0.15  # a pattern up to this share of the variance escapes the estimate from one frame


def pattern_variance(clips: Iterable[Float32s], patch_spectrum: PatchSpectrum) -> float:
    """From clips of (frames, Z, Y, X), in which one frame's noise has a variance of about 1."""
    patch, measured = patch_spectrum.patch, []
    for clip in clips:
        corners = Grid(patch, clip.shape[1:]).corners(boxes.whole(clip.shape[1:]))
        apart = corners[(corners % patch == 0).all(axis=1)]
        stacks = cut(clip, np.repeat(apart[:, None], len(clip), axis=1), patch)
        coefficients = patch_spectrum.forward(stacks[np.isfinite(stacks).all(axis=(1, 2))])
        changing = coefficients.var(axis=1, ddof=1, dtype=float)
        measured.append([changing, coefficients.mean(axis=1) ** 2 - changing / len(clip)])
    changing, fixed = (np.concatenate(each) for each in zip(*measured, strict=True))
    if len(fixed) < _FEWEST_PATCHES:
        return 0.0
    fine, middle = patch_spectrum.fine, patch_spectrum.middle
    # Each half of the coefficients is read in the patches that the other half finds quiet.
    even = np.arange(len(fine)) % 2 == 0
    count = int(_QUIET_SHARE * len(fixed))
    readings = np.empty((count, len(fine)))
    for half in (even, ~even):
        order = np.argsort(fixed[:, (fine | middle) & ~half].mean(axis=1), kind="stable")
        readings[:, half] = fixed[order[:count]][:, half]
    power, coarser = readings[:, fine].mean(), readings[:, middle].mean()
    error = readings[:, fine].std() / np.sqrt(count * fine.sum())
    if power < _DOUBT * error or coarser > _MOST_SLOPE * power + _DOUBT * error:
        return 0.0
    # Never more than a single frame would have been taken to hold.
    room = max(1 - float(np.median(changing[:, fine].mean(axis=1))), 0) + _UNSEEN
    return float(min(power, room))
