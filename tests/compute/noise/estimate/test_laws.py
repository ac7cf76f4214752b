"""The blind estimate on simulated noise of every kind."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_hush as hush
from napari_hush import NoiseModel
from napari_hush.compute.noise import advice
from napari_hush.compute.noise.simulate import add_noise
from support import noisy, psnr

MODELS = [
    NoiseModel("gaussian", 15),
    NoiseModel("poisson-gaussian", gain=3, read_noise=2),
    NoiseModel("speckle", looks=8),
    NoiseModel("log-speckle", 15, looks=1),
    NoiseModel("rician", 15),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.kind)


@pytest.fixture(scope="module")
def scene():
    """A photograph beside a black background, as Rician noise needs to be told apart."""
    return np.pad(data.camera()[::2, ::2].astype(float), ((0, 0), (64, 0)))


@every_model
@pytest.mark.parametrize("named", [False, True])
def test_each_kind_is_recognised_and_measured(scene, model, named):
    found = hush.estimate_noise(add_noise(scene, model), kind=model.kind if named else "auto")
    if model.kind == "rician" and not named:  # it is only offered
        assert found.kind != "rician" and found.warnings == (advice.LOOKS_RICIAN,)
        return
    assert found.kind == model.kind
    number = {"poisson-gaussian": "gain", "speckle": "looks"}.get(model.kind, "sigma")
    assert getattr(found, number) == pytest.approx(getattr(model, number), rel=0.1)
    assert not found.warnings


@every_model
def test_estimating_costs_little_against_knowing(scene, model):
    image = add_noise(scene, model)
    unknown = "rician" if model.kind == "rician" else None
    results = (hush.denoise(image, hush.Collaborative(), noise=noise) for noise in (unknown, model))
    blind, known = (psnr(result, scene) for result in results)
    assert blind > known - 0.3 > psnr(image, scene) + 3


@every_model
def test_a_patch_of_grass_is_not_taken_for_stronger_noise(scene, model):
    """Its grain is as white as the noise, so only the rest of the picture tells them apart."""
    image = add_noise(scene, model)
    unknown = "rician" if model.kind == "rician" else None
    blind, known = (hush.denoise(image, noise=noise) for noise in (unknown, model))
    assert psnr(blind, scene) > psnr(known, scene) - 0.6
    grass = np.s_[224:, 192:]
    assert psnr(blind[grass], scene[grass]) > psnr(image[grass], scene[grass]) + 0.5


@every_model
@pytest.mark.parametrize(("dtype", "gain", "offset"), [("u2", 100, 900), ("f4", 1e-8, 0)])
def test_the_estimate_follows_gain_offset_and_dtype(scene, model, dtype, gain, offset):
    image = add_noise(scene, model).round().clip(0, 600)
    first = hush.estimate_noise(image)
    second = hush.estimate_noise((image * gain + offset).astype(dtype))
    levels = np.array([20, 100, 200])
    assert second.kind == first.kind
    assert second.correlation == first.correlation
    np.testing.assert_allclose(
        second.deviation(levels * gain + offset) / gain, first.deviation(levels), rtol=1e-4
    )


@pytest.mark.parametrize("kind", [model.kind for model in MODELS])
@pytest.mark.parametrize("picture", ["noise", "negative", "ramp", "two values", "one spot"])
def test_any_kind_can_be_forced_on_any_picture(kind, picture):
    noise, ramp = noisy(np.zeros((48, 48)), 1), np.indices((48, 48)).sum(0)
    image = {
        "noise": noise,
        "negative": noise - 100,
        "ramp": ramp,
        "two values": (noise > 0).astype("u1"),
        "one spot": (ramp == 0).astype("u1"),
    }[picture]
    span = np.ptp(image)
    assert 0 <= hush.estimate_noise(image, kind=kind).sigma <= span
    assert np.abs(hush.denoise(image, noise=kind) - image).max() <= 2 * span


@pytest.mark.parametrize("blur", [(0.7, 0.7), (0, 0.7), (0, 0)], ids=str)
def test_correlation_is_measured(scene, blur):
    noise = ndimage.gaussian_filter(noisy(np.zeros(scene.shape), 1), blur)
    noise /= noise.std()
    found = hush.estimate_noise(scene + 15 * noise)
    table = np.pad(found.correlation, (0, 1))
    actual = [np.mean(noise * np.roll(noise, 1, axis)) for axis in (0, 1)]
    assert [table[1, 0], table[0, 1]] == pytest.approx(actual, abs=0.08)
    assert found.sigma == pytest.approx(15, rel=0.12)


def test_correlation_between_planes_and_colours_is_measured():
    volume = add_noise(np.zeros((8, 64, 64)), NoiseModel("gaussian", 5, plane_correlation=0.5))
    assert hush.estimate_noise(volume).plane_correlation == pytest.approx(0.5, abs=0.05)
    colours = noisy(np.zeros((96, 96, 3)), 5) + noisy(np.zeros((96, 96, 1)), 5, seed=1)
    assert hush.estimate_noise(colours).colour_correlation == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("photons", [0.2, 2])
@pytest.mark.parametrize("noise", [None, NoiseModel("poisson-gaussian", gain=1)], ids=bool)
def test_the_mean_survives_in_dim_regions_too(method, photons, noise):
    clean = np.broadcast_to(np.where(np.arange(160) < 80, photons, 30), (128, 160))
    counts = np.random.default_rng(0).poisson(clean)
    result = hush.denoise(counts, method, noise=noise)
    for part in (np.s_[:, :70], np.s_[:, 90:]):
        # Beside a bright edge the network rings, by less than the recording's mean is uncertain.
        chance = counts[part].std() / np.sqrt(counts[part].size) if method == hush.Auto() else 0
        assert result[part].mean() == pytest.approx(counts[part].mean(), rel=0.01, abs=chance)
        assert result[part].std() < 0.6 * counts[part].std()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("highest", [4, 14])
def test_a_field_of_one_intensity_shows_no_law(seed, highest):
    image = 100 + np.linspace(4, highest, 160) * noisy(np.zeros((160, 160)), 1, seed)
    assert hush.estimate_noise(image).kind == "gaussian"


def test_a_huge_stack_is_sampled_the_same_way_every_time():
    stack = np.broadcast_to(noisy(np.zeros((256, 256)), 7), (10**6, 256, 256))
    first = hush.estimate_noise(stack, axes="TYX")
    assert first.sigma == pytest.approx(7, rel=0.03)
    assert first == hush.estimate_noise(stack, axes="TYX")


@pytest.mark.parametrize("kind", ["speckle", "log-speckle"])
def test_naming_speckle_takes_a_doubtful_grain_for_noise(kind):
    image = data.grass()[:256, :256]
    assert "speckle" in hush.estimate_noise(image).warnings[0]
    assert hush.estimate_noise(image, kind=kind).correlation[0][1] > 0.5


@pytest.mark.parametrize("seed", range(40))
def test_an_odd_image_gives_a_bounded_level_and_no_warning_of_numpy(seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.choice([1, 2, 9, 17, 40], 3))
    image = random.exponential(30, shape) * (random.random(shape) < random.choice([0.05, 1]))
    image = ndimage.gaussian_filter(image, random.choice([0, 1])).round(random.choice([0, 6]))
    span = np.ptp(image)
    wild = random.choice([np.nan, np.inf, 0, -3e38])
    image[random.random(shape) < random.choice([0, 0.005, 0.5])] = wild
    kind = random.choice(["auto", *(model.kind for model in MODELS)])
    model = hush.estimate_noise(image.astype("f4"), axes=random.choice(["ZYX", "TYX"]), kind=kind)
    assert model.sigma <= (1e39 if wild == -3e38 else 1.5 * span)
