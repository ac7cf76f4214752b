"""Repairs on their way through the pipeline."""

import pickle
import threading
from concurrent.futures import CancelledError

import dask.array as da
import numpy as np
import pytest
import zarr

import napari_hush as hush
from napari_hush.compute.arrays.context import RunContext
from napari_hush.compute.pipeline.plan import Plan
from napari_hush.compute.pipeline.settings import Settings
from napari_hush.compute.pipeline.tiles import denoise_part
from napari_hush.compute.repairs import frames, screening
from napari_hush.compute.repairs.find import repair_image
from napari_hush.records.results import denoising_record
from napari_hush.records.settings import from_document
from support import psnr
from support.defects import KINDS, cells, faulty_and_plain, rms
from support.runs import plan_for

CLEAN = cells()
FAULTY, PLAIN = faulty_and_plain(CLEAN, *reversed(KINDS))


def movie(count):
    scene = cells((96, 112))
    return np.stack([faulty_and_plain(scene, *KINDS[::-1], seed=t)[0] for t in range(count)])


@pytest.mark.parametrize("order", [KINDS, KINDS[::-1]], ids=["shifted last", "shifted first"])
def test_all_kinds_at_once(order):
    faulty, plain = faulty_and_plain(CLEAN, *order)
    assert hush.find_defects(faulty).kinds == KINDS
    assert rms(repair_image(faulty).image - plain) < 0.25 * rms(faulty - plain)


def test_every_method_and_its_noise_estimate_see_the_repaired_image(method):
    result = hush.denoise(FAULTY, method, repair="auto")
    np.testing.assert_array_equal(result, hush.denoise(repair_image(FAULTY).image, method))
    assert psnr(result, CLEAN) > psnr(hush.denoise(FAULTY, method), CLEAN) + 6


def test_a_sound_image_gives_the_same_result_and_no_warning():
    np.testing.assert_array_equal(hush.denoise(PLAIN, repair="auto"), hush.denoise(PLAIN))
    assert hush.estimate_noise(PLAIN).warnings == ()


@pytest.mark.parametrize("kind", KINDS)
def test_without_repair_the_noise_model_names_the_defect_and_the_remedy(kind):
    faulty = faulty_and_plain(CLEAN, kind)[0]
    model = hush.estimate_noise(faulty)
    assert [text for text in model.warnings if kind in text and 'repair="auto"' in text]
    report = plan_for(faulty, hush.NLMeans()).report
    assert report.warnings == model.warnings and report.repaired == ()
    assert [defect.kind for defect in report.unrepaired] == [kind]
    repaired = plan_for(faulty, hush.NLMeans(), noise=model, repair="auto").report
    assert not any("repair" in text for text in repaired.warnings)


def test_only_the_named_kinds_are_repaired_and_the_record_says_so():
    faulty = faulty_and_plain(CLEAN, "hot pixels", "rows")[0]
    settings = Settings(hush.NLMeans(), repair=["Hot-Pixels", "pickup"])
    record = denoising_record(settings, "a", Plan(faulty, settings).report)
    assert record["repair"] == ["hot pixels", "pickup"]
    assert [each["kind"] for each in record["repairs"]] == ["hot pixels"]
    assert [each["kind"] for each in record["unrepaired"]] == ["rows"]
    assert from_document(record) == settings.with_frames_for("YX")


def test_the_report_counts_a_cosmic_ray_in_any_frame():
    stack = np.random.default_rng(0).normal(100, 10, (40, 32, 32))
    stack[3, 10, 10:13] += 3000
    plan = plan_for(stack, hush.NLMeans(), axes="TYX", repair="auto")
    assert denoise_part(plan, stack).max() < 150
    assert [str(each) for each in plan.report.repaired] == ["hot pixels (3 in single frames of 40)"]


@pytest.mark.parametrize(
    "repair", ["stripes", ["rows", 3], ["auto", "rows"], True, 1.5, {"rows": 1}]
)
def test_an_unknown_repair_is_refused_with_the_choices(repair):
    with pytest.raises((TypeError, ValueError), match=r"repair must be .*'scan offset'"):
        hush.denoise(PLAIN, repair=repair)


@pytest.mark.parametrize("lazy", [da.from_array, zarr.array], ids=["dask", "zarr"])
def test_lazy_arrays_give_the_same_bits(lazy):
    stack = movie(18)
    source = lazy(stack, chunks=(5, 40, 50))
    expected, found = repair_image(stack, axes="TYX"), repair_image(source, axes="TYX")
    assert isinstance(found.image, da.Array) and isinstance(found.mask, da.Array)
    np.testing.assert_array_equal(found.image, expected.image)
    np.testing.assert_array_equal(found.mask, expected.mask)
    options = {"method": hush.NLMeans(), "axes": "TYX", "repair": "auto"}
    result = pickle.loads(pickle.dumps(hush.denoise(source, **options)[4:6]))
    np.testing.assert_array_equal(result, hush.denoise(stack, **options)[4:6])


def test_frames_are_merged_after_their_repair():
    stack, options = movie(5), {"method": hush.NLMeans(), "axes": "TYX", "frames": 3}
    expected = hush.denoise(repair_image(stack, axes="TYX").image, **options)
    np.testing.assert_array_equal(hush.denoise(stack, repair="auto", **options), expected)


def test_any_window_equals_that_part_of_the_whole():
    faulty = FAULTY.copy()
    faulty[30:50, 60:90], faulty[100:104, 20:23] = 0, np.nan
    view = plan_for(faulty, hush.NLMeans(), repair="auto").repaired(faulty)
    whole, random = view[:, :], np.random.default_rng(0)
    for _ in range(40):
        key = tuple(slice(*np.sort(random.choice(n + 1, 2, replace=False))) for n in faulty.shape)
        np.testing.assert_array_equal(view[key], whole[key])
    assert not whole[30:50, 60:90].any()
    np.testing.assert_array_equal(np.isnan(whole), np.isnan(faulty))
    assert rms((whole - PLAIN)[110:]) < 0.3 * rms((faulty - PLAIN)[110:])


def test_a_mosaic_goes_in_panels(monkeypatch):
    monkeypatch.setattr(frames, "LARGEST_SIDE", 150)
    faulty, plain = faulty_and_plain(cells((250, 290)), "hot pixels", "pickup", "scan offset")
    repaired = repair_image(faulty).image
    assert rms(repaired - plain) < 0.15 * rms(faulty - plain)
    np.testing.assert_array_equal(repair_image(da.from_array(faulty, 64)).image, repaired)


def test_a_defect_in_any_panel_of_a_mosaic_is_reported(monkeypatch):
    monkeypatch.setattr(frames, "LARGEST_SIDE", 150)
    image = faulty_and_plain(cells((100, 440)))[1]
    image[40, :190] = 0
    assert hush.find_defects(image).kinds == ("rows",)


def test_a_cancelled_repair_stops():
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(CancelledError):
        repair_image(FAULTY, context=RunContext(cancel=cancel))


def test_each_channel_has_its_own_defects_whatever_the_order_of_the_axes():
    rows = faulty_and_plain(CLEAN, "rows")[0]
    image = np.stack([PLAIN.T, rows.T], axis=1)
    repaired = repair_image(image, axes="XCY")
    assert [(each.kind, each.channel) for each in repaired.defects] == [("rows", 1)]
    np.testing.assert_array_equal(repaired.image[:, 0], PLAIN.T)
    np.testing.assert_array_equal(repaired.image[:, 1].T, repair_image(rows).image)


def test_grey_stays_grey_and_alpha_is_untouched():
    repaired = repair_image(np.stack([FAULTY] * 4, axis=-1))
    assert repaired.defects == repair_image(FAULTY).defects
    for colour in range(3):
        np.testing.assert_array_equal(repaired.image[..., colour], repair_image(FAULTY).image)
    np.testing.assert_array_equal(repaired.image[..., 3], FAULTY)


@pytest.mark.parametrize(
    ("gain", "offset", "dtype"),
    [(1e-8, 0, "f4"), (1e12, 0, "f4"), (1, 1e12, "f8"), (1, 60000, ">u2"), (3, -1000, "i2")],
)
def test_units_do_not_matter(gain, offset, dtype):
    faulty = np.rint(FAULTY).astype(float)
    image = (gain * faulty + offset).astype(dtype)
    image.flags.writeable = False
    repaired = (repair_image(image).image.astype(float) - offset) / gain
    assert rms(repaired - repair_image(faulty).image) < 0.1


def test_the_warning_names_only_what_the_repair_finds(monkeypatch):
    """The screening sees less of the image, and so may judge otherwise."""

    stack = np.random.default_rng(0).normal(100, 10, (12, 64, 64))
    diagnose = screening.diagnose

    def with_spike(raw, *arguments, **options):
        return diagnose(
            [frame + 900 * (frame == frame.max()) for frame in raw], *arguments, **options
        )

    monkeypatch.setattr(screening, "diagnose", with_spike)
    assert hush.estimate_noise(stack).warnings == () and not hush.find_defects(stack)
    stack[:, 30, 30] = 900
    assert "hot pixels" in hush.estimate_noise(stack).warnings[0]
