"""What holds for all widgets, in a real viewer and opened through the manifest."""

import json
import threading

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

from napari_hush.widgets.parts import fields, runner

TITLES = [
    "Denoise",
    "Non-local means",
    "Wavelet MRF",
    "Random walks",
    "Repair defects",
    "Noise",
    "Blur estimate",
    "Compare",
]
pytestmark = pytest.mark.parametrize("title", TITLES)


def our_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("napari-hush")]


class Gate:
    """A lazy picture whose reads off the GUI thread wait until they are let through."""

    def __init__(self, picture):
        self.reached, self.open = threading.Event(), threading.Event()
        self.picture, self.shape, self.dtype, self.ndim = picture, picture.shape, picture.dtype, 2
        self.size, self.chunks = picture.size, picture.shape

    def __getitem__(self, key):
        if threading.current_thread() is not threading.main_thread():
            self.reached.set()
            self.open.wait(60)
        return self.picture[key]


def test_without_a_layer_it_says_so(title, open_widget, press_run):
    widget = open_widget(title)
    assert "no image layer" in press_run(widget)
    assert widget.run_button.enabled


def test_bad_axes_are_named_and_nothing_is_added(title, viewer, open_widget, press_run, picture):
    viewer.add_image(picture)
    widget = open_widget(title)
    widget.targets.letters.value = "ZYX"
    assert "axes 'ZYX'" in press_run(widget)
    assert len(viewer.layers) == 1 and widget.run_button.enabled


@pytest.mark.parametrize("interruption", ["cancel", "remove layer", "close dock"])
def test_an_interrupted_run_leaves_nothing(title, interruption, viewer, open_widget, wait, picture):
    gate = Gate(picture)
    layer = viewer.add_image(gate, contrast_limits=(0, 255))
    widget = open_widget(title)
    widget.run()
    wait(gate.reached.is_set)
    assert not widget.run_button.enabled
    if interruption == "cancel":
        widget.runner.cancel_button.native.click()
    elif interruption == "remove layer":
        viewer.layers.remove(layer)
    else:
        viewer.window.remove_dock_widget(widget.native)
    assert not widget.is_running and widget.run_button.enabled
    gate.open.set()
    wait(lambda: not our_threads())
    assert list(viewer.layers) == ([] if interruption == "remove layer" else [layer])


def test_it_says_when_it_is_compiling(title, viewer, open_widget, wait, picture, monkeypatch):
    gate = Gate(picture)
    viewer.add_image(gate, contrast_limits=(0, 255))
    monkeypatch.setattr(runner, "is_compiling", lambda: True)
    widget = open_widget(title)
    widget.run()
    wait(lambda: "Compiling" in widget.status.value)
    widget.cancel()
    gate.open.set()
    wait(lambda: not our_threads())


def test_copied_python_repeats_the_run(title, viewer, open_widget, press_run, picture):
    name = "<b>x</b> '\"\\ \n=1+1"
    picture[20, 30] = 5000
    viewer.add_image(picture, name=name)
    widget = open_widget(title)
    if title == "Blur estimate":
        widget.maps.value = True
    if title == "Noise":
        widget.noise_map.value = True
    press_run(widget)
    model = getattr(widget, "model", None)
    made = [np.array(layer.data) for layer in viewer.layers[1:]]
    widget.targets.image.value = viewer.layers[name]
    widget.more.copy_python.native.click()
    space = {"viewer": viewer}
    exec(QApplication.clipboard().text(), space)
    repeated = viewer.layers[1 + len(made) :]
    assert len(repeated) == len(made)
    for before, after in zip(made[:2], repeated, strict=False):
        np.testing.assert_array_equal(before, after.data)
    assert made and (title != "Noise" or space["result"] == model)
    assert widget.status.native.textFormat() == Qt.TextFormat.PlainText


def test_settings_come_back_and_are_not_overwritten(title, viewer, open_widget, picture, tmp_path):
    viewer.add_image(picture)
    widget, path = open_widget(title), tmp_path / "settings.json"
    control, value = {
        "Repair defects": lambda: (widget.kinds["rows"], True),
        "Noise": lambda: (widget.kind, "rician"),
        "Blur estimate": lambda: (widget.edge_fraction, 0.15),
        "Compare": lambda: (widget.choices.experiment, "distances"),
    }.get(title, lambda: (widget.strength, 0.73))()
    if title == "Repair defects":
        widget.mode.value, widget.kinds["pickup"].value = "ticked", True
    default = fields.read(control)
    fields.write(control, value)
    script = widget.python()
    widget.save_settings(path)
    assert json.loads(path.read_text())["version"] >= 1
    with pytest.raises(FileExistsError):
        widget.save_settings(path)
    fields.write(control, default)
    assert widget.python() != script
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    widget.load_settings(path)
    assert widget.python() == script


def test_another_widgets_settings_are_refused(title, open_widget, tmp_path):
    other = {"Denoise": "Random walks", "Noise": "Compare"}.get(title, "Denoise")
    open_widget(other).save_settings(tmp_path / "other.json")
    with pytest.raises(ValueError, match=r"other\.json"):
        open_widget(title).load_settings(tmp_path / "other.json")
