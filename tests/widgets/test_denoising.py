import functools
import threading

import dask.array as da
import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QAbstractButton, QWidget

import napari_hush as hush
from napari_hush.compatibility import camera_of, canvas_size
from napari_hush.compute.methods.contract import StabilisedMethod
from napari_hush.compute.methods.contract import method as as_method
from napari_hush.compute.methods.extras import Extra, ExtraImage
from napari_hush.compute.methods.parameters import parameter, parameters_of
from napari_hush.compute.pipeline.settings import Settings
from napari_hush.files import formats
from napari_hush.records.settings import from_document, load_settings, save_settings
from napari_hush.viewer import save_layer
from napari_hush.widgets.docks.denoise import DenoiseWidget
from napari_hush.widgets.parts import fields
from napari_hush.widgets.parts.controls import holds_a_value
from support import movies, noisy
from support.layers import AWKWARD, LOOK, assert_overlays
from support.runs import options_of

METHODS = {
    "Denoise": hush.Auto,
    "Patch mixture": hush.PatchMixture,
    "Non-local means": hush.NLMeans,
    "Wavelet MRF": hush.WaveletMRF,
    "Random walks": hush.RandomWalks,
}
every_method = pytest.mark.parametrize("title", METHODS)


@pytest.fixture
def stack(clean):
    return (noisy(np.stack([clean[:48, :56]] * 4), 20) + 200).astype(np.uint16)


@every_method
def test_the_result_lies_on_its_source_and_records_itself(
    title, viewer, open_widget, press_run, stack
):
    source = viewer.add_image(stack.copy(), **AWKWARD, **LOOK)
    widget = open_widget(title)
    assert widget.targets.letters.value == "ZYX"
    widget.choice.extras["removed"].value = True
    assert press_run(widget).startswith("Noise is about" if title == "Denoise" else "Removed grain")
    assert "Gaussian noise" in widget.messages.details.value
    _, result, removed = viewer.layers
    assert [layer.visible for layer in viewer.layers] == [False, True, True]
    record = result.metadata["napari-hush"]
    settings = from_document(record)
    assert settings.method == METHODS[title]()
    assert settings.spacing == pytest.approx((2, 0.453, 0.462), abs=1e-3)
    np.testing.assert_array_equal(
        hush.denoise(stack, settings.method, **options_of(settings)), result.data
    )
    assert record["napari_hush"] == hush.__version__
    np.testing.assert_allclose(removed.data + result.data, stack, atol=1e-3)
    assert_overlays(result, source)
    assert_overlays(removed, source)
    for name in LOOK:
        assert getattr(result, name) == getattr(source, name)
    np.testing.assert_array_equal(source.data, stack)


@every_method
def test_the_preview_equals_the_full_run_and_follows_the_view(
    title, viewer, open_widget, wait, clean
):
    movie = noisy(np.stack([clean] * 3), 20)
    source = viewer.add_image(
        da.from_array(movie, (1, 50, 50)), **AWKWARD | {"axis_labels": tuple("tyx")}
    )
    widget = open_widget(title)

    def is_shown(part):
        # napari sets this anew whenever a layer is added.
        source.corner_pixels = np.array([[0, 20, 30], [0, 69, 99]])
        return np.array_equal(np.asarray(viewer.layers[-1].data), part)

    widget.frames.tick.value, widget.preview.value = False, True
    for frame, strength in ((1, 1.0), (2, 0.6)):
        for passing in (0.1, 1.7, strength):
            widget.strength.value = passing
        viewer.dims.set_point(0, source.data_to_world((frame, 0, 0))[0])
        spacing = widget.denoising(source).settings.spacing
        options = {"axes": "TYX", "strength": strength, "spacing": spacing, "frames": 1}
        full = hush.denoise(movie, METHODS[title](), **options)
        part = full[frame : frame + 1, 20:70, 30:100]
        wait(functools.partial(is_shown, part))
        assert len(viewer.layers) == 2
        assert_overlays(viewer.layers[-1], source, (frame, 20, 30))
    assert [layer for layer in widget.targets.image.choices if layer] == [source]
    widget.preview.value = False
    assert list(viewer.layers) == [source]


def test_the_preview_reads_little_of_a_huge_stack(viewer, open_widget, wait):
    threads = []

    def frame(block_id=None):
        threads.append(threading.current_thread())
        return noisy(np.zeros((1, 256, 256)), 5, block_id[0])

    huge = da.map_blocks(frame, chunks=((1,) * 200_000, 256, 256), meta=np.empty((0, 0, 0), "f4"))
    viewer.add_image(huge, contrast_limits=(-20, 20), axis_labels=tuple("tyx"))
    widget = open_widget("Non-local means")
    widget.frames.tick.value = False
    widget.preview.value = True
    wait(lambda: len(viewer.layers) == 2)
    assert viewer.layers[1].data.std() < 2 and len(threads) < 200
    viewer.window.remove_dock_widget(widget.native)
    assert len(viewer.layers) == 1


def test_denoise_shows_little_but_run(viewer, open_widget, picture):
    viewer.add_image(picture)
    widget = open_widget("Denoise")
    shown = [
        b.text()
        for b in widget.native.findChildren(QAbstractButton)
        if b.isVisibleTo(widget.native)
    ]
    assert sorted(shown) == [
        "Live preview",
        "Manual",
        "Repair detector defects",
        "Run",
        "▸ More settings",
    ]


@pytest.mark.parametrize(("rgb", "axes"), [(True, "YXS"), (False, "ZYX")])
def test_the_rgb_flag_decides(rgb, axes, viewer, open_widget, press_run, clean):
    image = noisy(np.stack([clean] * 3, -1), 20).clip(0, 255).astype(np.uint8)
    source = viewer.add_image(image, rgb=rgb)
    widget = open_widget("Wavelet MRF")
    press_run(widget)
    assert widget.targets.letters.value == axes and viewer.layers[1].rgb == rgb
    assert viewer.layers[1].contrast_limits == source.contrast_limits
    np.testing.assert_array_equal(
        viewer.layers[1].data, hush.denoise(image, hush.WaveletMRF(), axes=axes)
    )


def test_a_lazy_pyramid_gives_its_finest_level_lazily_and_saves(
    viewer, open_widget, press_run, wait, picture, tmp_path
):
    viewer.add_image(
        [da.from_array(picture, 40), da.from_array(picture[::2, ::2])], multiscale=True
    )
    widget = open_widget("Non-local means")
    press_run(widget)
    expected = hush.denoise(picture, hush.NLMeans())
    assert isinstance(viewer.layers[1].data, da.Array)
    np.testing.assert_array_equal(viewer.layers[1].data, expected)
    widget.results.saver.save(tmp_path / "result.tif")
    wait(lambda: not widget.is_running)
    assert "Saved" in widget.status.value
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "result.tif").squeeze(), expected)


def test_an_example_and_its_coarser_copy(viewer, open_widget, press_run, picture, clean):
    example = viewer.add_image(np.kron(clean, np.ones((2, 2))), name="example")
    source = viewer.add_image(picture, scale=(0.3, 0.3), translate=(5, 6))
    widget = open_widget("Non-local means")
    widget.choice.example = example
    widget.choice.parameters["scale"].value = 2
    widget.choice.extras["coarser_example"].value = True
    widget.noise.set(20.0)
    press_run(widget)
    assert "deviation 20" in widget.messages.details.value
    result, coarser = viewer.layers[2:]
    np.testing.assert_allclose(coarser.data, clean)
    assert_overlays(coarser, source)
    method = hush.NLMeans(example=example.data, scale=2)
    np.testing.assert_array_equal(result.data, hush.denoise(picture, method, noise=20))


def test_every_setting_survives_saving(viewer, open_widget, picture, tmp_path):
    viewer.add_image(picture)
    method = hush.WaveletMRF(
        beta=1.25, rule="map", threshold=2.125, alpha=0.1234, levels=3, sweeps=0
    )
    model = hush.NoiseModel("speckle", looks=3.5, correlation=[[1, 0.2], [0.3, 0]])
    save_settings(Settings(method, noise=model, strength=3.5), tmp_path / "a.json")
    widget = open_widget("Wavelet MRF")
    widget.load_settings(tmp_path / "a.json")
    widget.save_settings(tmp_path / "b.json")
    assert load_settings(tmp_path / "b.json") == Settings(method, None, None, model, 3.5)


def test_text_in_a_number_field_is_named(viewer, open_widget, press_run, picture):
    viewer.add_image(picture)
    widget = open_widget("Non-local means")
    widget.choice.parameters["h"].value = "1,5"
    assert "Smoothing h must be a number" in press_run(widget)


def test_wavelet_bands_are_browsable_and_the_curves_follow(
    viewer, open_widget, press_run, wait, stack
):
    source = viewer.add_image(stack, **AWKWARD)
    widget = open_widget("Wavelet MRF")
    for name in ("masks", "shrinkage", "details"):
        widget.choice.extras[name].value = True
    press_run(widget)
    bands = viewer.layers[2:]
    assert [layer.visible for layer in bands] == [False, False, False, True]
    assert [type(layer).__name__ for layer in bands] == ["Image", "Image", "Labels", "Labels"]
    for layer in bands:
        assert layer.data.shape == (4, 3, *stack.shape) and layer.data.any()
        assert_overlays(layer, source)
    fields.write(widget.choice.parameters["beta"], 0.0)
    wait(lambda: widget.curves.figure)
    wait(lambda: len({tuple(line.get_ydata()) for line in widget.curves.figure.axes[0].lines}) == 1)


def test_a_click_shows_that_pixels_walks(viewer, open_widget, wait, picture):
    from napari.utils._test_utils import read_only_mouse_event
    from napari.utils.interactions import mouse_press_callbacks, mouse_release_callbacks

    source = viewer.add_image(picture, scale=(2, 2), translate=(10, 10))
    widget = open_widget("Random walks")
    widget.pick.value = True
    for pixel in ((30, 40), (50, 20)):
        place = {"position": source.data_to_world(pixel), "pos": np.zeros(2)}
        mouse_press_callbacks(viewer, read_only_mouse_event(type="mouse_press", **place))
        mouse_release_callbacks(viewer, read_only_mouse_event(type="mouse_release", **place))
        wait(lambda: not widget.is_running)
        _, walks = viewer.layers
        assert [tuple(path[0]) for path in walks.data] == [pixel] * 30
        np.testing.assert_allclose(
            walks.features["weight"], np.sort(hush.trace_walks(picture, pixel).weights)
        )
        assert len(np.unique(walks.edge_color, axis=0)) > 3
    assert_overlays(walks, source)
    spread = np.ptp(walks.extent.world, axis=0).max() * camera_of(viewer).zoom
    assert 0.2 < spread / min(canvas_size(viewer)) < 1
    assert camera_of(viewer).center[-2:] == pytest.approx(source.data_to_world(pixel))
    assert widget.density.figure.axes[0].images[0].get_array().sum() == pytest.approx(1)


def test_axes_come_from_the_file_and_are_saved_only_if_chosen(viewer, open_widget, stack, tmp_path):
    planes = stack.reshape(2, 2, *stack.shape[1:])
    tifffile.imwrite(tmp_path / "a.tif", planes, imagej=True, metadata={"axes": "ZCYX"})
    viewer.open(tmp_path / "a.tif", plugin="napari")
    widget = open_widget("Denoise")
    assert widget.targets.letters.value == "ZCYX"
    for typed, saved in (("ZCYX", None), ("TCYX", "TCYX")):
        widget.targets.letters.value = typed
        widget.save_settings(tmp_path / "settings.json", overwrite=True)
        assert load_settings(tmp_path / "settings.json").axes == saved


def test_the_preview_follows_edits_of_its_region(viewer, open_widget, wait, picture):
    viewer.add_image(picture)
    region = viewer.add_labels(np.zeros(picture.shape, np.uint8))
    widget = open_widget("Non-local means")
    widget.region.value, widget.preview.value = region, True

    def changed():
        return np.count_nonzero(viewer.layers["picture preview"].data != picture)

    wait(lambda: len(viewer.layers) == 3)
    assert changed() == 0
    region.paint((40, 40), 1)
    wait(lambda: changed() == np.count_nonzero(region.data))
    region.undo()
    wait(lambda: changed() == 0)
    widget.preview.value = False


def test_a_saved_layer_keeps_its_time_step_and_origin(viewer, stack, tmp_path):
    place = {"scale": (30, 0.2, 0.2), "translate": (0, 50, 70), "units": ("s", "um", "um")}
    save_layer(viewer.add_image(stack, axis_labels=("t", "y", "x"), **place), tmp_path / "a.zarr")
    back = formats.read(tmp_path / "a.zarr")
    assert (back.spacing, back.time_unit) == ({"T": 30, "Y": 0.2, "X": 0.2}, "second")
    assert back.origin == {"T": 0, "Y": 50, "X": 70}


@every_method
def test_neighbouring_frames_are_the_default_for_a_movie(
    title, viewer, open_widget, stack, tmp_path
):
    viewer.add_image(stack)
    widget = open_widget(title)
    assert widget.frames.tick.native.isHidden() and "frames=" not in widget.python()
    assert widget.for_files().frames == Settings().frames
    widget.targets.letters.value = "TYX"
    assert not widget.frames.tick.native.isHidden() and widget.frames.tick.value
    assert "frames=" not in widget.python()
    widget.frames.tick.value = False
    assert "frames=1" in widget.python()
    save_settings(Settings(widget.method(), frames=3), tmp_path / "a.json")
    widget.load_settings(tmp_path / "a.json")
    assert "frames=3" in widget.python()


def test_the_status_says_when_frames_were_denoised_alone(viewer, open_widget, press_run):
    viewer.add_image(movies.noisy(movies.unrelated(8)), axis_labels=("t", "y", "x"))
    widget = open_widget("Non-local means")
    widget.frames.tick.value = True
    assert "each was denoised alone" in press_run(widget)


def test_neighbouring_frames_reach_the_preview_and_the_run(
    viewer, open_widget, press_run, wait, stack
):
    viewer.add_image(stack, axis_labels=tuple("tyx"))
    widget = open_widget("Non-local means")
    expected = hush.denoise(stack, hush.NLMeans(), axes="TYX", frames="auto")
    widget.frames.tick.value = widget.preview.value = True
    for strength in (0.5, 1):
        widget.strength.value = strength
        wait(lambda: "preview shows" in widget.status.value)
    np.testing.assert_array_equal(viewer.layers[-1].data[0], expected[1])
    press_run(widget)
    np.testing.assert_array_equal(widget.results.leading.data, expected)
    assert widget.results.leading.metadata["napari-hush"]["frames"] == "auto"


def test_denoise_keeps_collaborative_in_reach(viewer, open_widget, press_run, picture, tmp_path):
    viewer.add_image(picture, name="a")
    widget = open_widget("Denoise")
    press_run(widget)
    assert widget.results.leading.metadata["napari-hush"]["method"] == "auto"
    assert widget.results.leading.name == "a denoised"
    widget.choice.menu.value = "collaborative"
    widget.choice.parameters["group_size"].value = 16
    press_run(widget)
    assert [layer.name for layer in viewer.layers] == ["a", "a denoised (Collaborative)"]
    np.testing.assert_array_equal(
        widget.results.leading.data, hush.denoise(picture, hush.Collaborative(group_size=16))
    )
    for method in (
        hush.Auto(),
        hush.Collaborative(),
        hush.Collaborative(search_radius=5),
        hush.Auto(),
    ):
        save_settings(Settings(method), tmp_path / "settings.json", overwrite=True)
        widget.load_settings(tmp_path / "settings.json")
        assert widget.method() == method


def shown_controls(widget):
    natives = (
        each for each in widget.native.findChildren(QWidget) if each.isVisibleTo(widget.native)
    )
    controls = (getattr(native, "_magic_widget", None) for native in natives)
    return {each.name for each in controls if each is not None and holds_a_value(each)}


def test_more_settings_begins_with_the_chosen_methods_controls_alone(viewer, open_widget, picture):
    viewer.add_image(picture)
    widget = open_widget("Denoise")
    always = shown_controls(widget) - {spec.name for spec in parameters_of(hush.Auto)}
    widget.more.fold.button.native.click()
    for chosen in (hush.Auto, hush.Collaborative, hush.Auto):
        widget.choice.menu.value = chosen._name
        own = {spec.name for spec in parameters_of(chosen)}
        assert shown_controls(widget) == always | own | {"method"}


def test_no_control_switches_the_method(viewer, open_widget, picture):
    viewer.add_image(picture)
    widget = open_widget("Denoise")
    widget.choice.menu.value = "collaborative"
    radius = widget.choice.parameters["search_radius"]
    widget.choice.menu.value = "auto"
    radius.value = 5
    assert widget.method() == hush.Auto()


def test_a_methods_fields_and_extras_become_controls(viewer, press_run, picture):
    @as_method
    class Quick(StabilisedMethod):
        _name = "quick"
        _title = "Quick"
        _extras = (Extra("speed", "Add the speed", ""),)
        fast: bool = parameter(False, "Fast", "")

        def _fit(self, channel):
            return hush.NLMeans()._fit(channel)

        def _extra_images(self, names, run):
            return [
                ExtraImage(name, np.full(picture.shape, self.fast * 1.0), "measure", "YX")
                for name in names
            ]

    class QuickWidget(DenoiseWidget):
        methods = (Quick, hush.Collaborative)

    viewer.add_image(picture, name="a")
    widget = QuickWidget(viewer)
    viewer.window.add_dock_widget(widget)
    widget.more.open("Layers")
    assert "speed" in shown_controls(widget) and widget.choice.parameters["fast"].text == "Fast"
    widget.choice.parameters["fast"].value = widget.choice.extras["speed"].value = True
    press_run(widget)
    assert viewer.layers["a speed"].data.all()
    widget.choice.menu.value = "collaborative"
    assert "speed" not in shown_controls(widget) and "speed" not in widget.python()
