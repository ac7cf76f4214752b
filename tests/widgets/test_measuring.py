import csv

import dask.array as da
import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compare import add_blur
from napari_hush.compatibility import camera_of, canvas_size
from napari_hush.compute.methods.catalogue import METHODS
from napari_hush.widgets.parts import fields
from napari_hush.words import plain_number
from support import noisy
from support.layers import AWKWARD, assert_overlays


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_noise_plots_each_channel(viewer, open_widget, press_run, clean):
    viewer.add_image(
        np.stack([noisy(clean, 10), noisy(clean, 30), 0 * clean]), axis_labels=("channel", "y", "x")
    )
    widget = open_widget("Noise")
    assert press_run(widget).startswith("Found Gaussian noise")
    assert "Channel 2: No noise" in widget.messages.details.value
    fitted = [line.get_ydata().mean() for line in widget.levels.figure.axes[0].lines[::2]]
    assert fitted == pytest.approx([10, 30], rel=0.15)


def test_blur_finds_the_focus_and_goes_there(viewer, open_widget, press_run, clean, tmp_path):
    planes = [add_blur(clean, radius) for radius in (5, 3, 0, 2)] + [0 * clean]
    source = viewer.add_image(noisy(planes, 5), name="=1+1", **AWKWARD)
    widget = open_widget("Blur estimate")
    widget.maps.value = True
    viewer.dims.set_point(0, source.data_to_world((0, 0, 0))[0])
    status, details = press_run(widget), widget.messages.details.value
    assert status.startswith("Sharp at its best plane, 2 (score 1.") and "lower score" in status
    assert "μm" in details.casefold() and "1 of 5 cannot be judged" in details
    assert source.world_to_data(viewer.dims.point)[0] == pytest.approx(2)
    (shown,) = (layer for layer in viewer.layers[1:] if layer.visible)
    assert shown.colorbar.visible and shown.opacity < 0.5
    assert [type(layer).__name__ for layer in viewer.layers[1:]] == ["Image", "Image", "Labels"]
    for layer in viewer.layers[1:]:
        assert_overlays(layer, source)
    widget.scores.on_click(3.2)
    assert source.world_to_data(viewer.dims.point)[0] == pytest.approx(3)
    widget.table.save(tmp_path / "blur.csv")
    rows = read_csv(tmp_path / "blur.csv")
    assert [row["layer"] for row in rows] == ["'=1+1"] * 5
    assert [row["sharpest"] for row in rows] == ["False", "False", "True", "False", "False"]
    assert widget.table.view.shape[0] == 5


def test_blur_measures_the_radius_in_the_layers_units(viewer, open_widget, press_run, clean):
    reference = viewer.add_image(clean)
    viewer.add_image(
        np.stack([add_blur(clean, r) for r in (2, 4)]), scale=(1, 0.5, 0.5), units="um"
    )
    widget = open_widget("Blur estimate")
    widget.reference.value = reference
    press_run(widget)
    assert [row["radius_in_units"] for row in widget.table.rows] == pytest.approx([1, 2], abs=0.05)


def test_compare_ranks_on_a_region(viewer, open_widget, press_run, picture, clean, tmp_path):
    reference = viewer.add_image(clean.astype(np.uint8))
    labels = np.zeros(clean.shape, np.uint8)
    labels[10:74, 20:100] = 1
    region = viewer.add_labels(labels)
    viewer.add_image(picture)
    widget = open_widget("Compare")
    widget.choices.reference.value, widget.choices.region.value = reference, region
    status, best = press_run(widget), max(widget.table.rows, key=lambda row: row["psnr"])
    assert status == f"Recommended: {best['name']}, which has the best PSNR."
    cells = widget.table.view.data.to_list()
    assert [row[0] for row in cells if "★" in row[0]] == [f"★ {best['name']}"]
    assert widget.comparison.noisy.shape == (64, 80)
    np.testing.assert_array_equal(
        viewer.layers["picture results"].data[:64, :80], picture[10:74, 20:100]
    )
    widget.table.save(tmp_path / "table.csv")
    assert len(read_csv(tmp_path / "table.csv")) == len(METHODS) + 4


def test_a_click_on_a_sweep_applies_the_value(viewer, open_widget, press_run, picture):
    viewer.add_image(picture)
    widget = open_widget("Compare")
    choices = widget.choices
    choices.experiment.value, choices.method.value = "sweep", "wavelet-mrf"
    choices.parameter.value, choices.count.value = "beta", 3
    fields.write(choices.first, 0)
    fields.write(choices.last, 1)
    assert "estimated error" in press_run(widget)
    widget.plot.on_click(0.6)
    assert open_widget("Wavelet MRF").method() == hush.WaveletMRF(beta=0.5)


@pytest.mark.parametrize(
    ("experiment", "layers", "curves"), [("scales", 4, 2), ("distances", 1, 2)]
)
def test_the_scale_experiments_plot(
    experiment, layers, curves, viewer, open_widget, press_run, picture
):
    viewer.add_image(picture[:48, :48])
    widget = open_widget("Compare")
    widget.choices.experiment.value = experiment
    press_run(widget)
    assert len(viewer.layers) == layers
    assert len(widget.plot.figure.axes[0].get_legend().get_texts()) == curves


def test_simulation_is_seeded(viewer, open_widget, press_run, clean):
    source = viewer.add_image(clean)
    widget = open_widget("Compare")
    widget.choices.experiment.value = "simulate"
    widget.outputs.keep.value = True
    for seed in (1, 1, 2):
        widget.targets.image.value, widget.choices.seed.value = source, seed
        press_run(widget)
    first, same, other = (layer.data for layer in viewer.layers[1:])
    assert np.array_equal(first, same) and not np.array_equal(first, other)
    assert (first - clean).std() == pytest.approx(20, rel=0.05)


def test_each_suggested_sweep_is_valid_or_asks_for_its_range(viewer, open_widget, picture):
    viewer.add_image(picture)
    choices = open_widget("Compare").choices
    choices.experiment.value = "sweep"
    for name, cls in METHODS.items():
        choices.method.value = name
        for parameter in choices.parameter.choices[::-1]:
            choices.parameter.value = parameter
            if choices.first.value == "":
                assert getattr(cls(), parameter) is None
            elif parameter != "strength":
                values = choices.call(cls()).arguments[2]
                assert len({cls(**{parameter: value}) for value in values}) > 2


def test_a_new_grid_replaces_the_last_and_shows_single_pixels(
    viewer, open_widget, press_run, clean
):
    field = np.full((400, 500), 100.0)
    field[250:346, 300:412] = clean
    source = viewer.add_image(noisy(field, 20), scale=(0.2, 0.2), units="um")
    widget, denoise = open_widget("Compare"), open_widget("Denoise")
    choices = widget.choices
    choices.experiment.value, choices.method.value, choices.count.value = "sweep", "nl-means", 2
    for _ in range(2):
        press_run(widget)
        _, results, differences, titles = viewer.layers
    assert titles.data[..., 3].any() and not differences.visible
    assert results.extent.world[0, 1] > source.extent.world[1, 1]
    assert results.data.shape[1] < 500 and results.data[:224, :224].std() > 30  # not the empty part
    assert (
        camera_of(viewer).zoom * np.ptp(titles.extent.world, axis=0).max()
        > min(canvas_size(viewer)) / 2
    )
    viewer.layers.selection = [titles]
    assert widget.targets.image.value is denoise.targets.image.value is source
    press_run(open_widget("Non-local means"))
    assert camera_of(viewer).center[-2:] == pytest.approx(source.extent.world.mean(axis=0))


def test_blur_flags_bad_frames_and_gives_each_time_points_best_plane(
    viewer, open_widget, press_run, wait, clean
):
    sharp, blurred = clean, add_blur(clean, 6)
    best = [0, 1, 2, None, 1, 1]
    movie = noisy([[sharp if z == at else blurred for z in range(3)] for at in best], 3)
    source = viewer.add_image(movie, axis_labels=tuple("tzyx"), scale=(1, 2, 1, 1))
    widget = open_widget("Blur estimate")
    assert press_run(widget).startswith("Sharp in 5 of 6 frames at the best plane, from 0 to 2")
    assert "Frame 3 is blurrier than the rest" in widget.warnings.value
    widget.best_planes.native.click()
    wait(lambda: not widget.is_running)
    planes = viewer.layers[-1]
    assert planes.visible and not source.visible
    for frame, z in ((0, 2), (2, 0), (4, 1)):
        viewer.dims.current_step = (frame, z, 0, 0)
        np.testing.assert_array_equal(planes._data_view, movie[frame, best[frame]])


def test_blur_names_the_best_plane_of_each_channel(viewer, open_widget, press_run, clean):
    planes = [add_blur(clean, radius) for radius in (0, 3, 7)]
    stack = noisy([planes, planes[::-1], [planes[2]] * 3, np.zeros_like(planes)], 3)
    viewer.layers.selection = viewer.add_image(stack, channel_axis=0, name=list("abcd"))
    a, b, c, d, _ = press_run(open_widget("Blur estimate")).split("; ")
    assert a.startswith("a: sharp at its best plane, 0") and b.startswith(
        "b: sharp at its best plane, 2"
    )
    assert c.startswith("c: blurred") and d == "d: cannot tell (only noise)"


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.02888, "0.0289"), (1.5e-8, "0.000000015"), (123456.7, "123457"), (2.0, "2")],
)
def test_numbers_have_no_exponent(value, text):
    assert plain_number(value) == text


@pytest.mark.parametrize("lazy", [False, True])
def test_noise_that_varies_by_place_is_mapped(lazy, viewer, open_widget, press_run, wait):
    level = np.tile(np.linspace(4, 14, 192), (192, 1))
    image = 100 + level * noisy(np.zeros_like(level), 1)
    source = viewer.add_image(da.from_array(image) if lazy else image, scale=(2, 2), rotate=10)
    widget = open_widget("Noise")
    for _ in range(2):
        assert "varies from place to place" in press_run(widget)
        _, noise_map = viewer.layers
    wait(lambda: noise_map._data_view.any())
    np.testing.assert_allclose(noise_map._data_view[:, 20:-20], level[:, 20:-20], rtol=0.25)
    assert_overlays(noise_map, source)
    assert noise_map.colorbar.visible and widget.targets.image.value is source


@pytest.mark.parametrize("title", ["Non-local means", "Noise", "Blur estimate", "Compare"])
def test_the_noise_models_warnings_stand_apart(
    title, viewer, open_widget, press_run, picture, monkeypatch
):
    made = hush.NoiseModel.__post_init__

    def doubtful(model):
        made(model)
        object.__setattr__(model, "warnings", ("<b>Look closely.</b>",))

    monkeypatch.setattr(hush.NoiseModel, "__post_init__", doubtful)
    viewer.add_image(picture[:48, :48])
    widget = open_widget(title)
    assert "Look closely" not in press_run(widget)
    assert (
        widget.warnings.value == "⚠ <b>Look closely.</b>" and not widget.warnings.native.isHidden()
    )
    viewer.add_image(picture)
    assert widget.warnings.native.isHidden() and widget.status.value == ""
