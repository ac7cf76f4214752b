import dask.array as da
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image

import napari_hush as hush
from napari_hush.viewer import add_walks, denoise_layer, estimate_layer_blur, layer_axes
from napari_hush.viewer.layers.source import Source
from support import noisy
from support.layers import assert_overlays


@pytest.fixture
def model():
    return ViewerModel()


@pytest.mark.parametrize(
    ("shape", "options", "axes"),
    [
        ((8, 8), {}, "YX"),
        ((2, 3, 4, 8, 8), {}, "TCZYX"),
        ((5, 8, 8), {"axis_labels": ("Time", "y", "x")}, "TYX"),
        ((5, 8, 8), {"axis_labels": ("t", "-2", "-1")}, "TYX"),
        ((8, 8, 5), {"axis_labels": ("x", "y", "z")}, "XYZ"),
        ((5, 8, 8), {"axis_labels": ("x", "x", "<b>")}, "ZYX"),
        ((5, 8, 8, 3), {"rgb": True}, "ZYXS"),
    ],
)
def test_axes_come_from_the_layer(shape, options, axes):
    assert layer_axes(Image(np.zeros(shape), **options)) == axes


def test_spacing_is_in_one_unit():
    layer = Image(np.zeros((2, 4, 8, 8)), scale=(7, 1, 200, 200), units=("s", "um", "nm", "nm"))
    assert Source.of(layer, "TZYX").spacing == pytest.approx((1000, 200, 200))
    unstated = Image(np.zeros((4, 8, 8)), scale=(1, 200, 200), units=("pixel", "nm", "nm"))
    assert Source.of(unstated).spacing == (200, 200, 200)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("kind", ["labels", "shapes"])
def test_a_region_limits_the_change(kind, lazy, model, clean):
    movie = noisy([clean, clean], 20)
    layer = model.add_image(da.from_array(movie, 40) if lazy else movie, scale=(1, 2, 2))
    inside = np.zeros(clean.shape, bool)
    inside[20:41, 30:61] = True
    if kind == "labels":
        region = model.add_labels(inside.astype(np.uint8) * 3, scale=(2, 2))
    else:
        region = model.add_shapes([[[40, 60], [80, 120]]], shape_type="rectangle")
    result = np.asarray(
        denoise_layer(model, layer, hush.NLMeans(), axes="TYX", frames=1, region=region).data
    )
    full = hush.denoise(movie, hush.NLMeans(), axes="TYX", frames=1)
    np.testing.assert_array_equal(result[:, 21:40, 31:60], full[:, 21:40, 31:60])
    np.testing.assert_array_equal(result[:, ~inside], movie[:, ~inside])


def test_bad_regions_and_extras_are_refused(model, picture):
    layer = model.add_image(picture)
    empty = model.add_labels(np.zeros(picture.shape, np.uint8))
    moved = model.add_labels(np.ones(picture.shape, np.uint8), translate=(9, 0))
    for options, message in [
        ({"region": empty}, "covers no pixel"),
        ({"region": moved}, "pixel for pixel"),
        ({"extras": ["masks"]}, "extras must be"),
        ({"extras": ["coarser_example"]}, "scale 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            denoise_layer(model, layer, hush.NLMeans(), **options)
    with pytest.raises(TypeError, match="image layer"):
        denoise_layer(model, empty)
    assert len(model.layers) == 3


@pytest.mark.parametrize("lazy", [False, True])
def test_the_coarser_copy_covers_its_source(lazy, model, picture):
    layer = model.add_image(
        da.from_array(picture, 30) if lazy else picture, rotate=30, scale=(2, 2)
    )
    denoise_layer(model, layer, hush.NLMeans(scale=2), extras=["coarser_example", "removed"])
    coarser = model.layers[2]
    np.testing.assert_allclose(coarser.data[3, 4], picture[6:8, 8:10].mean(), rtol=1e-5)
    np.testing.assert_allclose(coarser.data_to_world((3, 4)), layer.data_to_world((6.5, 8.5)))


def test_a_lazy_stack_maps_only_the_current_plane(model, clean):
    layer = model.add_image(da.from_array(noisy([clean] * 5, 5), (1, -1, -1)), scale=(3, 1, 1))
    model.dims.set_point(0, 9)
    assert estimate_layer_blur(model, layer, maps=True).score.shape == (5,)
    assert model.layers[-1].data.shape == (1, *clean.shape)
    assert_overlays(model.layers[-1], layer, (3, 0, 0))


def test_walks_in_a_volume_show_in_their_plane(model, clean):
    layer = model.add_image(noisy([clean[:40, :40]] * 8, 20))
    walks = add_walks(model, layer, (4, 20, 20))
    assert {z for path in walks.data for z in path[:, 0]} == {4}


@pytest.mark.parametrize(("blending", "stays"), [("translucent", True), ("additive", False)])
def test_a_result_is_not_summed_onto_its_source(blending, stays, model, picture):
    layer = model.add_image(picture, blending=blending)
    layer.contrast_limits = (50, 60)
    result = denoise_layer(model, layer, hush.NLMeans())
    assert result.visible and layer.visible == stays
    assert result.contrast_limits == [50, 60]
    assert result.contrast_limits_range == layer.contrast_limits_range


def test_a_script_is_warned_as_by_denoise(model):
    labels = model.add_image(np.kron(np.arange(16).reshape(4, 4), np.ones((20, 20))))
    with pytest.warns(hush.NoiseWarning, match="label image"):
        denoise_layer(model, labels, hush.NLMeans())
