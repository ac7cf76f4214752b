import pickle
import sys

import dask.array as da
import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from napari_hush.files import formats, lazy
from napari_hush.files.records import read_record
from napari_hush.files.stack import ChannelMetadata, Stack
from napari_hush.files.streaming import Stream
from support.files import pixels
from support.saving import save_array

RECORD = {"source": "<b>é</b> & =1"}


def written(path, stack):
    formats.write(path, stack, RECORD, Stream(), False)
    assert read_record(path) == RECORD
    return formats.read(path)


@pytest.mark.parametrize("name", ["a.ome.tif", "À b.TIFF", "a.zarr", "a.nii", "a.NII.GZ"])
def test_pixels_and_calibration_come_back(name, tmp_path):
    data, spacing = pixels(2, 3, 20, 31), {"T": 5.0, "Z": 2.0, "Y": 0.25, "X": 0.5}
    back = written(
        tmp_path / name,
        Stack(da.from_array(data, (1, 2, 7, 9)), "TZYX", spacing, "micrometer", "second"),
    )
    np.testing.assert_array_equal(back.data[:], data)
    assert (back.axes, back.spacing, back.unit, back.time_unit) == (
        "TZYX",
        spacing,
        "micrometer",
        "second",
    )


@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
def test_channel_names_come_back(name, tmp_path):
    back = written(
        tmp_path / name,
        Stack(pixels(9, 8, 2), "YXC", channels=(ChannelMetadata("DAPI"), ChannelMetadata("<α>"))),
    )
    assert (back.axes, back.channel_names) == ("CYX", ("DAPI", "<α>"))


@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
def test_a_single_channel_keeps_its_name(name, tmp_path):
    back = written(tmp_path / name, Stack(pixels(9, 8), "YX", channels=(ChannelMetadata("GFP"),)))
    assert back.channel_names == ("GFP",)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("samples", [(), (3,), (4,)])
def test_png_keeps_every_bit(dtype, samples, tmp_path):
    data = pixels(9, 12, *samples, dtype=dtype)
    np.testing.assert_array_equal(
        written(tmp_path / "a.png", Stack(data, "YXS"[: data.ndim])).data, data
    )


@pytest.mark.parametrize("name", ["a.tif", "a.zarr", "a.nii"])
@pytest.mark.parametrize("dtype", ["b", ">i2", "q", "Q", "f2", ">f8"])
def test_every_type_of_number_keeps_its_values(dtype, name, tmp_path):
    data = pixels(8, 9, dtype="i1").astype(dtype)
    np.testing.assert_array_equal(written(tmp_path / name, Stack(data, "YX")).data, data)


@pytest.mark.parametrize("name", ["a.tif", "a.zarr", "a.nii"])
@pytest.mark.parametrize(
    "shape", [(1, 9), (9, 1), (5, 9, 1), (5, 1, 9), (1, 1), (2, 9, 3)], ids=str
)
def test_narrow_images_keep_their_shape(shape, name, tmp_path):
    stack = Stack(pixels(*shape), "ZYX"[-len(shape) :])
    np.testing.assert_array_equal(written(tmp_path / name, stack).data, stack.data, strict=True)


def test_a_palette_picture_is_read_as_its_colours(tmp_path):
    picture = Image.fromarray(pixels(9, 9, 3, dtype="u1")).quantize(8)
    picture.save(tmp_path / "a.bmp")
    np.testing.assert_array_equal(formats.read(tmp_path / "a.bmp").data, picture.convert("RGB"))


@pytest.mark.parametrize("samples", [(), (3,)])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"byteorder": ">", "bigtiff": True},
        {"compression": "lzw", "rowsperstrip": 7, "predictor": True},
        {"compression": "zlib", "tile": (16, 16)},
        {"compression": "zstd", "ome": True, "rowsperstrip": 50},
    ],
)
def test_a_large_tiff_is_read_in_parts(options, samples, tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "IN_MEMORY", 0)
    data = pixels(2, 5, 40, 50, *samples)
    tifffile.imwrite(
        tmp_path / "a.tif", data, photometric="rgb" if samples else "minisblack", **options
    )
    parts = pickle.loads(pickle.dumps(formats.read(tmp_path / "a.tif").data))
    assert not isinstance(parts, np.ndarray)
    for key in (np.s_[1, 1:4, 5:33, 17:50], np.s_[:, :, :, :], np.s_[0, -1, 39:2:-3, 0:1], 1):
        np.testing.assert_array_equal(parts[key], data[key])


def test_imagej_calibration(tmp_path):
    metadata = {"axes": "ZCYX", "spacing": 1.5, "unit": "micron"}
    tifffile.imwrite(
        tmp_path / "a.tif", pixels(4, 2, 8, 8), imagej=True, resolution=(5, 4), metadata=metadata
    )
    stack = formats.read(tmp_path / "a.tif")
    assert (stack.axes, stack.pixel_size, stack.unit) == ("ZCYX", (1.5, 0.25, 0.2), "micrometer")


@pytest.mark.parametrize(("version", "name"), [(2, "0.4"), (3, "0.5")])
def test_the_pyramid_holds_means_in_their_places(version, name, tmp_path):
    data = pixels(601, 70)
    own = {"zarr_format": version, "levels": 3}
    assert (
        written(
            tmp_path / "a.zarr", Stack(da.from_array(data, 75), "YX", {"Y": 2, "X": 2}, own=own)
        ).own["levels"]
        == 3
    )
    group = zarr.open(tmp_path / "a.zarr", mode="r")
    image = group.attrs.get("ome", group.attrs)["multiscales"][0]
    assert group.attrs.get("ome", image)["version"] == name and group["2"].shape == (151, 18)
    np.testing.assert_allclose(
        group["1"][:300], data[:600].reshape(300, 2, 35, 2).mean((1, 3)), atol=0.5
    )
    scale, shift = image["datasets"][1]["coordinateTransformations"]
    assert (scale["scale"], shift["translation"]) == ([4, 4], [1, 1])


def test_nifti_keeps_its_affine_and_applies_its_scaling(tmp_path):
    affine = np.array([[0, -2, 0, 9], [1, 0, 0, -4], [0, 0, 3, 1], [0, 0, 0, 1.0]])
    raw = pixels(6, 7, 8, dtype="i2")
    image = nibabel.Nifti1Image(raw, affine)
    image.header.set_slope_inter(0.5, -10)
    nibabel.save(image, tmp_path / "a.nii")
    written(tmp_path / "b.nii.gz", formats.read(tmp_path / "a.nii"))
    back = nibabel.load(tmp_path / "b.nii.gz")
    np.testing.assert_array_equal(back.affine, affine)
    np.testing.assert_array_equal(back.get_fdata(), raw * 0.5 - 10)


@pytest.mark.parametrize("name", ["a.tif", "a.zarr", "a.nii"])
def test_a_failed_write_leaves_the_old_file(name, tmp_path):
    def full_disk(block, block_id=None):
        if block_id[0] == 2:
            raise OSError(28, "No space left on device")
        return block

    old = pixels(4, 8, 8)
    save_array(tmp_path / name, old, axes="ZYX")
    failing = da.zeros((4, 8, 8), chunks=(1, 8, 8)).map_blocks(full_disk, meta=np.empty((0, 0, 0)))
    with pytest.raises(OSError, match="No space"):
        save_array(tmp_path / name, failing, axes="ZYX", overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    np.testing.assert_array_equal(formats.read(tmp_path / name).data[:], old)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nibabel", None)
    with pytest.raises(ImportError, match=r"'medical'.*pip install nibabel$"):
        save_array(tmp_path / "a.nii", pixels(8, 8), axes="YX")
