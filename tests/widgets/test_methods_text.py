"""The button that copies a methods paragraph."""

import pytest
from qtpy.QtWidgets import QApplication

import napari_hush as hush
from napari_hush.viewer import denoise_layer, repair_layer, save_layer


@pytest.fixture
def dock(open_widget):
    return open_widget("Non-local means")


def copied(dock):
    assert not dock.results.methods_button.native.isHidden()
    QApplication.clipboard().clear()
    dock.results.methods_button.native.click()
    return QApplication.clipboard().text()


def test_it_describes_the_result_and_not_the_controls(viewer, dock, press_run, picture, tmp_path):
    viewer.add_image(picture)
    assert dock.results.methods_button.native.isHidden()
    press_run(dock)
    dock.strength.value = 0.5
    text = copied(dock)
    assert text == hush.methods_paragraph(dock.results.leading.metadata["napari-hush"])
    assert "non-local means" in text and "multiplied" not in text

    save_layer(dock.results.leading, tmp_path / "result.ome.tif")
    viewer.layers.clear()
    assert dock.results.methods_button.native.isHidden()
    viewer.open(tmp_path / "result.ome.tif", plugin="napari-hush")
    assert copied(dock) == text


def test_an_earlier_repair_is_told_first(viewer, dock, picture):
    picture[20, 30] = 3000
    repaired = repair_layer(viewer, viewer.add_image(picture, name="cells"))
    viewer.layers.selection = {denoise_layer(viewer, repaired, hush.NLMeans())}
    text = copied(dock)
    assert text.index('"cells" was processed') < text.index("hot pixels") < text.index("denoised")
