"""The optimisers of the Markov random fields against their energies."""

import itertools

import numpy as np
import pytest

from napari_hush.compute.kernels.simd import LANES, aligned_zeros
from napari_hush.compute.methods.wavelets import coefficients, mrf, neighbours
from reference import wavelets


def field(values):
    """A copy with room around it, as the kernels need."""
    result = aligned_zeros(values.size + 16)[16:].reshape(values.shape)
    result[...] = values
    return result


def neighbourhood(shape, order, strength):
    axes = [axis for axis in range(3) if shape[axis] > 1]
    weights = wavelets.couplings(axes, (1.5, 1, 1.2), order, True, [(0, 0, 1), (0, 1, -1)])
    scaled = {offset: weight * strength for offset, weight in weights.items()}
    return neighbours.neighbour_table(weights, shape, strength), scaled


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
    table, couplings = neighbourhood(shape, order, 0.5)
    energies = []
    for _ in range(15):
        energies.append(wavelets.mask_energy(labels.astype(float), evidence, couplings))
        mrf.sweep(labels, evidence, table, (0, 0, 0), 0.0, 0, aligned_zeros(shape[2] + LANES))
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
    table, couplings = neighbourhood(shape, order, 0.4)
    expected = wavelets.marginals(labels, evidence.astype(float), couplings, free)
    row, seen = aligned_zeros(shape[2] + LANES), []
    for key in range(20_000):
        mrf.sweep(labels, evidence, table, (0, 0, 0), 1.0, hash((key, 0)) % 2**32, row)
        seen.append(labels[free] > 0)
    np.testing.assert_allclose(np.mean(seen, axis=0), expected, atol=0.02)


@pytest.mark.parametrize("shape", [(1, 14, 32), (6, 7, 16)])
def test_the_map_energy_never_rises(shape):
    random, free = np.random.default_rng(0), inner(shape)
    observed, spread = field(random.laplace(0, 3, shape) * free), field(0.2 + random.random(shape))
    table, couplings = neighbourhood(shape, 2, 0.3)
    estimate, energies = field(observed), []
    for _ in range(15):
        terms = (observed, spread, couplings, 2.0, coefficients.EDGE)
        energies.append(wavelets.map_energy(estimate.astype(float), *terms))
        improved = field(estimate)
        coefficients.descend(improved, estimate, observed, spread, table, 2.0)
        estimate = field(improved * free)
    assert all(b <= a + 1e-4 for a, b in itertools.pairwise(energies))
    assert energies[-1] < 0.9 * energies[0]
