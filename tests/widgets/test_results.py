"""Which layers a dock takes, and how it shows, replaces and saves their results."""

import threading

import dask.array as da
import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QFileDialog, QLabel

import napari_hush as hush
from napari_hush.compute.pipeline import previews
from napari_hush.viewer import save_layer
from napari_hush.widgets.parts import preview as live
from napari_hush.widgets.parts import warm_up
from napari_hush.widgets.parts.choices import axes
from support import noisy

WARM_UP = warm_up.WarmUp.once  # the viewer fixture turns it off


@pytest.fixture
def channels(viewer, clean):
    """As napari opens them: an opaque one, an additive one, and only the last selected."""
    pair = noisy([clean, clean[::-1]], 20)
    return viewer.add_image(pair, channel_axis=0, name=["a", "b"], contrast_limits=(0, 300))


@pytest.fixture
def dock(open_widget):
    return open_widget("Non-local means")


def shown(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def caption(viewer):
    label = viewer.window._qt_window.findChild(QLabel, "napari-hush caption")
    return "" if label is None or label.isHidden() else label.text()


def test_all_channels_take_one_run_and_are_shown_alone(viewer, channels, dock, press_run):
    dock.targets.all_channels.native.click()
    assert press_run(dock).endswith(" from 2 channels.")
    names = [f"{name} denoised (Non-local means)" for name in "ab"]
    assert shown(viewer) == names
    for source, name in zip(channels, names, strict=True):
        result = viewer.layers[name]
        np.testing.assert_array_equal(result.data, hush.denoise(source.data, hush.NLMeans()))
        assert result.blending == source.blending and result in viewer.layers.selection
    viewer.layers[names[0]].contrast_limits = (10, 90)
    dock.results.flip_button.native.click()
    assert shown(viewer) == ["a", "b"] and channels[0].contrast_limits == [10, 90]
    assert dock.results.flip_button.text == "Show after"
    dock.results.flip_button.native.click()
    assert shown(viewer) == names


def test_one_channel_does_not_hide_the_others(viewer, channels, dock, press_run, wait):
    viewer.layers.selection = channels[:1]
    dock.preview.value = True
    wait(lambda: shown(viewer) == ["a", "a preview", "b"])
    viewer.layers.selection = channels[1:]
    wait(lambda: shown(viewer) == ["a", "b preview"])
    dock.results.flip()
    wait(lambda: shown(viewer) == ["a", "b"])
    dock.preview.value = False
    assert list(viewer.layers) == channels and shown(viewer) == ["a", "b"]
    viewer.layers.selection = channels[:1]
    press_run(dock)
    assert shown(viewer) == ["a denoised (Non-local means)", "b"]


def test_trying_again_replaces_the_result_unless_it_is_kept(viewer, dock, press_run, picture):
    source = viewer.add_image(picture, name="a")
    press_run(dock)
    dock.strength.value = 1.3
    assert dock.status.value == ""
    press_run(dock)
    assert [layer.name for layer in viewer.layers] == [
        "a",
        "a denoised (Non-local means, strength 1.3)",
    ]
    dock.results.leading.name = "mine"
    press_run(dock)
    dock.outputs.keep.value = True
    press_run(dock)
    assert (
        len(viewer.layers) == 4 and dock.targets.image.value is source and len(shown(viewer)) == 1
    )


def test_docks_follow_the_selection_but_not_to_a_fresh_result(
    viewer, open_widget, dock, press_run, picture
):
    first, second = viewer.add_image(picture), viewer.add_image(picture + 1)
    noise = open_widget("Noise")
    viewer.layers.selection = [first]
    press_run(dock)
    result = dock.results.leading
    assert (
        dock.targets.image.value
        is noise.targets.image.value
        is open_widget("Blur estimate").targets.image.value
        is first
    )
    viewer.add_labels(np.zeros(picture.shape, np.uint8))
    assert dock.targets.image.value is first and dock.status.value
    viewer.layers.selection = [second]
    assert (
        dock.targets.image.value is second
        and dock.results.leading is None
        and not dock.status.value
    )
    viewer.layers.selection = [result]
    assert dock.targets.image.value is first and noise.targets.image.value is result
    dock.targets.image.value = result
    assert dock.targets.chosen == [result]
    dock.targets.image.value = first
    viewer.layers.remove(second)
    viewer.layers.remove(first)
    assert dock.targets.image.value is None


def test_only_the_result_that_is_there_is_saved(viewer, dock, press_run, wait, picture, tmp_path):
    source = viewer.add_image(picture)
    press_run(dock)
    viewer.layers.remove(dock.results.leading)
    assert (
        source.visible and dock.status.value == "" and dock.results.saver.button.native.isHidden()
    )
    dock.results.saver.save(tmp_path / "a.tif")
    assert "no result" in dock.status.value and not list(tmp_path.iterdir())
    dock.strength.value = 0.5
    press_run(dock)
    dock.results.saver.save(tmp_path / "a.tif")
    wait(lambda: not dock.is_running)
    assert dock.status.value.startswith(f"Saved {dock.results.leading.name} to ")
    np.testing.assert_array_equal(
        tifffile.imread(tmp_path / "a.tif").squeeze(), dock.results.leading.data
    )


def test_a_lazy_result_is_never_computed_on_the_gui_thread(
    viewer, dock, press_run, wait, clean, monkeypatch
):
    from napari.settings import get_settings

    from napari_hush.compute.pipeline.plan import Plan

    movie, threads, gate = noisy([clean] * 3, 20), set(), threading.Event()
    viewer.add_image(da.from_array(movie, (1, -1, -1)), axis_labels=tuple("tyx"))
    dock.frames.tick.value = False
    expected = hush.denoise(movie, hush.NLMeans(), axes="TYX", frames=1)
    denoise_box = Plan.denoise_box

    def held_up(*arguments):
        threads.add(threading.current_thread())
        if len(viewer.layers) > 1:  # not the part on which the effect is measured
            gate.wait(60)
        return denoise_box(*arguments)

    monkeypatch.setattr(Plan, "denoise_box", held_up)
    press_run(dock)
    result = dock.results.leading
    wait(lambda: "you see the original" in caption(viewer))
    np.testing.assert_array_equal(result._data_view, movie[1])
    gate.set()
    for frame in (1, 2):
        viewer.dims.set_point(0, frame)
        wait(lambda frame=frame: np.array_equal(result._data_view, expected[frame]))
        assert caption(viewer) == ""
    viewer.dims.ndisplay = 3
    wait(lambda: np.array_equal(result._data_view, expected))
    assert threading.main_thread() not in threads and isinstance(result.data, da.Array)
    assert not get_settings().experimental.async_


def test_a_slow_preview_shows_a_marked_draft_first(viewer, dock, wait, clean, monkeypatch):
    volume, gate, part = noisy([clean[:40, :40]] * 5, 20), threading.Event(), previews.Previews.part

    def slow_in_depth(self, settings, *arguments):
        if "Z" in settings.axes:
            gate.wait(60)
        return part(self, settings, *arguments)

    monkeypatch.setattr(previews.Previews, "part", slow_in_depth)
    monkeypatch.setattr(live, "is_compiling", lambda: False)
    viewer.add_image(volume, name="a")
    dock.preview.value = True
    wait(lambda: len(viewer.layers) == 2)
    preview = viewer.layers[1]
    assert preview.name == "a preview (draft)" and "Draft" in caption(viewer) + dock.status.value
    assert (preview.data - clean[:40, :40]).std() < 14
    gate.set()
    wait(lambda: preview.name == "a preview")
    np.testing.assert_array_equal(preview.data[0], hush.denoise(volume, hush.NLMeans())[2])
    assert caption(viewer) == "" and "Draft" not in dock.status.value
    viewer.dims.ndisplay = 3
    wait(lambda: "2-D view" in dock.status.value and shown(viewer) == ["a"])


@pytest.mark.parametrize("title", ["Non-local means", "Blur estimate"])
def test_an_open_dock_compiles_before_run(title, viewer, open_widget, wait, picture, monkeypatch):
    monkeypatch.setattr(warm_up, "_DONE", done := set())
    monkeypatch.setattr(warm_up.WarmUp, "once", WARM_UP)
    viewer.add_image(picture)
    widget = open_widget(title)
    wait(lambda: done)
    assert len(viewer.layers) == 1 and widget.status.value == ""


def test_a_picture_saves_as_png_and_channels_as_one_file(
    viewer, channels, dock, press_run, wait, picture, tmp_path, monkeypatch
):
    def accept(parent, title, suggestion, patterns):
        return str(tmp_path / suggestion), patterns.split(";;")[0]

    monkeypatch.setattr(QFileDialog, "getSaveFileName", accept)
    for layers in (channels, [viewer.add_image(picture.clip(0, 255).astype(np.uint8), name="c")]):
        viewer.layers.selection = layers
        press_run(dock)
        dock.results.saver.button.native.click()
        wait(lambda: not dock.is_running)
    (both,), (png,) = tmp_path.glob("*.ome.tif"), tmp_path.glob("c denoised*.png")
    expected = [hush.denoise(layer.data, hush.NLMeans()) for layer in channels]
    np.testing.assert_array_equal(tifffile.imread(both).squeeze(), expected)
    np.testing.assert_array_equal(iio.imread(png), dock.results.leading.data.round().clip(0, 255))


def test_axes_are_menus_in_words_and_a_guess_is_named(viewer, open_widget, dock):
    viewer.add_image(np.zeros((40, 2, 16, 16)), axis_labels=tuple("tcyx"))
    menus = dock.targets.axes_menus
    assert [menu.current_choice for menu in menus.menus] == ["Time (40)", "Channel (2)"]
    assert menus.guess.value == ""
    viewer.add_image(np.zeros((40, 16, 16)))
    assert menus.guess.value.startswith("Depth (40) is a guess")
    menus.menus[0].native.setCurrentText("Time (40)")
    assert (
        dock.targets.letters.value == open_widget("Noise").targets.letters.value == "TYX"
        and menus.guess.value == ""
    )


@pytest.mark.parametrize("reader", ["napari", "napari-hush"])
@pytest.mark.parametrize("is_named", [False, True])
def test_a_files_axis_is_called_a_guess_unless_the_file_names_it(
    reader, is_named, viewer, dock, tmp_path
):
    stated = {"imagej": True, "metadata": {"axes": "ZYX"}} if is_named else {"metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((30, 16, 16), "u2"), **stated)
    viewer.open(tmp_path / "a.tif", plugin=reader)
    menus = dock.targets.axes_menus
    assert menus.menus[0].current_choice == "Depth (30)"
    assert menus.guess.value.startswith("Depth (30) is a guess") != is_named
    assert menus.guess.native.isHidden() == is_named


@pytest.mark.parametrize("reader", [None, "napari", "napari-hush"])
def test_a_result_is_said_to_be_denoised_already(
    reader, viewer, dock, press_run, wait, picture, tmp_path
):
    viewer.add_image(picture)
    assert "already" not in press_run(dock)
    result = dock.results.leading
    if reader is None:
        dock.targets.image.value = result
    else:
        save_layer(result, tmp_path / "a.ome.tif")
        viewer.layers.clear()
        (result,) = viewer.open(tmp_path / "a.ome.tif", plugin=reader)
    dock.preview.value = True
    wait(lambda: "preview shows" in dock.status.value)
    assert f"{result.name} is already denoised." in dock.status.value
    assert press_run(dock) == f"{result.name} is already denoised."
    assert "second pass" in dock.warnings.value and dock.messages.remedies.native.isHidden()


@pytest.mark.parametrize(
    ("letters", "axis", "new", "changed"),
    [
        ("CZYX", 0, "Z", "ZCYX"),
        ("CZYX", 0, "T", "TZYX"),
        ("ZYX", 2, "C", "YXC"),
        ("YXC", 2, "X", "YCX"),
    ],
)
def test_a_menu_leaves_the_axes_valid(letters, axis, new, changed):
    assert axes._with_letter(letters, axis, new) == changed


def test_our_docks_open_as_tabs(viewer, open_widget, wait):
    viewer.window._qt_window.show()
    docks = [open_widget(title).native.parent() for title in ("Denoise", "Noise", "Compare")]
    wait(lambda: set(viewer.window._qt_window.tabifiedDockWidgets(docks[0])) == set(docks[1:]))


def test_the_error_layer_is_added_only_when_it_is_asked_for(
    viewer, open_widget, press_run, picture
):
    source = viewer.add_image(picture, name="a", scale=(2, 2), translate=(5, 7))
    dock = open_widget("Denoise")
    press_run(dock)
    assert [layer.name for layer in viewer.layers] == ["a", "a denoised"]
    dock.choice.extras["error"].value = True
    press_run(dock)
    layer = viewer.layers["a expected error"]
    np.testing.assert_array_equal(layer.data, hush.denoise(picture, return_error=True)[1])
    np.testing.assert_array_equal(layer.extent.world, source.extent.world)
    assert layer.visible and layer.metadata["napari-hush"]["holds"] == "expected error"


@pytest.mark.parametrize(("choice", "dtype"), [("auto", "float32"), ("keep", "uint16")])
def test_a_result_is_saved_in_the_chosen_type(
    choice, dtype, viewer, open_widget, press_run, wait, picture, tmp_path
):
    viewer.add_image((picture + 200).astype("u2"))
    dock = open_widget("Non-local means")
    press_run(dock)
    result = dock.results.leading.data
    dock.results.saver.number_type.value = choice
    dock.results.saver.save(tmp_path / "a.tif")
    wait(lambda: not dock.is_running)
    (opened,) = viewer.open(tmp_path / "a.tif", plugin="napari-hush")
    assert opened.data.dtype == dtype
    np.testing.assert_array_equal(opened.data, result.round() if choice == "keep" else result)
