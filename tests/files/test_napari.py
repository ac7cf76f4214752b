"""The reader and the writer, reached as napari reaches them."""

import subprocess
import sys
from pathlib import Path

import dask.array as da
import nibabel
import npe2
import numpy as np
import pytest
import tifffile
import zarr
from napari.components import ViewerModel
from napari.layers import Image
from PIL import Image as PictureTags

import napari_hush
from napari_hush.files import formats, lazy
from napari_hush.reader import get_reader
from napari_hush.viewer import denoise_layer, save_layer
from napari_hush.viewer.files.saving import Saving
from support.files import pixels, save_plate, save_series
from support.saving import save_array

ENDINGS = ["ome.tif", "zarr", "nii.gz"]
RECORD = {"source": "<b>é</b>", "strength": 0.5}
CALIBRATED = {
    "axis_labels": ("time", "z", "y", "x"),
    "scale": (30, 2, 0.1, 0.2),
    "translate": (60, -3, 50, 70),
    "units": ("s", "um", "um", "um"),
}
LAYERS = {
    "plain": (pixels(5, 6, 7), {}),
    "calibrated": (pixels(2, 5, 6, 7), CALIBRATED | {"colormap": "viridis", "gamma": 0.7}),
    "flipped": (pixels(6, 7), {"scale": (-1, 1), "translate": (5, 0), "name": "=1+1 <b>"}),
    "turned": (pixels(5, 6, 7), {"rotate": 30, "shear": (0, 0, 0.2), "scale": (3, 1, 1)}),
    "mixed units": (pixels(5, 6, 7), {"units": ("um", "nm", "nm"), "scale": (0.3, 90, 90)}),
    "colour": (pixels(2, 6, 7, 3, dtype="u1"), {"rgb": True, "axis_labels": ("t", "y", "x")}),
    "channels": (pixels(5, 2, 6, 7), {"axis_labels": ("z", "c", "y", "x")}),
    "one plane": (pixels(1, 6, 7).astype(np.int64), {}),
    "other axis": (pixels(5, 6, 7).astype(np.float16), {"axis_labels": ("e", "y", "x")}),
}


@pytest.fixture
def model():
    return ViewerModel()


@pytest.fixture(autouse=True)
def manifest(npe2pm):
    """From this checkout, whichever is installed."""
    npe2pm.register(
        npe2.PluginManifest.from_file(Path(napari_hush.__file__).with_name("napari.yaml"))
    )


def opened(path):
    return ViewerModel().open(path, plugin="napari-hush")


def corners(layer):
    return [layer.data_to_world(at) for at in np.vstack([np.zeros(layer.ndim), np.eye(layer.ndim)])]


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("kind", LAYERS)
def test_a_saved_layer_reopens_the_same(kind, ending, model, tmp_path):
    data, arguments = LAYERS[kind]
    layer = model.add_image(data, metadata={"napari-hush": RECORD}, **arguments)
    (path,) = model.layers.save(str(tmp_path / f"a.{ending}"), plugin="napari-hush")
    (back,) = opened(path)
    np.testing.assert_array_equal(back.data, data, strict=True)
    np.testing.assert_allclose(corners(back), corners(layer), atol=1e-9)
    for name in ("name", "axis_labels", "units", "rgb", "gamma", "contrast_limits"):
        assert getattr(back, name) == getattr(layer, name)
    np.testing.assert_array_equal(back.colormap.colors, layer.colormap.colors)
    assert back.metadata["napari-hush"] == RECORD


@pytest.mark.parametrize("ending", ENDINGS)
def test_other_programs_find_a_layers_calibration(ending, tmp_path):
    save_layer(Image(pixels(2, 5, 6, 7), **CALIBRATED), tmp_path / f"a.{ending}")
    back = formats.read(tmp_path / f"a.{ending}")
    assert back.spacing == {"T": 30, "Z": 2, "Y": 0.1, "X": 0.2}
    assert (back.unit, back.time_unit) == ("micrometer", "second")
    assert back.origin == {"T": 60, "Z": -3, "Y": 50, "X": 70}


@pytest.mark.parametrize("ending", ENDINGS)
def test_layers_are_saved_as_channels(ending, model, tmp_path):
    data = pixels(2, 3, 6, 7)
    model.add_image(data, channel_axis=0, name=["DAPI", "GFP"], colormap=["blue", "green"])
    (path,) = model.layers.save(str(tmp_path / f"a.{ending}"), plugin="napari-hush")
    assert [(c.name, c.colour) for c in formats.read(tmp_path / f"a.{ending}").channels] == [
        ("DAPI", (0, 0, 255)),
        ("GFP", (0, 255, 0)),
    ]
    back = opened(path)
    assert [(layer.name, layer.colormap.name) for layer in back] == [
        ("DAPI", "blue"),
        ("GFP", "green"),
    ]
    np.testing.assert_array_equal([layer.data for layer in back], data)


def test_a_mask_is_saved_as_bytes(model, tmp_path):
    model.add_image(pixels(6, 7) > 30000).save(str(tmp_path / "a.tif"), plugin="napari-hush")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), pixels(6, 7) > 30000)


def test_layers_that_lie_apart_are_not_joined(tmp_path):
    layers = [Image(pixels(6, 7)), Image(pixels(6, 7), translate=(0, 9))]
    with pytest.raises(ValueError, match="one by one"):
        Saving(layers, tmp_path / "a.tif", False).compute()


def test_a_dropped_file_gives_a_layer_for_each_channel(make_napari_viewer, tmp_path):
    data, planes = pixels(3, 2, 6, 7), 6
    channels = {
        "Name": ["DAPI", "GFP"],
        "Color": [65535, 0x10FF20FF],
        "EmissionWavelength": [450, 510],
    }
    stamps = {
        "DeltaT": [0, 0, 9, 9, 18, 18],
        "PositionX": [5] * planes,
        "PositionXUnit": ["mm"] * planes,
    }
    sizes = {"PhysicalSizeX": 0.2, "PhysicalSizeY": 0.1}
    metadata = {"axes": "TCYX", "Channel": channels, "Plane": stamps, **sizes}
    tifffile.imwrite(tmp_path / "cells.ome.tif", data, metadata=metadata)
    dapi, gfp = make_napari_viewer().open(tmp_path / "cells.ome.tif", plugin="napari-hush")
    assert (dapi.name, dapi.colormap.name, gfp.name) == ("cells DAPI", "blue", "cells GFP")
    np.testing.assert_allclose(gfp.colormap.colors[-1], np.array([16, 255, 32, 255]) / 255)
    np.testing.assert_array_equal(gfp.data, data[:, 1])
    assert (gfp.axis_labels, list(gfp.scale)) == (("t", "y", "x"), [9, 0.1, 0.2])
    assert list(map(str, gfp.units)) == ["second", "micrometer", "micrometer"]
    assert list(gfp.translate) == [0, 0, 5000]
    save_layer(gfp, tmp_path / "gfp.tif")
    back = formats.read(tmp_path / "gfp.tif")
    assert (back.channels[0].name, back.channels[0].emission) == ("GFP", 510)
    assert back.stamps["time"].values.ravel().tolist() == [0, 9, 18]


@pytest.mark.parametrize(
    "linear",
    [
        [[-1, 0, 0], [0, 2, 0], [0, 0, 3]],
        [[0.6, -1.6, 0], [0.8, 1.2, 0], [0, 0, 3]],
        [[1, 0, 0], [0, 1.6, -1.8], [0, 1.2, 2.4]],
        [[0, 0, 3], [-1, 0, 0], [0, 2, 0]],
    ],
    ids=["flipped", "turned", "oblique", "sagittal"],
)
def test_a_scan_keeps_its_place_in_the_patient(linear, tmp_path):
    affine = nibabel.affines.from_matvec(np.array(linear, float), [9, -4, 1])
    nibabel.save(nibabel.Nifti1Image(pixels(7, 6, 5), affine), tmp_path / "0.nii")
    for before in range(2):
        (layer,) = opened(tmp_path / f"{before}.nii")
        np.testing.assert_allclose(layer.scale, (3, 2, 1), rtol=1e-6)
        save_layer(layer, tmp_path / f"{before + 1}.nii")
    np.testing.assert_allclose(nibabel.load(tmp_path / "2.nii").affine, affine, atol=1e-5)


@pytest.mark.parametrize("count", [1, 4])
def test_a_folder_of_dicom_slices_is_one_layer(count, tmp_path):
    data = save_series(
        tmp_path / "ct", np.arange(count) * 2.0, ImageOrientationPatient=[0, 1, 0, 0, 0, -1]
    )
    (layer,) = opened(tmp_path / "ct")
    np.testing.assert_array_equal(layer.data, data.squeeze())
    save_layer(layer, tmp_path / "a.nii")
    expected = [[0, 0, 2 if count > 1 else 1, -5], [-0.25, 0, 0, -6], [0, -0.5, 0, 7], [0, 0, 0, 1]]
    np.testing.assert_allclose(nibabel.load(tmp_path / "a.nii").affine, expected, atol=1e-6)


@pytest.mark.parametrize(("field", "name"), [("SizeX", "scale"), ("PositionX", "translate")])
def test_what_another_program_corrects_holds(field, name, tmp_path):
    save_layer(Image(pixels(6, 7), scale=(2, 2), translate=(2, 2), units="um"), tmp_path / "a.tif")
    xml = tifffile.tiffcomment(tmp_path / "a.tif").replace(f'{field}="2.0"', f'{field}="5.0"')
    tifffile.tiffcomment(tmp_path / "a.tif", xml.encode())
    assert list(getattr(opened(tmp_path / "a.tif")[0], name)) == [2, 5]


@pytest.mark.parametrize("ending", ["tif", "zarr"])
def test_a_large_file_is_lazy_and_multiscale(ending, tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "IN_MEMORY", 0)
    path, data = tmp_path / f"a.{ending}", pixels(600, 64)
    if ending == "zarr":
        save_array(path, data, axes="YX")
    else:
        with tifffile.TiffWriter(path, ome=True) as writer:
            writer.write(data, subifds=1, tile=(32, 32), compression="zlib")
            writer.write(data[::2, ::2], subfiletype=1, tile=(32, 32), compression="zlib")
    (layer,) = opened(path)
    assert layer.multiscale and isinstance(layer.data[0], da.Array)
    assert np.asarray(layer.data[1]).shape == (300, 32)
    np.testing.assert_array_equal(layer.data[0], data)
    with pytest.raises(ValueError, match="never replaced"):
        save_layer(layer, path, overwrite=True)


def test_a_plate_gives_its_fields_and_labels(tmp_path):
    save_plate(tmp_path / "p.zarr", ["A/1/0", "B/2/0"])
    assert [
        (layer.name, type(layer).__name__, layer.visible) for layer in opened(tmp_path / "p.zarr")
    ] == [
        ("p A/1/0", "Image", True),
        ("p A/1/0 nuclei", "Labels", False),
        ("p B/2/0", "Image", False),
        ("p B/2/0 nuclei", "Labels", False),
    ]
    assert len(opened(tmp_path / "p.zarr" / "B")) == 2


def test_a_result_keeps_what_its_file_said_and_never_replaces_it(model, tmp_path):
    affine = np.array([[0, 0, 3, 9], [-1, 0, 0, -4], [0, 2, 0, 1], [0, 0, 0, 1.0]])
    nibabel.save(nibabel.Nifti1Image(pixels(9, 8, 5), affine), tmp_path / "a.nii")
    (layer,) = model.open(tmp_path / "a.nii", plugin="napari-hush")
    result = denoise_layer(model, layer, napari_hush.NLMeans(), noise=5, strength=0)
    save_layer(result, tmp_path / "b.nii")
    np.testing.assert_allclose(nibabel.load(tmp_path / "b.nii").affine, affine)
    assert opened(tmp_path / "b.nii")[0].metadata["napari-hush"] == result.metadata["napari-hush"]
    with pytest.raises(ValueError, match="never replaced"):
        save_layer(result, tmp_path / "a.nii", overwrite=True)


def test_a_damaged_file_is_refused(tmp_path):
    save_array(tmp_path / "a.tif", pixels(5, 60, 70), axes="ZYX")
    (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:9000])
    with pytest.raises(ValueError, match="cut short"):
        opened(tmp_path / "a.tif")


def test_a_pictures_result_is_saved_as_png(tmp_path):
    data = np.linspace(-9, 300, 6 * 7 * 3, dtype=np.float32).reshape(6, 7, 3)
    layer = Image(data, rgb=True, metadata={"napari-hush source dtype": "uint8"})
    save_layer(layer, tmp_path / "a.png")
    with PictureTags.open(tmp_path / "a.png") as picture:
        np.testing.assert_array_equal(picture, np.rint(data).clip(0, 255))
    layer.scale = (2, 2)
    with pytest.warns(UserWarning, match="PNG cannot hold its pixel size"):
        save_layer(layer, tmp_path / "b.png")


def test_only_what_is_read_well_is_claimed(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", pixels(6, 7))
    zarr.create_array(tmp_path / "b", data=pixels(6, 7))
    assert get_reader(str(tmp_path / "a.tif")) and get_reader(str(tmp_path / "b"))
    for other in (str(tmp_path), [str(tmp_path / "a.tif")] * 2, "https://example.org/a.zarr"):
        assert get_reader(other) is None


def test_asking_the_reader_imports_nothing_heavy():
    code = (
        "import sys, napari_hush.reader as r; assert r.get_reader(r.__file__); "
        "print(*{'numba', 'dask', 'scipy', 'tifffile', 'napari'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.parametrize(("brightest", "white"), [(12, 12), (200, 255), (0, 255)])
def test_a_few_photons_in_8_bits_are_not_shown_black(viewer, tmp_path, brightest, white):
    tifffile.imwrite(tmp_path / "a.tif", brightest * np.eye(32, dtype=np.uint8))
    (layer,) = viewer.open(tmp_path / "a.tif", plugin="napari-hush")
    assert list(layer.contrast_limits) == [0, white]
