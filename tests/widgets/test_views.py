"""Seeing what happened: before beside after, what was removed, the time left, and the manual."""

import re
import textwrap
import time
from types import SimpleNamespace

import npe2
import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTabBar, QTextBrowser

from napari_hush.compatibility import camera_of, grid_of
from napari_hush.viewer.layers.source import Source
from napari_hush.widgets.parts import dock as frame
from napari_hush.widgets.parts import time_left
from napari_hush.widgets.parts.job import DockJob
from napari_hush.widgets.parts.targets import Targets
from support import noisy

TITLES = [
    each.display_name
    for each in npe2.PluginManifest.from_distribution("napari-hush").contributions.widgets
]


@pytest.fixture
def dock(viewer, open_widget, press_run, clean):
    viewer.add_image(clean, name="other")
    channels = viewer.add_image(noisy([clean, clean[::-1]], 20), channel_axis=0, name=["a", "b"])
    viewer.add_labels(np.zeros(clean.shape, "u1"), name="labels")
    viewer.layers.selection = channels
    dock = open_widget("Non-local means")
    press_run(dock)
    return dock


def view_of(viewer):
    camera = camera_of(viewer)
    layers = [
        (x.name, x.visible, getattr(x, "contrast_limits", 0))
        for x in viewer.layers
        if "removed" not in x.name
    ]
    return (
        layers,
        grid_of(viewer).model_dump(),
        camera.zoom,
        camera.center,
        set(viewer.layers.selection),
    )


def halves(viewer):
    grid, layers = grid_of(viewer), list(viewer.layers)
    assert grid.enabled and grid.shape == (1, 2)
    return [
        [x.name for i, x in enumerate(layers) if x.visible and i // grid.stride == half]
        for half in range(len(layers) // grid.stride)
    ][:3]


@pytest.mark.parametrize("end", ["button", "close", "grid", "new layer"])
def test_side_by_side_leaves_the_view_as_it_was(end, viewer, dock):
    grid_of(viewer).stride, dock.results.leading.contrast_limits = -1, (20, 90)
    before = view_of(viewer)
    dock.results.views.beside.native.click()
    results = [f"{name} denoised (Non-local means)" for name in "ab"]
    assert halves(viewer) == [["a", "b"], results, []]
    assert viewer.layers["b"].contrast_limits == [20, 90]
    if end == "button":
        dock.results.views.beside.native.click()
    elif end == "close":
        viewer.window.remove_dock_widget(dock.native)
    elif end == "grid":
        grid_of(viewer).enabled = False
    else:
        viewer.layers.remove(viewer.add_image(np.zeros((4, 4))))
        viewer.layers.selection = before[-1]
    assert view_of(viewer) == before and not dock.results.views.beside.native.isChecked()


def test_both_halves_keep_one_brightness_and_follow_the_next_run(viewer, dock, press_run):
    dock.results.views.beside.native.click()
    dock.results.leading.gamma = 0.5
    assert viewer.layers["b"].gamma == 0.5
    dock.strength.value = 0.5
    press_run(dock)
    assert halves(viewer)[1] == [
        f"{name} denoised (Non-local means, strength 0.5)" for name in "ab"
    ]
    dock.results.flip()
    assert not grid_of(viewer).enabled
    assert [x.name for x in viewer.layers if x.visible] == ["other", "a", "b", "labels"]


def test_one_click_shows_what_was_removed(viewer, dock, wait):
    before = view_of(viewer)
    for _ in range(2):
        dock.results.views.removed.native.click()
        wait(lambda: grid_of(viewer).enabled)
        # Each channel has a row, and its grain is grey: blended, two would be a flat colour.
        shown = [layer for layer in viewer.layers if layer.visible]
        assert (grid_of(viewer).shape, grid_of(viewer).stride) == ((2, 2), 1)
        assert shown == viewer.layers[:4] and len(viewer.layers) == 8
        assert [layer.name for layer in shown[1::2]] == ["a removed noise", "b removed noise"]
        assert {(x.colormap.name, x.blending) for x in shown[1::2]} == {("gray", "translucent")}
        removed = viewer.layers["b removed noise"].data
        np.testing.assert_array_equal(removed, viewer.layers["b"].data - dock.results.leading.data)
        dock.results.views.removed.native.click()
        assert view_of(viewer) == before


def test_the_status_is_measured_and_the_method_is_a_detail(viewer, open_widget, press_run, picture):
    viewer.add_image(picture)
    dock = open_widget("Denoise")
    assert re.fullmatch(r"Noise is about [\d.]+ times lower\.", press_run(dock))
    assert (
        "Gaussian noise" in dock.messages.details.value
        and dock.choice.menu.current_choice == "Auto"
    )
    dock.strength.value = 0.1
    assert press_run(dock) == "Little was removed."
    viewer.layers.selection = {viewer.layers[0], viewer.add_image(picture[::-1])}
    dock.strength.value = 1
    assert press_run(dock).endswith(" times lower in 2 channels.")


def test_the_time_left_follows_the_pace_and_leaves_out_compiling(monkeypatch):
    monkeypatch.setattr(
        time_left, "time", SimpleNamespace(monotonic=iter([0, 9, 30, 31, 34, 35]).__next__)
    )
    clock, states = (
        time_left.TimeLeft(),
        [(0, False), (0, True), (1, False), (2, False), (2, False)],
    )
    told = [clock.seconds(done, 10, is_compiling) for done, is_compiling in states]
    assert told == [None, None, None, 16, 15]


def test_a_long_run_says_how_long(viewer, open_widget, wait):
    def work(watch):
        watch.tell(0, 100)
        time.sleep(0.3)
        watch.tell(1, 100)
        watch.cancel.wait(60)

    dock = open_widget("Noise")
    dock.start(lambda: DockJob(work, print))
    wait(lambda: re.fullmatch(r"Working… about \d+ (s|min) left\.", dock.status.value))
    dock.cancel()


def test_the_example_of_how_to_add_a_dock_works(viewer, press_run):
    example = textwrap.dedent(frame.__doc__.split("::\n")[1].split("The other parts")[0])
    names = {"Dock": frame.Dock, "DockJob": DockJob, "Source": Source, "Targets": Targets}
    exec(example, names)
    viewer.add_image(np.full((8, 8), 3.5))
    widget = names["MeanWidget"](viewer)
    viewer.window.add_dock_widget(widget)
    assert press_run(widget) == "The mean is 3.5."


def test_each_dock_has_a_readable_tab_and_its_page_of_the_manual(viewer, open_widget, wait):
    window = viewer.window._qt_window
    window.show()
    for title in TITLES:
        dock = open_widget(title)
        dock.manual.native.click()
        manual = dock.native.findChild(QTextBrowser)
        assert manual.source().isLocalFile() and title in manual.toPlainText()
        manual.close()

    def tabs():
        bars = (bar for bar in window.findChildren(QTabBar) if bar.isVisible())
        return max(bars, key=QTabBar.count, default=None)

    wait(lambda: tabs() and sorted(map(tabs().tabText, range(tabs().count()))) == sorted(TITLES))
    assert tabs().elideMode() == Qt.TextElideMode.ElideNone
