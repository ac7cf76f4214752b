"""The dock that denoises a folder."""

import threading

import numpy as np
import pytest
import tifffile

import napari_hush as hush
from napari_hush.batch import jobs
from napari_hush.cli import main
from napari_hush.compatibility import grid_of
from support import noisy


@pytest.fixture
def folder(tmp_path, clean):
    source = tmp_path / "in"
    (source / "sub").mkdir(parents=True)
    tifffile.imwrite(source / "a.tif", noisy(clean, 20))
    tifffile.imwrite(
        source / "b.tif", noisy([clean] * 2, 20), imagej=True, metadata={"axes": "CYX"}
    )
    tifffile.imwrite(source / "sub/c.tif", noisy([clean[:32, :32]] * 5, 20), metadata=None)
    (source / "d.tif").write_text("no image")
    return source


@pytest.fixture
def dock(viewer, open_widget, press_run, picture, folder):
    viewer.add_image(picture)
    tried = open_widget("Non-local means")
    tried.strength.value = 0.8
    press_run(tried)
    viewer.layers.clear()
    dock = open_widget("Denoise a folder")
    dock.source.value = folder
    return dock


def states(dock):
    return {line.file.replace("\\", "/"): line.state for line in dock.listing.lines}


def test_it_lists_runs_and_resumes_as_the_command_does(dock, folder, wait, press_run, capsys):
    target = folder.with_name("in denoised")
    wait(lambda: "3 to denoise" in dock.status.value)
    assert "Non-local means, strength 0.8" in dock.settings.value and not target.exists()
    assert [line.axes for line in dock.listing.lines] == ["", "YX", "CYX", "ZYX"]
    dock.listing.view.selectRow(3)
    assert "set Axis letters to TYX" in dock.about.value and not dock.open_button.enabled
    assert press_run(dock).startswith("4 images: 1 failed and 3 denoised.")
    expected = hush.denoise(tifffile.imread(folder / "a.tif"), hush.NLMeans(), strength=0.8)
    np.testing.assert_array_equal(tifffile.imread(target / "a.tif"), expected)
    assert (target / "report.html").is_file() and dock.report_button.enabled
    (target / "b.tif").unlink()
    press_run(dock)
    assert list(states(dock).values()) == ["failed", "already done", "denoised", "already done"]
    main(["denoise", str(folder), str(target), "--method", "nl-means", "--strength", "0.8"])
    assert "3 already done" in capsys.readouterr().out


def test_other_settings_replace_nothing_unasked(dock, folder, press_run):
    press_run(dock)
    output = folder.with_name("in denoised") / "b.tif"
    before, dock.axes.value = output.read_bytes(), "TYX"
    press_run(dock)
    dock.listing.view.selectRow(2)
    assert output.read_bytes() == before and "tick Replace existing results" in dock.about.value
    dock.overwrite.value = True
    press_run(dock)
    assert output.read_bytes() != before


def test_cancel_leaves_only_whole_files(dock, folder, wait, press_run, monkeypatch):
    denoise, reached = jobs.Prepared.denoise, threading.Event()

    def held_up(prepared, stream):
        if prepared.job.target.name == "b.tif":
            reached.set()
            stream.cancel.wait(60)
        return denoise(prepared, stream)

    monkeypatch.setattr(jobs.Prepared, "denoise", held_up)
    dock.run()
    wait(lambda: reached.is_set() and states(dock).get("a.tif") == "denoised")
    dock.runner.cancel_button.native.click()
    assert not dock.is_running
    wait(lambda: not any(each.name.startswith("napari-hush") for each in threading.enumerate()))
    written = {path.name for path in folder.with_name("in denoised").rglob("*") if path.is_file()}
    assert {"a.tif"} <= written <= {"a.tif", "c.tif"}
    monkeypatch.setattr(jobs.Prepared, "denoise", denoise)
    press_run(dock)
    assert (states(dock)["a.tif"], states(dock)["b.tif"]) == ("already done", "denoised")


def test_a_result_opens_beside_its_source_in_place_of_the_last(dock, viewer, wait, press_run):
    press_run(dock)
    for row, names in ((2, ["b channel 0", "b channel 1"]), (1, ["a"])):
        dock.listing.view.selectRow(row)
        dock.open_button.native.click()
        expected = names + [f"{name} denoised" for name in names]
        wait(lambda e=expected: [x.name for x in viewer.layers] == e and grid_of(viewer).enabled)
        assert all(layer.visible for layer in viewer.layers) and grid_of(viewer).stride == len(
            names
        )


def test_it_names_what_is_missing_and_never_writes_over_the_inputs(dock, folder, press_run):
    dock.target.value = folder
    assert "must be another folder" in press_run(dock)
    dock.source.line_edit.value = ""
    assert "Choose a folder" in press_run(dock)
