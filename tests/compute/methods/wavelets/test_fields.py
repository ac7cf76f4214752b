"""The optimisers of the Markov random fields against their energies."""

import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_hush as hush
from napari_hush.compute.kernels.simd import aligned_zeros
from napari_hush.compute.methods.wavelets import coefficients, mrf, neighbours, rules
from reference import wavelets


def field(values):
    """A copy with room around it, as the kernels need."""
    result = aligned_zeros(values.size + 16)[16:].reshape(values.shape)
    result[...] = values
    return result


def neighbourhood(shape, order, strength):
    axes = [axis for axis in range(3) if shape[axis] > 1]
    weights = wavelets.couplings(
        axes, (1.5, 1, 1.2), order, True, [(0, 0, 1), (0, 1, -1), (0, 1, 1)]
    )
    return {offset: weight * strength for offset, weight in weights.items()}


def sweeper(labels, evidence, couplings, temperature, count):
    """A function that runs the sweep of a number."""
    mask = mrf.MaskField(labels, evidence, -1, -1, aligned_zeros(labels.shape[2]))
    keys = np.array([hash((key, 0)) % 2**32 for key in range(count)])
    sweeps = mrf.Sweeps(np.full(count, temperature, "f4"), keys, (0, 0, 0))
    return functools.partial(mrf.sweep, mask, neighbours.vote_table(couplings, 1), sweeps)


def inner(shape):
    """The sites away from the border."""
    free = np.zeros(shape, bool)
    free[slice(1, -1) if shape[0] > 1 else 0, 1:-1, 1:-1] = True
    return free


@pytest.mark.parametrize("by_distance", [False, True])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("axes", "band", "along_edges"),
    [
        ("YX", "", []),
        ("ZYX", "", []),
        ("YX", "X", [(0, 1, 0)]),  # differences along X find edges that run along Y
        ("YX", "Y", [(0, 0, 1)]),
        ("YX", "YX", [(0, 1, 1), (0, 1, -1)]),
        ("ZYX", "Z", [(0, 0, 1), (0, 1, 0), (0, 1, 1), (0, 1, -1)]),
    ],
)
def test_couplings(axes, band, along_edges, order, by_distance):
    active, direction = (tuple(letter in letters for letter in "ZYX") for letters in (axes, band))
    spacing, direction = (2.5, 1, 1.2), direction if band else None
    found = neighbours.couplings(
        active, spacing, order=order, by_distance=by_distance, direction=direction
    )
    expected = wavelets.couplings(np.flatnonzero(active), spacing, order, by_distance, along_edges)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(1, 14, 32), (6, 7, 16)])
@pytest.mark.parametrize("order", [1, 2])
def test_icm_never_raises_the_energy_and_ends_in_a_local_minimum(shape, order):
    random, free = np.random.default_rng(0), inner(shape)
    evidence = field(np.where(free, random.normal(0, 2, shape), -mrf.CERTAIN))
    labels = field(np.where(free, random.choice([-1, 1], shape), -1))
    couplings = neighbourhood(shape, order, 0.5)
    sweep, energies = sweeper(labels, evidence, couplings, 0, 15), []
    for number in range(15):
        energies.append(wavelets.mask_energy(labels.astype(float), evidence, couplings))
        sweep(number)
    assert energies[1] < energies[0] and (np.diff(energies) <= 0).all()
    assert (labels * (evidence + wavelets.votes(labels, couplings)))[free].min() >= 0


@pytest.mark.parametrize(
    ("shape", "sites"), [((1, 5, 16), np.s_[0, 1:4, 6:9]), ((4, 4, 16), np.s_[1:3, 1:3, 7:9])]
)
@pytest.mark.parametrize("order", [1, 2])
def test_sampled_marginals_match_enumeration(shape, sites, order):
    random, free = np.random.default_rng(0), np.zeros(shape, bool)
    free[sites] = True
    labels = field(random.choice([-1, 1], shape))
    evidence = field(np.where(free, random.normal(0, 1, shape), mrf.CERTAIN * labels))
    couplings = neighbourhood(shape, order, 0.4)
    expected = wavelets.marginals(labels, evidence.astype(float), couplings, free)
    sweep, seen = sweeper(labels, evidence, couplings, 1, 20_000), []
    for number in range(20_000):
        sweep(number)
        seen.append(labels[free] > 0)
    np.testing.assert_allclose(np.mean(seen, axis=0), expected, atol=0.02)


@pytest.mark.parametrize("shape", [(1, 14, 32), (6, 7, 16)])
def test_the_map_energy_never_rises(shape):
    random, free = np.random.default_rng(0), inner(shape)
    observed, spread = field(random.laplace(0, 3, shape) * free), field(0.2 + random.random(shape))
    couplings = neighbourhood(shape, 2, 0.3)
    table = neighbours.neighbour_table(couplings, shape, 1)
    estimate, energies = field(observed), []
    for _ in range(15):
        terms = (observed, spread, couplings, 2.0, coefficients.EDGE)
        energies.append(wavelets.map_energy(estimate.astype(float), *terms))
        improved = field(estimate)
        coefficients.descend(improved, estimate, observed, spread, table, 2.0)
        estimate = field(improved * free)
    assert all(b <= a + 1e-4 for a, b in itertools.pairwise(energies))
    assert energies[-1] < 0.9 * energies[0]


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    shape=st.tuples(st.integers(3, 20), st.integers(3, 20), st.sampled_from([16, 48])),
    axes=st.sampled_from([(1, 2), (0, 1, 2), (0, 2), (0, 1), (2,)]),
    corner=st.tuples(*[st.integers(-3, 3)] * 3),
    sweeps=st.integers(0, 4),
    optimiser=st.sampled_from(["icm", "annealing"]),
)
def test_one_pass_equals_whole_sweeps_and_the_formula(shape, axes, corner, sweeps, optimiser):
    couplings = wavelets.couplings(axes, (1.5, 1, 1.2), 2, by_distance=True)
    band = rules.Band(number=0, deviation=2.0, threshold=1.5, couplings=couplings)
    w = field(np.random.default_rng(0).normal(0, 4, shape))
    options = hush.WaveletMRF(sweeps=sweeps, optimiser=optimiser)
    labels = rules.apply_rule(options._with(rule="mask"), band, w, None, corner).labels
    whole = rules.apply_rule(options, band, w, None, corner)
    np.testing.assert_array_equal(whole.labels, labels)
    votes, away = wavelets.votes(labels, couplings), np.s_[1:-1, 1:-1, 1:-1]
    kept = wavelets.shrinkage(np.abs(w) / 3, votes, options.alpha, options.beta, options.delta)
    np.testing.assert_allclose((whole.estimate / w)[away], kept[away], atol=2e-4)
    in_rings = rules.apply_rule(options, band, w, None, corner, in_place=True)
    np.testing.assert_array_equal(in_rings.estimate[away], whole.estimate[away])
