"""Patch matching and the two group estimates against NumPy."""

import itertools

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from napari_hush.compute.arrays import boxes, workers
from napari_hush.compute.kernels.simd import LANES, aligned_zeros
from napari_hush.compute.methods.collaborative.passes import Pass
from napari_hush.compute.methods.collaborative.ridge import regress_groups
from napari_hush.compute.methods.collaborative.threshold import threshold_groups
from napari_hush.compute.noise.correlation import Correlation
from reference import collaborative
from support import noisy

WHITE = Correlation(np.ones((1, 1, 1)))
PATCHES = [(1, 8, 8), (2, 8, 8), (4, 4, 4)]


@pytest.mark.parametrize(
    ("shape", "patch", "step", "window"),
    [
        ((1, 21, 150), (1, 8, 8), (1, 4, 4), (0, 5, 9)),
        ((3, 17, 18), (2, 8, 8), (1, 4, 4), (1, 4, 4)),
        ((7, 9, 10), (4, 4, 4), (3, 4, 2), (3, 3, 3)),
    ],
)
@pytest.mark.parametrize("deviation", [0, 1, 1e6])
def test_matching_agrees_with_a_full_sort(shape, patch, step, window, deviation):
    this = Pass(shape, patch, step, window, 16, 0, WHITE, 0.0)
    guide, found = this.pad(noisy(np.zeros(shape), deviation)), []

    def keep(sums, sample, groups, wanted, row):
        found.extend(groups[..., wanted > 0].transpose(0, 2, 1).reshape(-1, 16))

    this.run(guide, boxes.whole(shape), boxes.whole(shape), 1, keep, workers.never_stop())
    patches = sliding_window_view(guide.astype(float), patch)
    shifts = np.array(list(itertools.product(*(range(-r, r + 1) for r in window))))
    assert len(found) >= np.prod(np.floor_divide(shape, step))
    for group in found:
        members = np.transpose(np.unravel_index(group, guide.shape))
        candidates = members[0] + shifts
        centres = candidates - this.margin + np.array(patch) // 2
        inside = ((centres >= 0) & (centres <= shape - np.array(patch) % 2)).all(1)
        candidates = candidates[inside | ~shifts.any(1)]
        chosen, every = (
            ((patches[*corners.T] - patches[*members[0]]) ** 2).sum((1, 2, 3))
            for corners in (members, candidates)
        )
        assert len(set(group)) == 16 and (np.abs(members - members[0]) <= window).all()
        np.testing.assert_allclose(chosen, np.sort(every)[:16], rtol=2e-3)


class Groups:
    """Two rows of random groups in a small volume, of which the last column does not count."""

    def __init__(self, patch, members):
        random, shape = np.random.default_rng(0), (6, 20, 32)
        self.patch, self.guide, self.noisy = patch, aligned_zeros(*shape), aligned_zeros(*shape)
        self.guide[...] = 3 * np.sin(np.indices(shape).sum(0) / 2) + random.normal(0, 0.3, shape)
        self.noisy[...] = self.guide + random.standard_normal(shape)
        corners = np.ravel_multi_index(np.indices((3, 12, 24)), shape).ravel()
        self.groups = random.choice(corners, (2, members, LANES), replace=False)
        self.wanted = aligned_zeros(LANES)
        self.wanted[:-1] = 1
        this = Pass(shape, patch, patch, (0, 0, 0), members, 0, WHITE, 0.0)
        self.layout = this.layout(np.array(self.guide.strides) // 4)
        self.sums = tuple(aligned_zeros(self.guide.size) for _ in range(2))

    def assert_sums(self, estimate):
        """`estimate(row, pixels)` gives the patches and weights for flat indices of pixels."""
        offsets = np.ravel_multi_index(np.indices(self.patch), self.guide.shape)
        sums, window = np.zeros((2, self.guide.size)), self.layout[1].reshape(self.patch)
        for row, column in np.ndindex(2, LANES - 1):
            corners = self.groups[row, :, column]
            pixels = np.add.outer(corners, offsets)
            patches, weights = estimate(row, pixels)
            corners, pixels = corners[: len(patches)], pixels[: len(patches)]
            np.add.at(sums[0], pixels, patches * window * weights[:, None, None, None])
            np.add.at(sums[1], corners, weights)
        for found, expected in zip(self.sums, sums, strict=True):
            np.testing.assert_allclose(found, expected, atol=3e-4 * np.abs(expected).max())


@pytest.mark.parametrize("patch", PATCHES, ids=str)
def test_thresholded_groups(patch):
    case, pixels = Groups(patch, 16), np.prod(patch)
    scratch = aligned_zeros(16, pixels + 1, LANES), aligned_zeros(16, LANES)
    noise = np.ones((2, pixels), "f4"), 2.7, 0
    threshold_groups(
        case.sums, case.noisy, case.groups, case.wanted, patch, case.layout, noise, scratch
    )
    bases, image = (collaborative.cosines, collaborative.haar), case.noisy.ravel()
    case.assert_sums(lambda row, at: collaborative.threshold(image[at], bases[row], 2.7))


@pytest.mark.parametrize("patch", PATCHES, ids=str)
@pytest.mark.parametrize(("count", "table"), [(8, []), (20, []), (20, [1, 0.4, 0])], ids=str)
def test_ridge_groups(patch, count, table):
    case, pixels = Groups(patch, count), np.prod(patch)
    shapes = [(count, pixels + 1)] * 2 + [(count, count + 1)] * 3 + [(4, count), (count,), (8,)]
    scratch = tuple(aligned_zeros(*shape, LANES) for shape in shapes)
    images = case.guide, case.noisy, np.full_like(case.guide, 2)
    noise = 0.6, np.array(table, "f4")
    regress_groups(case.sums, images, case.groups, case.wanted, case.layout, noise, scratch)

    def estimate(row, at):
        gaps = np.abs(np.subtract.outer(at[:, 0, 0, 0], at[:, 0, 0, 0]))
        covariance = 0.6 * 2 * np.take(table or [1, 0], gaps, mode="clip")
        guide, measured = (image.ravel()[at].astype(float) for image in images[:2])
        patches, weights = collaborative.ridge(guide, measured, covariance)
        return patches[:8], weights[:8] / 2

    case.assert_sums(estimate)
