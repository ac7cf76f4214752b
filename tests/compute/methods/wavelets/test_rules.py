"""What each rule does to a band, and to an image."""

import numpy as np
import pytest
from scipy import stats

import napari_hush as hush
from napari_hush.compute.kernels import simd
from napari_hush.compute.methods.wavelets import laplacian, rules
from reference import wavelets
from support import noisy, psnr

COUPLINGS = wavelets.couplings((1, 2), (1, 1, 1.4), 2, by_distance=True)
BAND = rules.Band(number=0, deviation=2.0, threshold=1.5, couplings=COUPLINGS, parent_deviation=0.7)
VARIANTS = [
    *(
        {"rule": rule}
        for rule in ("shrink", "marginal", "mask", "map", "hard", "soft", "laplacian")
    ),
    {"significance": "ratio", "prior": "logistic", "optimiser": "metropolis"},
    {"significance": "product", "neighbourhood": "first", "optimiser": "annealing"},
    {"directional": True, "beta": 2},
]
every_variant = pytest.mark.parametrize(
    "variant", VARIANTS, ids=lambda v: "-".join(map(str, v.values()))
)


@pytest.fixture
def w():
    values = simd.aligned_zeros(1, 20, 32)
    values[...] = np.random.default_rng(0).normal(0, 4, values.shape)
    return values


@pytest.mark.parametrize(("alpha", "beta", "delta"), [(1, 0.2, 0.5), (0.55, 0, 1), (2, 1, 0)])
def test_shrinkage_follows_the_formula(w, alpha, beta, delta):
    settings = hush.WaveletMRF(alpha=alpha, beta=beta, delta=delta, sweeps=0)
    measure = np.abs(w) / 3
    votes = wavelets.votes(np.where(measure > 1, 1, -1), COUPLINGS)
    expected = wavelets.shrinkage(measure, votes, alpha, beta, delta)
    result = rules.apply_rule(settings, BAND, w, None, (0, 0, 0)).estimate
    np.testing.assert_allclose((result / w)[0, 1:-1, 1:-1], expected[0, 1:-1, 1:-1], atol=2e-4)
    np.testing.assert_allclose(rules.shrinkage_curve(settings, measure, votes), expected, atol=2e-4)


def test_hard_and_soft_thresholds(w):
    hard, soft = (
        rules.apply_rule(hush.WaveletMRF(rule=rule), BAND, w, None, (0, 0, 0)).estimate
        for rule in ("hard", "soft")
    )
    np.testing.assert_array_equal(hard, np.where(np.abs(w) > 3, w, 0))
    np.testing.assert_allclose(soft, w - w.clip(-3, 3), atol=1e-5)


@pytest.mark.parametrize("with_parent", [False, True])
def test_the_map_rule_descends_its_energy_and_inherits_from_the_coarser_level(w, with_parent):
    parent = noisy(np.zeros(w.shape), 1, seed=1) * with_parent
    settings = hush.WaveletMRF(rule="map", beta=0.5, sweeps=2)
    found = rules.apply_rule(settings, BAND, w, parent if with_parent else None, (0, 0, 0)).estimate
    expected = observed = w.astype(float) / 2
    spread = 0.2 + (0.8 * parent / 0.7) ** 2
    couplings = {offset: 0.4 * 0.5 * weight for offset, weight in COUPLINGS.items()}
    for _ in range(2):
        expected = wavelets.map_step(expected, observed, spread, couplings, 2.2 * 1.5, edge=1.5)
    np.testing.assert_allclose(found[0, 2:-2, 2:-2], 2 * expected[0, 2:-2, 2:-2], atol=1e-4)


def test_annealing_ends_frozen_and_sampling_does_not(w):
    unsettled = {}
    for optimiser in ("icm", "annealing", "metropolis"):
        settings = hush.WaveletMRF(optimiser=optimiser, sweeps=20)
        labels = rules.apply_rule(settings, BAND, w, None, (0, 0, 0)).labels
        votes = wavelets.votes(labels, COUPLINGS)
        kept = wavelets.shrinkage(
            np.abs(w) / 3, votes, settings.alpha, settings.beta, settings.delta
        )
        unsettled[optimiser] = ((kept > 0.5) != (labels > 0))[0, 1:-1, 1:-1].mean()
    assert unsettled["icm"] == 0 and unsettled["annealing"] < 0.02 < unsettled["metropolis"]


@pytest.mark.parametrize("rule", ["hard", "soft"])
def test_the_classical_rules_take_the_universal_threshold(picture, rule):
    bands = hush.wavelet_bands(picture, hush.WaveletMRF(rule=rule), noise=20)
    sizes, kept = np.abs(bands.details), bands.shrinkage > 0
    assert sizes[~kept].max() < np.sqrt(2 * np.log(picture.size)) + 1e-4 < sizes[kept].min() + 2e-4


def test_the_laplacian_rule_has_its_known_special_cases():
    sizes = laplacian.MAGNITUDES[1:]
    np.testing.assert_allclose(laplacian.map_factors(2, 2)[1:], 2 / 3, atol=2e-3)
    soft = np.maximum(sizes - 0.5, 0) / sizes
    np.testing.assert_allclose(laplacian.map_factors(2, 1)[1:], soft, atol=2e-3)


@pytest.mark.parametrize("shape", [0.8, 1, 1.6])
def test_the_laplacian_prior_is_found_under_noise(shape):
    sample = noisy(stats.gennorm.rvs(shape, scale=2, size=200_000, random_state=1), 1)
    assert laplacian.fit_prior(sample) == pytest.approx((2, shape), rel=0.1)


@every_variant
def test_every_variant_denoises(clean, variant):
    image = noisy(clean, 25)
    result = hush.denoise(image, hush.WaveletMRF(**variant), noise=25)
    assert psnr(result, clean) > psnr(image, clean) + (2 if variant == {"rule": "soft"} else 4)


@every_variant
@pytest.mark.parametrize("spacing", [None, (1, 1, 1), (5, 1, 1), (1, 5, 1)], ids=str)
def test_no_seams(clean, clean_volume, assert_seamless, variant, spacing):
    method = hush.WaveletMRF(sweeps=2, levels=3, **variant)
    image = noisy(clean_volume[:, :24] if spacing else clean, 25)
    assert_seamless(
        image, method, (6, 13, 44) if spacing else (1, 25, 29), noise=25, spacing=spacing
    )


@every_variant
def test_the_outer_planes_of_a_thick_stack_keep_their_detail(clean, variant):
    method, stack = hush.WaveletMRF(**variant), noisy([clean[:48, :48]] * 3, 10)
    results = hush.denoise(stack, method, spacing=(5, 1, 1), noise=10)
    assert np.ptp([psnr(result, clean[:48, :48]) for result in results]) < 1.5


@every_variant
@pytest.mark.parametrize("shape", [(1, 200), (200, 1), (2, 3), (33, 35), (3, 1, 9)], ids=str)
def test_old_memory_does_not_matter(monkeypatch, variant, shape):
    image, method = noisy(np.full(shape, 100), 10), hush.WaveletMRF(sweeps=2, **variant)
    expected = hush.denoise(image, method, noise=10)
    assert np.isfinite(expected).all()
    aligned = simd.core._aligned
    for junk in (np.nan, -np.inf, 3e38):

        def dirty(allocate, shape, junk=junk):
            return aligned(
                (lambda n, t: np.full(n, junk, t)) if allocate is np.empty else allocate, shape
            )

        monkeypatch.setattr(simd.core, "_aligned", dirty)
        np.testing.assert_array_equal(hush.denoise(image, method, noise=10), expected)


def test_beta_clears_flat_areas():
    image = noisy(np.zeros((64, 64)), 1)
    left = [hush.denoise(image, hush.WaveletMRF(beta=beta), noise=1).std() for beta in (0, 0.35)]
    assert left[1] < 0.6 * left[0]


def test_the_seed_decides_the_sample(clean):
    image = noisy(clean, 25)
    a, b, c = (hush.denoise(image, hush.WaveletMRF(rule="marginal", seed=s)) for s in (1, 1, 2))
    assert np.array_equal(a, b) and not np.array_equal(a, c)


@pytest.mark.parametrize("variant", [{"rule": "map"}, {"significance": "ratio"}], ids=str)
def test_no_seams_wherever_a_row_ends_in_its_vector(clean, assert_seamless, variant):
    method = hush.WaveletMRF(sweeps=2, levels=3, **variant)
    for width in range(96, 112):
        assert_seamless(noisy(clean[:24, :width], 25), method, (1, 25, 29), noise=25)
