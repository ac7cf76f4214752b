"""Settling a doubt: remedies, other evidence of the noise, and a second recording as the judge."""

import re

import nibabel
import numpy as np
import pytest
from qtpy.QtWidgets import QApplication

import napari_hush as hush
from napari_hush.compute.noise import advice
from napari_hush.records.settings import from_document, load_settings
from napari_hush.widgets.parts import remedies
from napari_hush.widgets.parts.findings import noise_words
from support import noisy

SPECIMEN = np.pad(noisy(np.full((80, 80), 500.0), 60), 24)
WARNINGS = [text for name, text in vars(advice).items() if name.isupper() and text.endswith(".")]
WARNINGS += [advice.other_shape((1, 1, 9, 9), (1, 1, 8, 8))]


def press(dock, text):
    (button,) = (b for b in dock.messages.remedies if b.text == text and not b.native.isHidden())
    button.native.click()


def test_no_warning_names_a_keyword(viewer, open_widget, picture):
    picture[[20, 50, 70], [30, 90, 15]] = 3000
    status = open_widget("Denoise").messages
    for warning in (*WARNINGS, *hush.estimate_noise(picture).warnings):
        status.say("", [warning])
        assert not re.search(r'["=]|--|give the|name th|the strength', status.warnings.value)
        has_remedy = not status.remedies.native.isHidden()
        assert (
            has_remedy == (warning != advice.LOG_COMPRESSED)
            and warning[:30] in status.warnings.value
        )
    assert set(status.actions) == {
        r for r in vars(remedies).values() if isinstance(r, remedies.Remedy)
    }


def test_a_remedy_is_one_click(viewer, open_widget, wait, picture):
    viewer.add_image(picture + 100)
    dock = open_widget("Non-local means")
    for warning, button, field, value in (
        (advice.TEXTURE, "Raise Strength", "strength", 1.25),
        (advice.MAY_ERASE, "Lower Strength", "strength", 1.0),
        (advice.TEXTURE, "Treat it as speckle", "noise", "speckle"),
        (advice.MOVED, "Estimate it from the image", "noise", None),
    ):
        dock.messages.say("", [warning])
        press(dock, button)
        wait(lambda: not dock.is_running)
        assert dock.results.leading.metadata["napari-hush"][field] == value


@pytest.mark.parametrize("kind", ["poisson-gaussian", "gaussian", "curve"])
def test_photon_noise_is_not_offered_as_speckle(kind, open_widget):
    law = {"curve": ((0, 1), (9, 2))} if kind == "curve" else {"gain": 1}
    model = hush.NoiseModel(kind, 3, warnings=(advice.TEXTURE,), **law)
    messages = open_widget("Denoise").messages
    messages.say(*noise_words.after_estimate(model))
    offered = {button.text for button in messages.remedies if not button.native.isHidden()}
    assert "Raise Strength" in offered
    assert ("Treat it as speckle" in offered) == (kind != "poisson-gaussian")
    assert ("speckle" in messages.warnings.value) == (kind != "poisson-gaussian")


def test_the_floor_of_mri_is_subtracted_only_at_a_click(viewer, open_widget, press_run, wait):
    tissue = np.pad(np.full((64, 64), 200.0), 40)
    magnitudes = np.hypot(noisy(tissue, 20, 1), noisy(0 * tissue, 20, 2))
    viewer.add_image(magnitudes)
    dock = open_widget("Denoise")
    press_run(dock)
    assert dock.results.leading.data[:30].mean() == pytest.approx(magnitudes[:30].mean(), rel=0.05)
    press(dock, "Subtract the floor")
    wait(lambda: not dock.is_running)
    result = dock.results.leading
    assert result.data[:30].mean() < 0.4 * magnitudes[:30].mean()
    assert result.metadata["napari-hush"]["noise"] == "rician"
    assert "floor" not in dock.warnings.value


@pytest.mark.parametrize("title", ["Denoise", "Non-local means", "Compare"])
def test_a_wrapped_phase_is_not_smoothed(title, viewer, open_widget, press_run, wait, tmp_path):
    ramp = noisy(np.mgrid[:40, :40, :2][0] / 3, 0.2)
    for name, phases in (("wrapped", np.angle(np.exp(1j * ramp))), ("unwrapped", ramp)):
        path = tmp_path / f"sub-{name}_part-phase_T2starw.nii"
        nibabel.save(nibabel.Nifti1Image(phases.astype("f4"), np.eye(4)), path)
    viewer.open(tmp_path / "sub-wrapped_part-phase_T2starw.nii", plugin="napari-hush")
    dock = open_widget(title)
    assert "phases that wrap around" in press_run(dock) and len(viewer.layers) == 1
    if title == "Non-local means":
        dock.preview.value = True
        wait(lambda: "phases that wrap around" in dock.status.value)
        dock.preview.value = False
        assert len(viewer.layers) == 1
        viewer.layers.clear()
        viewer.open(path, plugin="napari-hush")
        assert press_run(dock).startswith("Removed grain")


@pytest.mark.parametrize("title", ["Non-local means", "Noise"])
def test_a_box_counts_in_the_plane_where_it_is_drawn(title, viewer, open_widget, press_run, wait):
    planes = noisy([noisy(np.full(SPECIMEN.shape, 500.0), 60, 5), SPECIMEN], 10, 1)
    source = viewer.add_image(
        planes, axis_labels=tuple("tyx"), scale=(2, 0.5, 0.5), translate=(0, 9, 9)
    )
    dock = open_widget(title)
    if title != "Noise":
        dock.frames.tick.value = False
    dock.messages.say("", [advice.TEXTURE])
    press(dock, "Draw a box on an empty area")
    wait(lambda: len(viewer.layers) == 2)
    box = viewer.layers[1]
    assert box.mode == "add_rectangle" and dock.targets.image.value is source
    assert "Draw a box" in press_run(dock)
    box.add_rectangles(np.array([[1, 1, 1], [1, 1, 120], [1, 20, 120], [1, 20, 1]]))
    press_run(dock)
    space = {"viewer": viewer}
    exec(dock.python(), space)
    if title == "Noise":
        assert dock.model == space["result"] and dock.model.deviation(0) == pytest.approx(
            10, rel=0.1
        )
    else:
        np.testing.assert_array_equal(space["result"].data, viewer.layers[1].data)
        assert from_document(space["result"].metadata["napari-hush"]).noise.deviation(0) < 11


@pytest.mark.parametrize("kind", ["repeat", "noise_only"])
def test_another_recording_serves_the_preview_the_run_and_saved_settings(
    kind, viewer, open_widget, press_run, wait, tmp_path
):
    other = viewer.add_image(noisy(SPECIMEN * (kind == "repeat"), 10, 2))
    source = viewer.add_image(noisy(SPECIMEN, 10, 1))
    dock = open_widget("Non-local means")
    evidence = dock.noise.evidence
    evidence.place.value, evidence.other.value = kind, source
    assert "another layer" in press_run(dock)
    evidence.other.value = other
    with pytest.raises(ValueError, match="press Run first"):
        dock.save_settings(tmp_path / "settings.json")
    model = hush.estimate_noise(source.data, **{kind: other.data})
    expected = hush.denoise(source.data, hush.NLMeans(), noise=model)
    dock.preview.value = True
    wait(lambda: "preview shows" in dock.status.value)
    np.testing.assert_array_equal(viewer.layers[-1].data, expected)
    press_run(dock)
    np.testing.assert_array_equal(dock.results.leading.data, expected)
    dock.save_settings(tmp_path / "settings.json")
    assert load_settings(tmp_path / "settings.json").noise == model


def test_compare_is_judged_by_a_second_recording(viewer, open_widget, press_run, clean):
    second = viewer.add_image(noisy(clean[:64, :64], 20, 2), scale=(0.1, 0.1), units="um")
    viewer.add_image(noisy(clean[:64, :64], 20, 1), scale=(0.1, 0.1), units="um")
    viewer.window.resize(1366, 768)
    viewer.window._qt_window.show()
    dock = open_widget("Compare")
    dock.choices.repeat.value = second
    status, best = press_run(dock), max(dock.table.rows, key=lambda row: row["gain"])
    assert re.search(rf"{best['name']}.* gains {best['gain']:.1f} dB.* 0\.\d+ .m before", status)
    assert dock.table.rows[0]["name"] == "Auto"
    native = dock.table.view.native
    assert native.horizontalHeader().length() <= native.viewport().width()
    table = dock.table.view
    assert set(table["detail lost"]) <= {"little", "some", "much"} and "dB" in table["gain"][0]
    titles = viewer.layers[-1].data
    assert (titles[2, : titles.shape[1] // 5, 3] == 255).all()  # readable on a white canvas
    dock.use_best.native.click()
    QApplication.processEvents()
    assert open_widget(
        best["name"].replace("Auto", "Denoise").replace("Collaborative", "Denoise")
    ).strength.value == pytest.approx(best["best_strength"])
