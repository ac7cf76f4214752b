"""The names that results are saved under, and the calibration that they keep."""

import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QFileDialog, QMessageBox

import napari_hush as hush
from napari_hush.files import formats
from support import noisy
from support.layers import assert_overlays


@pytest.fixture
def dock(open_widget):
    return open_widget("Non-local means")


@pytest.fixture
def save(dock, wait, tmp_path, monkeypatch):
    def save(kind, name="{}"):
        def dialog(parent, title, suggestion, patterns):
            (chosen,) = (each for each in patterns.split(";;") if each.startswith(kind))
            return str(tmp_path / name.format(suggestion)), chosen

        monkeypatch.setattr(QFileDialog, "getSaveFileName", dialog)
        dock.results.saver.button.native.click()
        wait(lambda: not dock.is_running)
        return sorted(path.name for path in tmp_path.iterdir())

    return save


@pytest.mark.parametrize(
    ("kind", "typed", "written"),
    [
        ("NIfTI", "{}", "a denoised (Non-local means, strength 1_5).nii.gz"),
        ("NIfTI", "b.ome.gz", "b.nii.gz"),
        ("NIfTI", "b.TIF", "b.TIF"),
        ("TIFF", "day 1.5", "day 1.5.ome.tif"),
        ("OME-Zarr", "b", "b.ome.zarr"),
        ("MRC", "b", "b.mrc"),
    ],
)
def test_the_type_gives_the_ending(kind, typed, written, viewer, dock, press_run, save, picture):
    viewer.add_image(picture, name="a")
    dock.strength.value = 1.5
    press_run(dock)
    assert written in save(kind, typed) and dock.status.value.startswith("Saved")


def test_a_completed_name_replaces_a_file_only_if_the_user_agrees(
    viewer, dock, press_run, save, picture, tmp_path, monkeypatch
):
    viewer.add_image(picture)
    press_run(dock)
    for answer in (QMessageBox.No, QMessageBox.Yes):
        (tmp_path / "b.ome.tif").write_bytes(b"mine")
        monkeypatch.setattr(QMessageBox, "question", lambda *_, answer=answer: answer)
        save("TIFF", "b")
        assert ((tmp_path / "b.ome.tif").read_bytes() == b"mine") == (answer == QMessageBox.No)


def test_a_refusal_does_not_look_like_a_success(viewer, dock, press_run, save, picture):
    viewer.add_image(picture)
    press_run(dock)
    assert save("TIFF", "nowhere/b") == []
    assert dock.status.value.startswith("Not done. ") and dock.status.native.styleSheet()
    save("TIFF", "b")
    assert "no pixel size" in dock.status.value and not dock.status.native.styleSheet()


@pytest.mark.parametrize(
    ("names", "written"),
    [
        (["well DAPI", "well GFP"], "well denoised"),
        (["well channel 0", "well channel 1"], "well denoised"),
        (["DAPI", "GFP"], "2 channels denoised"),
    ],
)
def test_channels_are_named_for_what_they_share(
    names, written, viewer, dock, press_run, save, clean
):
    viewer.layers.selection = viewer.add_image(noisy([clean] * 2, 20), channel_axis=0, name=names)
    press_run(dock)
    assert save("TIFF") == [f"{written} (Non-local means).ome.tif"]


@pytest.mark.parametrize("flavour", ["imagej", "ome"])
def test_the_calibration_comes_from_the_file_that_naparis_reader_opened(
    flavour, viewer, dock, press_run, save, clean, tmp_path
):
    stack, path = noisy([clean[:40, :48]] * 6, 20), tmp_path / "a.tif"
    stated = (
        {"spacing": 2.0, "unit": "um"}
        if flavour == "imagej"
        else {f"PhysicalSize{a}": size for a, size in zip("ZYX", (2, 0.25, 0.25), strict=True)}
    )
    tifffile.imwrite(
        path, stack, resolution=(4, 4), metadata={"axes": "ZYX", **stated}, **{flavour: True}
    )
    (source,) = viewer.open(path, plugin="napari")
    assert "taken from the file" in press_run(dock)
    expected = hush.denoise(stack, hush.NLMeans(), spacing=(2, 0.25, 0.25))
    np.testing.assert_array_equal(dock.results.leading.data, expected)
    assert_overlays(dock.results.leading, source)
    path.unlink()
    saved = formats.read(tmp_path / save("TIFF")[0])
    assert (saved.spacing, saved.unit) == ({"Z": 2, "Y": 0.25, "X": 0.25}, "micrometer")
    assert "pixel size is missing" in press_run(dock) and tuple(source.scale) == (1, 1, 1)
