"""Trace: the mean of regions over time or depth, in the recording and in its result."""

import csv
import threading

import dask.array as da
import numpy as np
import pytest
from napari.utils._test_utils import read_only_mouse_event
from napari.utils.interactions import mouse_press_callbacks, mouse_release_callbacks
from qtpy.QtWidgets import QFileDialog

from support import noisy

NAME = "=1+1 <b>$x^$</b>"


@pytest.fixture
def movie(clean):
    frames = np.stack([clean[:40, :48]] * 6)
    frames[3, 10:20, 10:20] += 200
    return noisy(frames, 20)


@pytest.fixture
def denoised(open_widget, press_run):
    def denoise():
        dock = open_widget("Non-local means")
        dock.frames.tick.value = False
        press_run(dock)
        return dock, dock.results.trace

    return denoise


def test_a_plane_has_nothing_to_trace(viewer, denoised, picture):
    viewer.add_image(picture)
    dock, trace = denoised()
    assert trace.button.native.isHidden() and not dock.results.views.beside.native.isHidden()


@pytest.mark.parametrize(("axes", "step"), [("tyx", "frame"), ("zyx", "plane")])
def test_it_traces_under_the_cursor_and_then_at_each_click(
    axes, step, viewer, denoised, wait, movie
):
    source = viewer.add_image(movie, axis_labels=tuple(axes), scale=(2, 3, 3), translate=(0, 5, 9))
    dock, trace = denoised()
    status = dock.status.value
    result = dock.results.leading.data

    def assert_traces(rows, columns):
        wait(lambda: trace.traced)
        axes = trace.plot.figure.axes[0]
        assert axes.get_xlabel().startswith(step)
        for line, image in zip(axes.lines, (movie, result), strict=True):
            expected = image[:, rows, columns].mean(axis=(1, 2))
            np.testing.assert_allclose(line.get_ydata(), expected, rtol=1e-5)

    viewer.cursor.position = source.data_to_world((0, 15, 14))
    trace.button.native.click()
    assert_traces(slice(12, 19), slice(11, 18))
    place = {"position": source.data_to_world((0, 39, 1)), "pos": np.zeros(2)}
    mouse_press_callbacks(viewer, read_only_mouse_event(type="mouse_press", **place))
    mouse_release_callbacks(viewer, read_only_mouse_event(type="mouse_release", **place))
    assert_traces(slice(36, 40), slice(0, 5))
    trace.plot.on_click(4.2)
    assert viewer.dims.current_step[0] == 4 and dock.status.value == status
    callbacks = len(viewer.mouse_drag_callbacks)
    trace.button.native.click()
    assert trace.panel.native.isHidden() and len(viewer.mouse_drag_callbacks) == callbacks - 1


@pytest.mark.parametrize("kind", ["flat labels", "labels in one frame", "shapes"])
def test_each_region_has_a_trace_that_follows_edits_and_runs(
    kind, viewer, denoised, press_run, wait, movie
):
    viewer.add_image(movie, axis_labels=tuple("tyx"))
    dock, trace = denoised()
    frame = viewer.dims.current_step[0]
    if kind == "shapes":
        regions = viewer.add_shapes(ndim=3)
    else:
        regions = viewer.add_labels(np.zeros(movie.shape[kind == "flat labels" :], "u1"))

    def draw(number, first, last):
        if kind == "shapes":
            corners = [(first, first), (first, last), (last, last), (last, first)]
            regions.add_rectangles([[(frame, *corner) for corner in corners]])
        else:
            rows, columns = np.mgrid[first : last + 1, first : last + 1].reshape(2, -1)
            indices = (np.full_like(rows, frame), rows, columns)
            regions.data_setitem(indices[-regions.ndim :], number)

    trace.button.native.click()
    assert trace.regions.value is regions
    wait(lambda: "nothing to trace" in trace.messages.sentence.value)
    draw(1, 10, 19)
    draw(2, 25, 30)
    wait(lambda: trace.traced)
    dock.strength.value = 0.5
    press_run(dock)
    wait(lambda: trace.traced)
    (traced,) = trace.traced
    assert [name[-1] for name in traced.regions] == ["1", "2"]
    for found, image in ((traced.before, movie), (traced.after, dock.results.leading.data)):
        expected = [
            image[:, side, side].mean(axis=(1, 2)) for side in (slice(10, 20), slice(25, 31))
        ]
        np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_labels_count_through_depth_and_other_axes_follow_the_sliders(viewer, denoised, wait):
    image = noisy(np.zeros((3, 2, 4, 24, 24)), 20)
    viewer.add_image(image, axis_labels=tuple("tczyx"))
    _, trace = denoised()
    labels = np.zeros((4, 24, 24), "u1")
    labels[1:3, 5:9, 5:9] = 7
    viewer.add_labels(labels)
    viewer.dims.set_point(1, 1)
    trace.button.native.click()
    wait(lambda: trace.traced)
    expected = image[:, 1][:, labels == 7].mean(axis=1)
    np.testing.assert_allclose(trace.traced[0].before, [expected], atol=1e-4)


def test_both_traces_of_each_channel_are_saved_and_nothing_is_overwritten(
    viewer, denoised, wait, movie, tmp_path, monkeypatch
):
    place = {"axis_labels": tuple("tyx"), "scale": (0.5, 1, 1), "units": ("s", "um", "um")}
    viewer.layers.selection = [viewer.add_image(movie, name=name, **place) for name in (NAME, "b")]
    _, trace = denoised()
    viewer.cursor.position = (0, -50, -50)  # off the image
    trace.button.native.click()
    wait(lambda: trace.traced)
    trace.plot.figure.canvas.draw()
    path = tmp_path / "traces.csv"
    path.write_text("mine")
    trace.save(path)
    wait(lambda: "Not done" in trace.messages.sentence.value)
    assert path.read_text() == "mine"
    path.unlink()
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "traces"), ""))
    trace.save_button.native.click()
    wait(lambda: "Saved" in trace.messages.sentence.value)
    with path.open(encoding="utf-8-sig", newline="") as file:
        titles, *rows = csv.reader(file)
    assert titles == ["frame", "time (s)"] + [
        f"{name}, around Y 20, X 24, {version}"
        for name in (f"'{NAME}", "b")
        for version in ("recording", "result")
    ]
    traces = [each[0] for traced in trace.traced for each in (traced.before, traced.after)]
    expected = [np.arange(6), np.arange(6) / 2, *traces]
    np.testing.assert_allclose(np.array(rows, float).T, expected, rtol=1e-5)


@pytest.mark.parametrize("interruption", ["cancel", "button", "remove result", "close dock", None])
def test_a_lazy_movie_is_traced_off_the_gui_thread_and_can_be_interrupted(
    interruption, viewer, denoised, wait, movie, request
):
    reached, released = threading.Event(), threading.Event()
    readers = set()

    def read(frame):
        if not released.is_set():
            readers.add(threading.current_thread())
            reached.set()
            released.wait(60)
        return frame

    def is_quiet():
        return not any(each.name.startswith("napari-hush") for each in threading.enumerate())

    released.set()
    lazy = da.from_array(movie, (1, -1, -1)).map_blocks(read, meta=movie[:0, :0, :0])
    viewer.add_image(lazy, axis_labels=tuple("tyx"), contrast_limits=(0, 400))
    dock, trace = denoised()
    dock.warm_up.timer.stop()  # or its look for defects might be the first to read
    request.addfinalizer(released.set)
    result = dock.results.leading
    pixels = np.asarray(result.data)
    wait(lambda: np.array_equal(result._data_view, pixels[2]) and is_quiet())
    released.clear()
    trace.button.native.click()
    wait(reached.is_set)
    assert trace.runner.is_running and dock.run_button.enabled and not trace.save_button.enabled
    assert threading.main_thread() not in readers
    if interruption == "cancel":
        trace.runner.cancel_button.native.click()
    elif interruption == "button":
        trace.button.native.click()
    elif interruption == "close dock":
        viewer.window.remove_dock_widget(dock.native)
    released.set()
    if interruption == "remove result":
        viewer.layers.remove(result)
    wait(lambda: is_quiet() and not trace.runner.is_running)
    if interruption is None:
        expected = pixels[:, :4, :4].mean(axis=(1, 2))
        np.testing.assert_allclose(trace.traced[0].after, [expected], rtol=1e-5)
    else:
        assert not trace.traced
