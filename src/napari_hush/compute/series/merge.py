"""Merge the frames of a window: patch by patch, in place and along the motion."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Box, Float32s, Integers, Mask, Triple, blas, boxes
from ..arrays.context import RunContext
from ..kernels.filters import gaussian_taps, local_mean
from ..methods.safeguard import events
from ..noise.correlation import Correlation
from ..noise.model import NoiseModel
from . import motion
from .level import LevelRule
from .low_rank import estimate as low_rank
from .patches import PatchGrid, add_patches, cut, every_corner
from .pattern import PatchPowers
from .spectra import PatchSpectrum
from .windows import LONGEST, MergeWindow

_BATCH_VALUES = 2**17  # of one batch of patches: more leave the cache, and fewer wait for Python
_LEAST_BATCH = 16  # patches
_ASSUMED = 0.87  # of the variance that is left; overlapping patches average some of it away
_NEARLY_WHITE = 1.3  # coarser noise is seldom known well enough to assume less of it
_LONGEST_EVENT = 16  # frames
_WHITE_SPREAD = 0.3  # of the deviations of a spectrum
_FOLLOWED_WEIGHT = 30.0  # where a patch was followed, those in place only fill the gaps
# A change that is too faint to be found in a patch can be plain in the mean of a large area.
_LARGE_REACH = (0, 20, 20)
_LARGE_AREA = [gaussian_taps(16.0, radius) for radius in _LARGE_REACH]
RIM = boxes.added(events.FIT_REACH, _LARGE_REACH)


class Clip(NamedTuple):
    """Frames of one colour with noise of about 1, as (frames, Z, Y, X), with NaN in holes."""

    values: Float32s
    frames: range
    box: Box
    copied: dict[int, Mask]  # where a frame repeats its neighbour towards the core, and is a hole

    def during(self, frames: range) -> Float32s:
        """The values of these frames."""
        return self.values[frames.start - self.frames.start : frames.stop - self.frames.start]


class Merged(NamedTuple):
    """Merged frames, as arrays that end in (frames, Z, Y, X). Both mean nothing in holes."""

    values: Float32s
    deviations: Float32s  # of the noise that is left


class _Stacks(NamedTuple):
    """Patches to be estimated over one window."""

    window: MergeWindow
    paths: Integers  # the corner of each in the volume, in each frame of the span
    weight: float


def reach_of(grid: PatchGrid) -> Triple:
    """How far beyond a box its merged frames depend on the image."""
    depth, side, _ = grid.patch
    in_plane = side // 2 + motion.FURTHEST + motion.REACH
    return depth - 1, in_plane, in_plane


class Merger(NamedTuple):
    """What merges the frames of one colour."""

    grid: PatchGrid
    spectrum: PatchSpectrum
    rule: LevelRule
    search: events.EventSearch
    pattern: float = 0.0  # the variance that is the same in every frame

    @classmethod
    def of(cls, grid: PatchGrid, model: NoiseModel) -> "Merger":
        """For noise of this model, once it is stabilised."""
        spectrum = PatchSpectrum.of(grid.patch, Correlation.of(model))
        in_plane = Correlation.of(replace(model, plane_correlation=0.0))
        search = events.EventSearch.of(in_plane, LONGEST, _LONGEST_EVENT)
        return cls(grid, spectrum, LevelRule(bool(model.measured)), search)

    def informed_by(self, clips: Iterable[Clip]) -> "Merger":
        """With what these clips of the series show of its noise."""
        powers = PatchPowers.of((clip.values for clip in clips), self.spectrum)
        # One frame shows well that noise is white, but only roughly how it is coloured.
        is_rough = self.rule.measured and np.ptp(self.spectrum.deviations) > _WHITE_SPREAD
        spectrum = powers.measured_spectrum() if is_rough else self.spectrum
        return self._replace(spectrum=spectrum, pattern=powers.pattern_variance())

    @blas.single_threaded()
    def merge(
        self, clip: Clip, window: MergeWindow, box: Box, context: RunContext, strength: float = 1.0
    ) -> Merged:
        """The core of `window` on `box`, valid `RIM` inside its edges.

        `clip` holds the span, as far as `reach_of` says. Below a `strength` of 1, some noise stays.
        """
        sums = np.zeros((3, len(window.core), *boxes.size(box)), np.float32)
        in_place = self.grid.corners(box)[:, None]
        paths = np.broadcast_to(in_place, (len(in_place), len(window.span), 3))
        self._add(sums, window.core, box, clip, _Stacks(window, paths, 1.0), context)
        layers = list(itertools.product(window.short_windows(), self.grid.starts(0, box[0])))
        outer, inner = context.shared_by(len(layers))
        for stacks in list(outer.map(lambda at: self._followed(clip, *at, box, inner), layers)):
            self._add(sums, window.core, box, clip, stacks, context)
        sums[1:] /= sums[0]
        merged = Merged(sums[1], sums[2])
        measured = boxes.crop(clip.during(window.core), clip.box, box)
        planes, rows, columns = boxes.relative(box, boxes.corner(clip.box))
        wanted = (_within(window.core, window.span), rows, columns)
        for z, plane in enumerate(range(planes.start, planes.stop)):
            found = self.search.find(clip.during(window.span)[:, plane], wanted, context)
            merged.values[:, z] += found.lost_from(measured[:, z] - merged.values[:, z])

        def finish(frame: int) -> None:
            values, deviations = sums[1:, frame]
            values += local_mean(measured[frame] - values, np.isnan(measured[frame]), _LARGE_AREA)
            if strength < 1:
                values += (1 - strength**2) * (measured[frame] - values)
                deviations += (1 - strength**2) * np.maximum(1 - deviations, 0)

        context.for_each(finish, range(len(window.core)))
        for number, frame in enumerate(window.core):
            if frame in clip.copied:
                where = boxes.crop(clip.copied[frame], clip.box, box)
                sums[1:, number, where] = sums[1:, number - 1, where]
        return merged

    def _followed(
        self, clip: Clip, window: MergeWindow, z: int, box: Box, context: RunContext
    ) -> _Stacks:
        """The moving patches that come by `box`, of those that begin in the plane `z`."""
        grid = self.grid
        origin = np.array(boxes.corner(clip.box))
        near = [slice(side.start - motion.FURTHEST, side.stop + motion.FURTHEST) for side in box]
        # Those beyond the edges of the image bring what drifts into it.
        starts = every_corner(*(grid.starts(a, near[a], beyond_edges=True) for a in (1, 2)))
        centres = starts + np.array(grid.patch[1:]) / 2
        plane = np.array(grid.volume[1:])
        layer = clip.during(window.span)[:, z - origin[0] :][:, : grid.patch[0]]
        frames = layer.sum(axis=1) / np.float32(math.sqrt(layer.shape[1]))
        moving, shifts = motion.follow(frames, origin[1:], plane, centres, context)
        paths = np.insert(starts[moving, None] + shifts, 0, z, axis=2)
        during_core = paths[:, _within(window.core, window.span)] - boxes.corner(box)
        overlaps = (during_core < boxes.size(box)) & (during_core + grid.patch > 0)
        return _Stacks(window, paths[np.any(overlaps.all(axis=2), axis=1)], _FOLLOWED_WEIGHT)

    def _add(
        self,
        sums: Float32s,
        wanted: range,
        box: Box,
        clip: Clip,
        stacks: _Stacks,
        context: RunContext,
    ) -> None:
        core, span = stacks.window
        patch = self.grid.patch
        taper = self.grid.taper
        batch = max(_BATCH_VALUES // (len(span) * taper.size), _LEAST_BATCH)
        during_core = _within(core, span)
        assumed = _ASSUMED if self.spectrum.deviations.max() < _NEARLY_WHITE else 1.0
        batches = [stacks.paths[i : i + batch] for i in range(0, len(stacks.paths), batch)]

        def estimate(paths: Integers) -> Merged:
            noisy = cut(clip.during(span), paths - boxes.corner(clip.box), patch)
            found = low_rank.estimate(noisy, during_core, self.spectrum, self.rule)
            variances = assumed * found.levels[:, None, None]
            merged = found.shares * variances + self.pattern
            # What is left alone gets the noise that a single frame is taken to have.
            deviations = np.sqrt(merged + found.shares**2 * (1 - variances - self.pattern))
            shape = (len(paths), len(core), *patch)
            parts = (np.asarray(each, np.float32) for each in (found.values, deviations))
            return Merged(*(each.reshape(shape) for each in parts))

        for paths, found in zip(batches, context.map(estimate, batches), strict=True):
            in_box = np.ascontiguousarray(paths[:, during_core] - boxes.corner(box))
            add_patches(sums, core.start - wanted.start, in_box, *found, stacks.weight * taper)


def _within(part: range, frames: range) -> slice:
    return slice(part.start - frames.start, part.stop - frames.start)
