"""Ordinary and awkward arrays, through every method."""

import numpy as np
import pytest
import xarray
from scipy import ndimage

import napari_hush as hush
from napari_hush.compute.experiments import phantoms
from support import noisy, psnr

PHOTONS = hush.NoiseModel("poisson-gaussian", gain=2.0)


def rms(a, b=0):
    return np.sqrt(np.mean((np.asarray(a, float) - b) ** 2))


def photons(clean, gain=2.0):
    return (gain * np.random.default_rng(0).poisson(clean / gain)).astype("f4")


@pytest.fixture
def image(clean):
    return noisy(clean, 10)


@pytest.fixture
def bytes_(image):
    return image.round().clip(0, 255).astype("u1")


def test_it_denoises(method, clean, image):
    result = hush.denoise(image, method)
    assert result.dtype == np.float32
    assert psnr(result, clean) > psnr(image, clean) + 3


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [("u2", 257, 0), ("f4", 1 / 255, 0), ("f8", 1 / 255, 0), ("i2", 1, -1000), ("i8", 1, 10**5)],
)
def test_units_do_not_matter(method, bytes_, dtype, gain, offset):
    other = (bytes_ * float(gain) + offset).astype(dtype)
    result = hush.denoise(other, method)
    assert result.dtype == ("f8" if dtype == "f8" else "f4")
    # Rounding may tip a discrete choice, such as a group's member, at a few pixels.
    assert rms((result - offset) / gain, hush.denoise(bytes_, method)) < 0.1


def test_padding_of_a_ct_stays_out(method, clean):
    truth = (clean - 40) * 23 - 1000
    scan = noisy(truth, 60).astype("i2")
    y, x = np.indices(scan.shape)
    distance = np.hypot(y - 48, x - 56)
    inside = distance < 46
    padded = np.where(inside, scan, -2000).astype("i2")
    result = hush.denoise(padded, method)
    assert (result[~inside] == -2000).all()
    assert result[inside].min() < -700
    rim = inside & (distance > 43)
    assert abs((result - truth)[rim].mean()) < 10
    assert rms(result[rim], truth[rim]) < 55
    assert hush.estimate_noise(padded).sigma == pytest.approx(60, rel=0.2)


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"), [("u2", 0.5, 60000), ("f4", 1e-10, 0), ("f4", 1e10, 1e12)]
)
def test_extreme_values_are_as_good_in_every_corner(method, clean, image, dtype, gain, offset):
    scaled = image.astype(float) * gain + offset
    scaled = (scaled.round() if dtype == "u2" else scaled).astype(dtype)
    result = (hush.denoise(scaled, method).astype(float) - offset) / gain
    usual = hush.denoise(image, method)
    for corner in (np.s_[:24, :24], np.s_[:24, -24:], np.s_[-24:, :24], np.s_[-24:, -24:]):
        assert rms(result[corner], clean[corner]) < 1.1 * rms(usual[corner], clean[corner])


@pytest.mark.parametrize("form", ["big", "half", "frozen", "fortran", "strided", "map", "xarray"])
def test_any_storage_is_accepted_and_left_alone(method, bytes_, form, tmp_path):
    plain = bytes_.astype("f4")
    np.save(tmp_path / "image.npy", plain)
    given = {
        "big": lambda: plain.astype(">f4"),
        "half": lambda: plain.astype("f2"),
        "frozen": lambda: np.broadcast_to(plain.copy(), plain.shape),
        "fortran": lambda: np.asfortranarray(plain),
        "strided": lambda: plain[::-1].repeat(2, axis=1)[::-1, ::2],
        "map": lambda: np.load(tmp_path / "image.npy", mmap_mode="r+"),
        "xarray": lambda: xarray.DataArray(plain.copy(), dims=("y", "x")),
    }[form]()
    np.testing.assert_array_equal(hush.denoise(given, method), hush.denoise(plain, method))
    assert hush.estimate_noise(given) == hush.estimate_noise(plain)
    assert hush.estimate_blur(given).score == pytest.approx(hush.estimate_blur(plain).score)
    np.testing.assert_array_equal(given, bytes_)


@pytest.mark.parametrize("dtype", ["u1", "i1"])
def test_integer_output_is_rounded_and_clipped(method, image, dtype):
    wide, limits = image * 4 - 350, np.iinfo(dtype)
    exact = hush.denoise(wide, method)
    assert exact.min() < limits.min and exact.max() > limits.max
    result = hush.denoise(wide, method, dtype=dtype)
    assert result.dtype == dtype
    np.testing.assert_array_equal(result, exact.round().clip(limits.min, limits.max))


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("where", ["border", "scattered"])
def test_missing_values_stay_and_do_not_spread(method, clean, image, value, where):
    missing = np.random.default_rng(1).random(image.shape) < 0.05
    if where == "border":
        missing = ~np.pad(np.ones((76, 92), bool), 10)
    image[missing] = value
    result = hush.denoise(image, method)
    np.testing.assert_array_equal(result[missing], image[missing])
    assert rms(result[~missing], clean[~missing]) < 7.5
    assert hush.estimate_noise(image).sigma == pytest.approx(10, rel=0.2)


SHAPES = [(127, 128), (5, 5), (1, 200), (200, 1), (1, 64, 64), (3, 64, 64), (1, 1), (2, 2)]


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("noise", [None, 10])
def test_any_shape_comes_back(method, shape, noise):
    image = noisy(np.full(shape, 100), 10)
    result = hush.denoise(image, method, noise=noise)
    assert result.shape == shape
    assert rms(result, 100) <= rms(image, 100) * (0.85 if image.size >= 200 else 1.001)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_estimates_take_any_shape(shape):
    image = noisy(np.full(shape, 100), 10)
    sigma = hush.estimate_noise(image).sigma
    assert sigma == pytest.approx(10, rel=0.25 if image.size >= 200 else 1)
    blur = hush.estimate_blur(image)
    assert np.shape(blur.score) == shape[:-2]
    assert blur.sharpest is None


@pytest.mark.parametrize("value", [0, 7.5, np.nan])
@pytest.mark.parametrize("noise", [None, 5, PHOTONS], ids=["blind", "white", "photons"])
def test_a_blank_image_is_unchanged(method, value, noise):
    image = np.full((40, 48), value, "f4")
    np.testing.assert_array_equal(hush.denoise(image, method, noise=noise), image)


@pytest.mark.parametrize(
    "noise",
    [
        PHOTONS,
        hush.NoiseModel("poisson-gaussian", 3, gain=2.0),
        hush.NoiseModel("poisson-gaussian", gain=2.0, offset=100, read_noise=1),
        hush.NoiseModel("speckle", 3, looks=4),
        hush.NoiseModel("rician", 2),
    ],
    ids=lambda model: model.kind,
)
@pytest.mark.parametrize("lit", [0, 3])
def test_a_given_model_keeps_darkness_dark(method, noise, lit):
    image = np.zeros((40, 48), "f4")
    image[20, 10 : 10 + lit] = 2
    result = hush.denoise(image, method, noise=noise)
    assert np.abs(result).max() < 2.5
    assert np.abs(result[:8]).max() < 0.1


@pytest.mark.parametrize(
    "fields",
    [
        {"plane_correlation": 0.95},
        {"plane_correlation": 0.99, "correlation": [[1, 0.5], [0.5, 0.25]]},
        {"correlation": [[1, 0.9], [0.9, 0.9]]},
        {"correlation": [[1, -1], [-1, -1]]},
        {"correlation": np.ones((9, 9))},
        {"kind": "speckle", "looks": 0.005},
        {"kind": "speckle", "looks": 1e12},
        {"kind": "poisson-gaussian", "gain": 1e6},
    ],
)
def test_an_extreme_or_impossible_model_gives_a_bounded_result(method, clean_volume, fields):
    image = noisy(clean_volume[:8, :24, :24], 10)
    result = hush.denoise(image, method, noise=hush.NoiseModel(sigma=10, **fields))
    assert np.abs(result - image).max() < 2 * np.ptp(image)


@pytest.mark.parametrize("kind", ["white", "photons", "given photons"])
def test_a_masked_half_stays_and_the_rest_is_denoised(method, clean, image, kind):
    image = image if kind == "white" else photons(clean)
    noise = PHOTONS if kind == "given photons" else None
    alone = hush.denoise(image[:, 56:], method, noise=noise)
    image[:, :56] = 0
    result = hush.denoise(image, method, noise=noise)
    assert not result[:, :56].any()
    assert psnr(result[:, 56:], clean[:, 56:]) > psnr(alone, clean[:, 56:]) - 0.4


@pytest.mark.parametrize("limits", [(None, 165), (55, None)], ids=["saturated", "clipped"])
def test_clipping_is_not_taken_for_low_noise(method, clean, image, limits):
    clipped = image.clip(*limits)
    free = (clean > 80) if limits[0] else (clean < 140)
    assert hush.estimate_noise(clipped).deviation(110) == pytest.approx(10, rel=0.25)
    result, usual = hush.denoise(clipped, method), hush.denoise(image, method)
    assert rms(result[free], clean[free]) < 1.15 * rms(usual[free], clean[free])


@pytest.mark.parametrize("noise", [None, 10, PHOTONS], ids=["blind", "white", "photons"])
@pytest.mark.parametrize("value", [1e12, -1e12, 3e38, -3e38])
def test_a_hot_pixel_does_no_harm_elsewhere(method, clean, image, noise, value):
    usual = hush.denoise(image, method, noise=noise)
    image[10, 10] = value
    result = hush.denoise(image, method, noise=noise)
    assert np.isfinite(result).all()
    far = np.s_[60:, 60:]
    assert rms(result[far], clean[far]) < 1.15 * rms(usual[far], clean[far])


def test_a_clean_image_is_nearly_unchanged(method, clean):
    for image in (clean, ndimage.gaussian_filter(clean, 1.5)):
        assert psnr(hush.denoise(image, method), image) > 42


@pytest.mark.parametrize("options", [{"noise": 0}, {"strength": 0}], ids=str)
def test_no_noise_or_no_strength_changes_nothing(method, image, options):
    np.testing.assert_array_equal(hush.denoise(image, method, **options), image)


def test_strength_smooths(method, image):
    removed = [rms(hush.denoise(image, method, strength=s), image) for s in (1e-30, 0.5, 1, 100)]
    assert removed[0] < 1e-3 < removed[1] < removed[2] < removed[3] < 100


@pytest.mark.parametrize("sigmas", [(0, 10), (3, 20, 0, 10, 6)], ids=str)
def test_each_channel_has_its_own_noise(method, clean, sigmas):
    stack = np.stack([noisy(clean, s, seed=s) * bool(s) for s in sigmas])
    result = hush.denoise(stack, method, axes="CYX")
    for channel, denoised in zip(stack, result, strict=True):
        np.testing.assert_array_equal(denoised, hush.denoise(channel, method))
    found = [model.sigma for model in hush.estimate_noise(stack, axes="CYX").channels]
    assert found == pytest.approx(sigmas, rel=0.3)


def test_the_order_of_axes_does_not_matter(method, clean):
    stack = noisy(np.stack([clean[:40, :48]] * 2), 10)
    turned = hush.denoise(stack.transpose(2, 0, 1), method, axes="XTY")
    np.testing.assert_array_equal(
        turned.transpose(1, 2, 0), hush.denoise(stack, method, axes="TYX")
    )


def test_alpha_is_untouched(method, clean):
    colours = np.stack([clean, 0.8 * clean, 250 - clean, clean], -1)
    image = noisy(colours, 10)
    result = hush.denoise(image, method)
    np.testing.assert_array_equal(result[..., 3], image[..., 3])
    assert rms(result[..., :3], colours[..., :3]) < 7


@pytest.mark.parametrize("noise", [None, 10])
def test_grey_saved_as_colour_stays_grey(method, clean, image, noise):
    result = hush.denoise(np.stack([image] * 3, -1), method, noise=noise)
    assert np.ptp(result, axis=-1).max() == 0
    grey = hush.denoise(image, method, noise=noise)
    assert psnr(result[..., 0], clean) > psnr(grey, clean) - 0.05


def test_windows_follow_the_spacing(method):
    # Unrelated planes, which only a filter that knows them to be far apart leaves unmixed.
    volume = np.stack([200 * phantoms.nuclei((48, 48), 5, 8, seed) for seed in range(6)])
    image = noisy(volume, 15)
    thick = hush.denoise(image, method, spacing=(5, 1, 1), noise=15)
    planes = hush.denoise(image, method, axes="TYX", noise=15, frames=1)
    for z in range(6):
        assert psnr(thick[z], volume[z]) > psnr(planes[z], volume[z]) - 1.5
    if not isinstance(method, hush.Auto):  # the network learns from the data how alike planes are
        assert not np.array_equal(thick, hush.denoise(image, method, noise=15))
    in_metres = hush.denoise(image, method, spacing=(5e-7, 1e-7, 1e-7), noise=15)
    np.testing.assert_array_equal(thick, in_metres)


def test_the_same_call_gives_the_same_result(method, image):
    results = [hush.denoise(np.tile(image, (2, 2)), method, threads=n) for n in (1, 1, 8)]
    np.testing.assert_array_equal(results[0], results[1])
    np.testing.assert_array_equal(results[0], results[2])


@pytest.mark.parametrize("kind", ["plain", "holes", "colour", "photons", "correlated"])
def test_planes_have_no_seams(method, clean, assert_seamless, kind):
    clean = np.hstack([clean, clean[::-1]])
    image, noise = noisy(clean, 10), 10
    if kind == "colour":
        image = noisy(np.stack([clean, 0.8 * clean, 250 - clean], -1), 10)
    if kind == "photons":
        image, noise = photons(clean), PHOTONS
    if kind == "correlated":
        noise = hush.NoiseModel("gaussian", 10, correlation=[[1, 0.4], [0.4, 0.16]])
    if kind != "plain":
        image[30:70, 50:95] = 0
        image[np.random.default_rng(1).random(image.shape) < 0.01] = np.nan
    assert_seamless(image, method, (1, 37, 45), noise=noise)


@pytest.mark.parametrize("spacing", [(1, 1, 1), (2, 1, 1), (5, 1, 1), (1, 1, 5)], ids=str)
def test_volumes_have_no_seams(method, clean_volume, assert_seamless, spacing):
    image = photons(clean_volume)
    image[3:6, 10:20, 10:25] = np.nan
    assert_seamless(image, method, (5, 21, 23), noise=PHOTONS, spacing=spacing)


@pytest.mark.parametrize("entry", [hush.denoise, hush.estimate_noise, hush.estimate_blur])
@pytest.mark.parametrize(
    ("image", "axes", "message"),
    [
        (np.zeros((0, 5)), None, "image is empty"),
        (np.zeros(9), None, "at least 2 axes"),
        (np.zeros((9, 9), object), None, "not object"),
        (np.zeros((9, 9), bool), None, "not bool"),
        ([[1, 2], [3]], None, "rectangular"),
        (np.zeros((9, 9)), "ZYX", "names 3 axes"),
        (np.zeros((9, 9)), "XX", "each used once"),
        (np.zeros((9, 9)), "ZX", "both Y and X"),
        (np.zeros((9, 9, 9)), "YXS", "C instead of S"),
    ],
)
def test_bad_arrays_get_a_clear_error(entry, image, axes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        entry(image, axes=axes)


@pytest.mark.parametrize("entry", [hush.estimate_noise, hush.estimate_blur])
def test_only_denoising_takes_complex_numbers(entry):
    with pytest.raises(TypeError, match=r"np\.abs"):
        entry(np.zeros((9, 9), complex))


@pytest.mark.parametrize("name", ["noise", "strength", "threads", "spacing", "dtype", "progress"])
@pytest.mark.parametrize("value", [-1, np.nan, "much", (1, -1), 10**400], ids=lambda v: str(v)[:7])
def test_bad_options_are_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        hush.denoise(np.zeros((9, 9)), **{name: value})


@pytest.mark.parametrize(
    ("hopeless", "shape", "remedy"),
    [
        (hush.NLMeans(search_radius=10**6), (4096, 4096), "search_radius"),
        (hush.NLMeans(search_radius=10**30), (64, 512, 512), "search_radius"),
        (hush.NLMeans(whole_image=True), (4096, 4096), "whole_image"),
        (hush.NLMeans(whole_image=True, scale=2), (4096, 4096), "whole_image"),
        (hush.RandomWalks(particles=10_000, steps=100), (2048, 2048), "particles"),
        (hush.RandomWalks(steps=100, step_scale=8), (256, 512, 512), "steps"),
        (hush.WaveletMRF(levels=7, sweeps=100), (256, 1024, 1024), "levels"),
        (hush.Collaborative(), (10**5, 10**4, 10**4), "dask"),
    ],
)
def test_hopeless_settings_are_refused_before_any_work(hopeless, shape, remedy):
    def progress(done, total):
        pytest.fail("The work began.")

    image = np.broadcast_to(noisy(np.zeros(shape[-1]), 1), shape)
    with pytest.raises(ValueError, match=f"limit.*{remedy}"):
        hush.denoise(image, hopeless, noise=1, progress=progress)
