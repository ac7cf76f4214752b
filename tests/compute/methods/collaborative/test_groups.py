"""Patch matching and the two group estimates against NumPy."""

import itertools

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from napari_hush.compute.arrays import boxes
from napari_hush.compute.arrays.context import never_stop
from napari_hush.compute.kernels.simd import LANES, aligned_zeros, flat_strides
from napari_hush.compute.methods.collaborative import ridge
from napari_hush.compute.methods.collaborative.geometry import ReferenceGrid
from napari_hush.compute.methods.collaborative.groups import Groups, PatchLayout, Sums
from napari_hush.compute.methods.collaborative.passes import Pass
from napari_hush.compute.methods.collaborative.threshold import (
    Thresholds,
    threshold_groups,
    threshold_scratch,
)
from napari_hush.compute.noise.correlation import Correlation
from reference import collaborative
from support import noisy

WHITE = Correlation(np.ones((1, 1, 1)))
PATCHES = [(1, 8, 8), (2, 8, 8), (4, 4, 4)]


@pytest.mark.parametrize(
    ("shape", "patch", "stride", "window"),
    [
        ((1, 21, 150), (1, 8, 8), (1, 4, 4), (0, 5, 9)),
        ((3, 17, 18), (2, 8, 8), (1, 4, 4), (1, 4, 4)),
        ((7, 9, 10), (4, 4, 4), (3, 4, 2), (3, 3, 3)),
    ],
)
@pytest.mark.parametrize("deviation", [0, 1, 1e6])
def test_matching_agrees_with_a_full_sort(shape, patch, stride, window, deviation):
    this = Pass(shape, ReferenceGrid(patch, stride), WHITE, window=window, members=16)
    guide, found = this.pad(noisy(np.zeros(shape), deviation)), []
    for groups in this.groups(guide, np.negative(this.margin), boxes.whole(shape), never_stop()):
        found.extend(groups.corners[..., groups.wanted > 0].transpose(0, 2, 1).reshape(-1, 16))
    patches = sliding_window_view(guide.astype(float), patch)
    shifts = np.array(list(itertools.product(*(range(-r, r + 1) for r in window))))
    assert len(found) >= np.prod(np.floor_divide(shape, stride))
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


def test_neighbours_that_share_their_noise_are_not_preferred():
    shape, table = (1, 48, 48), np.outer(*[[0.5, 1, 0.5]] * 2)[None]
    white = np.random.default_rng(0).standard_normal((1, 49, 49))
    noise = sliding_window_view(white, (1, 2, 2)).sum((3, 4, 5)) / 2
    shares = []
    for shared_noise in (0, 1):
        options = {"window": (0, 5, 5), "members": 16, "shared_noise": shared_noise}
        this = Pass(shape, ReferenceGrid((1, 8, 8), (1, 4, 4)), Correlation(table), **options)
        guide = this.pad(noise)
        *_, groups = this.groups(guide, np.negative(this.margin), boxes.whole(shape), never_stop())
        corners = groups.corners[3:-3, :, groups.wanted > 0][..., 3:-3]
        distances = np.abs(corners - corners[:, :1])
        shares.append(np.isin(distances, (1, guide.shape[2])).sum(axis=1).mean() / 4)
    # By chance, each of the 120 candidates is among the 15 that are chosen one time in eight.
    assert shares[0] > 0.8 and shares[1] < 0.2


@pytest.mark.parametrize("staggered", [False, True])
@pytest.mark.parametrize(
    ("shape", "grid"),
    [
        ((1, 19, 23), ReferenceGrid((1, 8, 8), (1, 4, 4))),
        ((6, 9, 10), ReferenceGrid((4, 4, 4), (3, 4, 2))),
    ],
    ids=["plane", "volume"],
)
def test_patches_that_keep_every_coefficient_add_up_to_the_image(shape, grid, staggered):
    window = (min(shape[0] - 1, 2), 3, 3)
    this = Pass(shape, grid, WHITE, window=window, members=16, staggered=staggered)
    image = noisy(np.zeros((2, *shape)), 5)
    padded, pixels = this.pad(image), np.prod(grid.patch)
    layout, scratch = this.layout(flat_strides(padded)), threshold_scratch(pixels)
    keep_all = Thresholds(np.full((2, pixels), 25, "f4"), deviations=0.0)

    def estimate(sums, colour, groups):
        threshold_groups(sums, padded[colour], groups, layout, keep_all, scratch)

    whole = boxes.whole(shape)
    result = this.run(padded, estimate, box=whole, core=whole, stop=never_stop())
    np.testing.assert_allclose(result, image, atol=1e-4)
    taper = layout.taper.reshape(grid.patch)
    np.testing.assert_allclose(taper, taper[::-1, ::-1, ::-1], rtol=1e-6)
    assert 0 < taper[0, 0, 0] < taper[*np.floor_divide(grid.patch, 2)] == taper.max()


class Case:
    """Two rows of random groups in a small volume, of which the last column does not count."""

    def __init__(self, patch, members, first_row=0):
        random, shape = np.random.default_rng(0), (6, 20, 32)
        self.guide, self.noisy, self.variances = (aligned_zeros(*shape) for _ in range(3))
        self.guide[...] = 3 * np.sin(np.indices(shape).sum(0) / 2) + random.normal(0, 0.3, shape)
        self.noisy[...] = self.guide + random.standard_normal(shape)
        self.variances[...] = random.uniform(0.3, 4, shape)
        corners = np.ravel_multi_index(np.indices((3, 12, 24)), shape).ravel()
        wanted = aligned_zeros(LANES)
        wanted[:-1] = 1
        self.groups = Groups(random.choice(corners, (2, members, LANES), False), wanted, first_row)
        self.offsets = np.ravel_multi_index(np.indices(patch), shape)
        self.taper = random.uniform(0.2, 1, patch).astype("f4")
        self.layout = PatchLayout(patch, self.offsets.ravel()[::4].copy(), self.taper.ravel())
        self.sums = Sums(aligned_zeros(self.guide.size), aligned_zeros(self.guide.size))

    def assert_sums(self, estimate):
        """`estimate(row, pixels)` gives the patches and weights for flat indices of pixels."""
        sums = np.zeros((2, self.guide.size))
        for row, column in np.ndindex(2, LANES - 1):
            corners = self.groups.corners[row, :, column]
            pixels = np.add.outer(corners, self.offsets)
            patches, weights = estimate(row, pixels)
            corners, pixels = corners[: len(patches)], pixels[: len(patches)]
            np.add.at(sums[0], pixels, patches * self.taper * weights[:, None, None, None])
            np.add.at(sums[1], corners, weights)
        for found, expected in zip(self.sums, sums, strict=True):
            np.testing.assert_allclose(found, expected, atol=3e-4 * np.abs(expected).max())


@pytest.mark.parametrize("patch", PATCHES, ids=str)
@pytest.mark.parametrize("first_row", [0, -3])
def test_thresholded_groups(patch, first_row):
    case, pixels = Case(patch, 16, first_row), np.prod(patch)
    variances = np.random.default_rng(1).uniform(0.2, 3, (2, pixels)).astype("f4")
    thresholds, scratch = Thresholds(variances, deviations=2.4), threshold_scratch(pixels)
    threshold_groups(case.sums, case.noisy, case.groups, case.layout, thresholds, scratch)

    def estimate(row, at):
        odd = (first_row + row) % 2
        basis = collaborative.haar if odd else collaborative.cosines
        group = case.noisy.ravel()[at]
        return collaborative.threshold(group, basis, 2.4, variances[odd].reshape(patch))

    case.assert_sums(estimate)


@pytest.mark.parametrize("patch", PATCHES, ids=str)
@pytest.mark.parametrize(("count", "table"), [(8, []), (20, []), (20, [1, 0.4, 0])], ids=str)
def test_ridge_groups(patch, count, table):
    case = Case(patch, count)
    images = ridge.RidgeImages(case.guide, case.noisy, case.variances)
    noise = ridge.RidgeNoise(ridge=0.45, correlations=np.array(table, "f4"))
    scratch = ridge.ridge_scratch(count, 8, np.prod(patch))
    ridge.regress_groups(case.sums, images, case.groups, case.layout, noise, scratch)

    def estimate(row, at):
        corners = at[:, 0, 0, 0]
        variance = case.variances.ravel()[corners[0]]
        gaps = np.abs(np.subtract.outer(corners, corners))
        covariance = 0.45 * variance * np.take(table or [1, 0], gaps, mode="clip")
        guide, measured = (image.ravel()[at].astype(float) for image in images[:2])
        patches, weights = collaborative.ridge(guide, measured, covariance, ridge.LEAST_NOISE_KEPT)
        return patches[:8], weights[:8] / variance

    case.assert_sums(estimate)
