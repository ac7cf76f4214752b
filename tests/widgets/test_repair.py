import dask.array as da
import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compute.pipeline.settings import Settings
from napari_hush.records.settings import save_settings
from support.layers import assert_overlays

HOT = ([20, 50, 70], [30, 90, 15])


@pytest.fixture
def faulty(picture):
    picture[HOT] = 3000
    return picture


def test_denoising_names_a_defect_and_repairs_it_with_one_tick(
    viewer, open_widget, press_run, wait, faulty, tmp_path
):
    source = viewer.add_image(faulty)
    widget = open_widget("Non-local means")
    wait(lambda: widget.repair.found.value == "Found hot pixels.")
    widget.repair.tick.value = widget.preview.value = True
    expected = hush.denoise(faulty, hush.NLMeans(), repair="auto")
    for strength in (0.5, 1):
        widget.strength.value, source.corner_pixels = strength, np.array([[0, 0], faulty.shape])
        wait(lambda: "preview shows" in widget.status.value)
    np.testing.assert_array_equal(viewer.layers[-1].data, expected)
    assert "hot pixels" in press_run(widget) and widget.results.leading.data.max() < 300
    np.testing.assert_array_equal(widget.results.leading.data, expected)
    assert widget.results.leading.metadata["napari-hush"]["repairs"][0]["kind"] == "hot pixels"
    save_settings(Settings(hush.NLMeans(), repair=("rows",)), tmp_path / "settings.json")
    widget.load_settings(tmp_path / "settings.json")
    assert "repair=('rows',)" in widget.python()
    viewer.add_image(faulty.clip(0, 255))
    assert widget.repair.found.value == ""


@pytest.mark.parametrize("lazy", [False, True])
def test_the_repair_dock_adds_the_image_what_was_removed_and_a_mask(
    lazy, viewer, open_widget, press_run, wait, faulty
):
    source = viewer.add_image(
        da.from_array(faulty, 50) if lazy else faulty, scale=(2, 3), rotate=20
    )
    assert press_run(open_widget("Repair defects")).startswith("Repaired hot pixels.")
    _, repaired, removed, mask = viewer.layers
    assert [layer.visible for layer in viewer.layers] == [False, True, False, False]
    mask.visible = True
    wait(lambda: mask._data_view.any())
    np.testing.assert_array_equal(np.nonzero(np.asarray(mask.data)), HOT)
    np.testing.assert_array_equal(np.nonzero(np.asarray(removed.data)), HOT)
    np.testing.assert_allclose(repaired.data + removed.data, faulty, rtol=1e-6)
    for layer in (repaired, removed, mask):
        assert_overlays(layer, source)


def test_a_sound_image_gets_no_layers(viewer, open_widget, press_run, picture):
    viewer.add_image(picture)
    assert press_run(open_widget("Repair defects")) == "Found nothing to repair."
    assert len(viewer.layers) == 1
