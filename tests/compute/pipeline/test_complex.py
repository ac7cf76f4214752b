"""Complex images come back complex, with no Rician floor."""

import dask.array
import nibabel
import numpy as np
import pytest

import napari_hush as hush
from napari_hush.cli import main
from support.scenes import blobs, gain

METHOD = hush.NLMeans()


@pytest.fixture(scope="module")
def scan():
    """(truth, measured) as TYX, with another smooth phase in each frame."""
    random, (y, x) = np.random.default_rng(0), np.mgrid[:64, :64] / 64
    phases = [a * y + b * x + c * x * y + d for a, b, c, d in random.normal(0, 3, (8, 4))]
    truth = (10 + 90 * blobs(64)) * np.exp(1j * np.array(phases))
    noise = 10 * random.standard_normal((2, *truth.shape))
    return truth, (truth + noise[0] + 1j * noise[1]).astype("c8")


@pytest.mark.parametrize("frames", [1, "auto"])
def test_dark_values_have_no_floor_and_the_phase_stays(scan, frames):
    truth, measured = scan
    result, dark = hush.denoise(measured, METHOD, axes="TYX", frames=frames), abs(truth) < 11
    assert result.dtype == np.complex64
    assert abs(measured)[dark].mean() > 14
    assert abs(result)[dark].mean() == pytest.approx(abs(truth)[dark].mean(), rel=0.03)
    assert gain(*(each.view("f4") for each in (measured, result, truth.astype("c8")))) > 9


def test_it_does_not_depend_on_chunks_and_holes_stay(scan):
    measured = scan[1][:2].copy()
    measured[:, :20, :20], measured[0, 40, 40] = 0, np.nan
    whole = hush.denoise(measured, METHOD, axes="TYX")
    lazy = hush.denoise(dask.array.from_array(measured, (1, 23, 30)), METHOD, axes="TYX")
    np.testing.assert_allclose(lazy.compute(), whole, atol=1e-3)
    assert not whole[:, :20, :20].any() and np.isnan(whole).sum() == 1


@pytest.mark.parametrize(
    "options", [{"repair": "auto"}, {"noise": "speckle"}, {"dtype": "u2"}], ids=str
)
def test_what_makes_no_sense_for_it_is_refused(scan, options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        hush.denoise(scan[1][0], METHOD, **options)


@pytest.mark.parametrize("turn", [2 * np.pi, 360, 8192])
def test_the_command_takes_complex_pixels_or_a_file_of_phases(scan, turn, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    measured = scan[1][:3]
    phases = np.angle(measured) * np.float32(turn / (2 * np.pi))
    for name, data in {"both": measured, "size": abs(measured), "phase": phases}.items():
        nibabel.save(nibabel.Nifti1Image(data.T, np.eye(4)), f"{name}.nii")
    for words in ("both.nii a.nii", "size.nii b.nii --phase phase.nii"):
        assert main(["denoise", *words.split(), "--method", "nl-means"]) == 0
    both, size = (np.asarray(nibabel.load(name).dataobj).T for name in ("a.nii", "b.nii"))
    np.testing.assert_array_equal(both, hush.denoise(measured, METHOD))
    np.testing.assert_allclose(size, abs(both), atol=0.1)
    assert main(["denoise", "both.nii", "a.tif"]) == 1


@pytest.mark.parametrize("rough", [np.s_[:], np.s_[:, :48]], ids=["all", "half"])
@pytest.mark.parametrize("method", [METHOD, hush.Auto()], ids=lambda method: method._name)
@pytest.mark.parametrize("is_speckle", [False, True])
def test_a_rough_phase_keeps_its_magnitude(rough, method, is_speckle):
    random = np.random.default_rng(0)
    truth = (150 + 200 * blobs(96)).astype(complex)
    truth[rough] *= np.exp(2j * np.pi * random.random(truth[rough].shape))
    if is_speckle:
        truth[rough] *= random.rayleigh(0.8, truth[rough].shape)
    measured = truth + random.normal(0, 5, truth.shape) + 1j * random.normal(0, 5, truth.shape)
    result = hush.denoise(measured, method)
    assert abs(result[rough]).mean() == pytest.approx(abs(measured[rough]).mean(), rel=0.03)
