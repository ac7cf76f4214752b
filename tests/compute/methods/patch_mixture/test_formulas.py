"""The mixture's kernels against their formulas."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import napari_hush as hush
from napari_hush.compute.arrays.context import never_stop
from napari_hush.compute.kernels.simd import aligned_zeros, whole_vectors
from napari_hush.compute.methods.channel_info import ChannelInfo
from napari_hush.compute.methods.patch_mixture import kernels, learning, mixture, transform
from napari_hush.compute.methods.patch_mixture.scales import PatchScale, finest_width
from napari_hush.compute.noise.correlation import Correlation
from reference import patch_mixture as plain

quick = settings(derandomize=True, deadline=None, database=None, max_examples=25)
AXIS = st.sampled_from(
    [(1, 1, 1), (2, 1, 2), (3, 1, 2), (4, 2, 4), (6, 2, 5), (8, 2, 5), (8, 4, 8)]
)


def channel(shape=(1, 64, 64), spacing=(1, 1, 1), colours=1, **noise):
    correlation = Correlation.of(hush.NoiseModel("gaussian", 1, **noise))
    return ChannelInfo(shape, spacing, colours, correlation, 1.0, list)


@pytest.mark.parametrize("length", [1, 2, 3, 4, 6, 8, 16, 32])
def test_the_waves_are_orthonormal_and_a_slope_takes_two(length):
    waves = transform.waves(length)
    np.testing.assert_allclose(waves @ waves.T, np.eye(length), atol=1e-8)
    np.testing.assert_allclose((waves @ (3 + 2 * np.arange(length)))[2:], 0, atol=1e-6)
    for number, wave in enumerate(waves):
        np.testing.assert_allclose(wave[::-1], (-1) ** number * wave, atol=1e-8)
        signs = np.sign(wave[np.abs(wave) > 1e-9])
        assert np.count_nonzero(np.diff(signs)) == number


@quick
@given(st.tuples(AXIS, AXIS, AXIS), st.tuples(*[st.integers(0, 5)] * 3), st.integers(1, 2))
def test_patches_go_to_their_coefficients_and_back(axes, extra, colours):
    side, stride, frequencies = zip(*axes, strict=True)
    grid = transform.PatchLattice(side, stride, frequencies)
    shape = tuple(2 * size + more for size, more in zip(side, extra, strict=True))
    values = np.random.default_rng(0).normal(size=(colours, *shape)).astype("f4")
    basis = plain.patch_basis([grid.basis(axis) for axis in range(3)])
    planes = grid.analyse(values)
    covered = grid.covered(tuple(slice(0, n // s * s) for n, s in zip(shape, stride, strict=True)))
    for colour, found, result in zip(
        values, planes.on_grid(), grid.synthesise(planes), strict=True
    ):
        patches = {}
        for corner in plain.corners(shape, side, stride):
            expected = basis @ colour[plain.window(corner, side)].ravel()
            cell = np.floor_divide(corner, stride)
            np.testing.assert_allclose(found[..., *cell].ravel(), expected, atol=1e-4)
            patches[corner] = expected @ basis
        np.testing.assert_allclose(
            result, plain.overlap_add(patches, shape, side)[covered], atol=1e-4
        )


def test_the_noise_covariance_is_that_of_the_pixels():
    info = channel(
        (6, 40, 40), (2, 1, 1), correlation=[[1, 0.4], [0.2, 0.1]], plane_correlation=0.3
    )
    scale = PatchScale.of(info, finest_width(info))
    pixels = np.indices(scale.grid.side).reshape(3, -1)
    between_pixels = info.correlation.at(*(pixels[:, :, None] - pixels[:, None]))
    basis = plain.patch_basis([scale.grid.basis(axis) for axis in range(3)])[scale.planes]
    expected = basis @ between_pixels @ basis.T
    np.testing.assert_allclose(scale.noise_covariance(info.correlation), expected, atol=1e-9)
    whiten, unwhiten = scale.noise_roots(info.correlation)
    np.testing.assert_allclose(whiten @ expected @ whiten, np.eye(len(basis)), atol=1e-6)
    np.testing.assert_allclose(whiten @ unwhiten, np.eye(len(basis)), atol=1e-6)


@pytest.mark.parametrize(
    ("shape", "spacing", "side"),
    [
        ((1, 64, 64), (1, 1, 1), (1, 8, 8)),
        ((3, 64, 64), (1, 1, 1), (1, 8, 8)),
        ((20, 64, 64), (1, 1, 1), (4, 4, 4)),
        ((20, 64, 64), (5, 1, 1), (2, 8, 8)),
        ((1, 64, 64), (1, 2, 1), (1, 4, 8)),
    ],
)
def test_patches_follow_the_spacing(shape, spacing, side):
    info = channel(shape, spacing)
    assert PatchScale.of(info, finest_width(info)).grid.side == side


@quick
@given(st.integers(1, 9), st.integers(1, 9), st.integers(1, 5), st.integers(0, 99))
def test_the_posterior_mean_follows_bayes(even, odd, count, seed):
    random, sizes = np.random.default_rng(seed), (even, odd)
    roots = [np.eye(n) + 0.1 * (each + each.T) for n in sizes for each in [random.random((n, n))]]
    classes, expected_classes = [], []
    for _ in range(count):
        parts = []
        for n in sizes:
            rank = random.integers(0, n + 1)
            axes = np.linalg.qr(random.normal(size=(n, n)))[0][:, :rank]
            parts.append(
                mixture.Gaussian(random.normal(0, 0.5, n), axes, random.uniform(0.1, 6, rank))
            )
        weight, level, spread = random.uniform(0.2, 1, 3)
        classes.append(mixture.PatchClass(weight, tuple(parts), level, spread))
        pairs = list(zip(roots, parts, strict=True))
        mean = np.concatenate([root @ part.mean for root, part in pairs])
        blocks = (root @ (p.axes * p.variances) @ p.axes.T @ root for root, p in pairs)
        expected_classes.append((weight, mean, linalg.block_diag(*blocks), level, spread))
    order = random.permutation(even + odd + 1)
    own = (order[:even], order[even:-1])
    places = [mixture.Coordinates(o, np.linalg.inv(r), r) for o, r in zip(own, roots, strict=True)]
    tables, noise = mixture.tables_of(classes, places), linalg.block_diag(*(r @ r for r in roots))
    noisy = transform.as_planes(random.normal(0, 2, (len(order), kernels.BATCH + 3)))
    context = transform.as_planes(random.uniform([[0.5], [-1]], [[2], [1]], (2, noisy.shape[1])))
    shares, result = mixture.classify(tables, noisy, context), transform.as_planes(noisy)
    mixture.estimate(tables, result, context, never_stop())
    np.testing.assert_array_equal(result[order[-1]], noisy[order[-1]])
    for n in range(0, kernels.BATCH + 3, 4):
        deviation, brightness = context[:, n]
        arguments = (noisy[order[:-1], n] / deviation, brightness, expected_classes, noise)
        # Shares below a few thousandths are left out.
        np.testing.assert_allclose(shares[:, n], plain.shares(*arguments), atol=0.015)
        expected = plain.posterior_mean(*arguments)
        np.testing.assert_allclose(result[order[:-1], n] / deviation, expected, atol=0.06)


@quick
@given(st.integers(1, 40), st.integers(1, 60))
def test_moments_are_weighted_outer_products(size, count):
    random = np.random.default_rng(size)
    patches = aligned_zeros(count, whole_vectors(size))
    patches[:, :size] = random.normal(size=(count, size))
    shares = random.random((3, count), np.float32)
    moments = aligned_zeros(3, *[patches.shape[1]] * 2) + 0
    kernels.add_moments(moments, patches, shares, 0.25, np.empty(count, np.int64))
    expected = np.einsum("kn,ni,nj->kij", shares * (shares > 0.25), patches, patches)
    np.testing.assert_allclose(np.tril(moments), np.tril(expected), atol=1e-4)


def test_learning_finds_the_classes_and_their_weights():
    scale, random = PatchScale.of(channel(), 8), np.random.default_rng(0)
    coefficients = random.normal(size=(len(scale.kept), 6000))
    stripes = [np.flatnonzero((scale.kept == (0, 0, *f)).all(axis=1))[0] for f in ((0, 2), (2, 0))]
    coefficients[stripes[0], :2000] += random.normal(0, 20, 2000)
    coefficients[stripes[1], 2000:4000] += random.normal(0, 10, 2000)
    context = transform.as_planes(np.zeros((2, 6000)))
    context[0] = 1
    weights = np.repeat([1.0, 1.0, 4.0], 2000)
    patches = learning.Patches(transform.as_planes(coefficients), context, weights)
    classes = learning.learn(scale, patches, learning.Effort(classes=12, rounds=5))
    total = sum(each.weight for each in classes)
    assert total == pytest.approx(weights.sum(), rel=0.1)
    covariance = sum(
        each.weight
        / total
        * ((part.axes * part.variances) @ part.axes.T + np.outer(part.mean, part.mean))
        for each, part in ((each, each.parts[0]) for each in classes)
    )
    variances = dict(zip(scale.parities[0], np.diag(covariance), strict=True))
    assert [variances.pop(each) for each in stripes] == pytest.approx([400 / 6, 100 / 6], rel=0.2)
    assert max(variances.values()) < 0.05
    for first, second in itertools.permutations(stripes):
        rows = [list(scale.parities[0]).index(each) for each in (first, second)]
        spreads = [(np.square(c.parts[0].axes[rows]) @ c.parts[0].variances) for c in classes]
        assert any(own > 80 and other < 2 for own, other in spreads)
