"""What we write, read back by each format's own library. It is the same, or the user was told."""

import io
from typing import NamedTuple

import mrcfile
import nibabel
import numpy as np
import ome_types
import pydicom
import pytest
import SimpleITK
import tifffile
import yaozarrs
import zarr
from PIL import Image

from napari_hush.files import formats, inputs
from napari_hush.files.refusals import Refusal
from napari_hush.files.stack import Stack
from napari_hush.files.streaming import Stream
from support.files import save_dicom

DTYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8", ">u2", ">f4"]
AXES = ["YX", "ZYX", "TYX", "TZYX", "ZTYX", "CYX", "ZCYX", "TCZYX", "YXC"]
# Metres and seconds, by every spelling that the libraries give.
SIZES = {
    **dict.fromkeys(("millimeter", "mm", "millisecond", "ms", "msec"), 1e-3),
    **dict.fromkeys(("micrometer", "µm", "micron"), 1e-6),
    **dict.fromkeys(("nanometer", "nm"), 1e-9),
    **dict.fromkeys(("second", "s", "sec"), 1),
    **dict.fromkeys(("minute", "min"), 60),
    "angstrom": 1e-10,
}


class ReadBack(NamedTuple):
    data: np.ndarray
    axes: str
    steps: dict
    origin: dict


def drawn_values(random, dtype, shape):
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        scale = 10.0 ** random.integers(-3, 4 if dtype.itemsize == 2 else 20)
        return random.normal(random.choice([0, 5]) * scale, scale, shape).astype(dtype)
    limits = np.iinfo(dtype)
    ends = [(limits.min, limits.max), (0, 9), (limits.max - 9, limits.max)][random.integers(3)]
    return random.integers(*ends, shape, endpoint=True).astype(dtype)


def drawn(seed, dtypes=DTYPES, choices=AXES):
    random = np.random.default_rng(seed)
    axes = choices[random.integers(len(choices))]
    shape = [3 if a == "S" else random.integers(5, 9) if a in "YX" else 2 for a in axes]
    return Stack(
        drawn_values(random, dtypes[seed % len(dtypes)], shape),
        axes,
        {a: round(random.uniform(0.05, 9), 3) for a in axes if a in "TZYX"},
        str(random.choice(["millimeter", "micrometer", "nanometer"])),
        str(random.choice(["second", "millisecond", "minute"])),
        origin={a: round(random.uniform(-99, 99), 2) for a in axes if a in "ZYX"},
    )


def with_ome_types(path):
    pixels = ome_types.from_tiff(path, validate=True).images[0].pixels

    def stated(owner, fields):
        found = {a: (getattr(owner, f), getattr(owner, f"{f}_unit")) for a, f in fields.items()}
        return {a: n * SIZES[unit.value] for a, (n, unit) in found.items() if n is not None}

    steps = {a: f"physical_size_{a.lower()}" for a in "XYZ"} | {"T": "time_increment"}
    origin = stated(pixels.planes[0], {a: f"position_{a.lower()}" for a in "XYZ"})
    with tifffile.TiffFile(path) as file:
        return ReadBack(file.asarray(), file.series[0].axes, stated(pixels, steps), origin)


def as_imagej(path):
    with tifffile.TiffFile(path, is_ome=False) as file:
        fields = file.imagej_metadata
        x, y = file.pages.first.resolution
        lengths = {"X": 1 / x, "Y": 1 / y, "Z": fields.get("spacing", 1)}
        steps = {a: step * SIZES[fields["unit"]] for a, step in lengths.items()}
        origin = {a: -fields.get(f"{a.lower()}origin", 0) * steps[a] for a in steps}
        steps["T"] = fields.get("finterval", 0) * SIZES[fields.get("tunit", "sec")]
        return ReadBack(file.asarray(), file.series[0].axes, steps, origin)


def with_zarr(path):
    group = zarr.open_group(path, mode="r")
    (image,) = yaozarrs.v05.Image.model_validate(group.attrs["ome"]).multiscales
    scale, shift = image.datasets[0].coordinateTransformations
    axes = "".join(axis.name for axis in image.axes).upper()
    sizes = [SIZES.get(getattr(axis, "unit", None), np.nan) for axis in image.axes]
    steps = dict(zip(axes, np.multiply(scale.scale, sizes), strict=True))
    origin = dict(zip(axes, np.multiply(shift.translation, sizes), strict=True))
    return ReadBack(group["0"][...], axes, steps, origin)


def with_nibabel(path):
    image = nibabel.Nifti1Image.from_bytes(path.read_bytes())
    space, time = (SIZES.get(unit, np.nan) for unit in image.header.get_xyzt_units())
    steps = dict(zip("XYZ", image.affine.diagonal() * space, strict=False))
    steps["T"] = image.header["pixdim"][4] * time
    origin = dict(zip("XYZ", image.affine[:3, 3] * space, strict=True))
    return ReadBack(np.asarray(image.dataobj), "XYZTC"[: image.ndim], steps, origin)


def with_mrcfile(path):
    with mrcfile.open(path) as file:
        if np.abs(file.data).max() < 1e15:  # beyond that, its own statistics overflow
            assert file.validate(io.StringIO())
        axes = "TYX" if file.is_image_stack() else "TZYX"[-file.data.ndim :]
        steps = {a: file.voxel_size[a.lower()] * SIZES["angstrom"] for a in "XYZ"}
        origin = {a: file.header.origin[a.lower()] * SIZES["angstrom"] for a in "XYZ"}
        return ReadBack(file.data.copy(), axes, steps, origin)


def with_pillow(path):
    with Image.open(path) as picture:
        data = np.array(picture)
    return ReadBack(data, "YXS"[: data.ndim], {}, {})


def assert_same_or_told(stack, path, read):
    said = " ".join(formats.write(path, stack, {"napari_hush": "0"}, Stream(), False))
    back = read(path)
    values = Stack(back.data, back.axes).arranged(stack.axes).data
    expected = stack.data.astype("f4") if "stored as float32" in said else stack.data
    np.testing.assert_array_equal(values, expected)
    for a, step in stack.spacing.items():
        size = SIZES[stack.time_unit if a == "T" else stack.unit]
        if ("time step" if a == "T" else "pixel size") not in said:
            assert back.steps[a] == pytest.approx(step * size, rel=1e-5, abs=0)
        if a != "T" and "position" not in said:
            assert back.origin[a] == pytest.approx(stack.origin[a] * size, rel=1e-5, abs=0)
    return said


@pytest.mark.parametrize("seed", range(2 * len(DTYPES)))
@pytest.mark.parametrize(
    ("name", "read"),
    [("a.ome.tif", with_ome_types), ("a.zarr", with_zarr), ("a.nii", with_nibabel)],
)
def test_formats_that_hold_everything(seed, name, read, tmp_path):
    assert not assert_same_or_told(drawn(seed), tmp_path / name, read)


@pytest.mark.parametrize("seed", range(12))
def test_imagej(seed, tmp_path):
    stack = drawn(seed, ["u1", "u2", "i2", "f4"])
    stack.own["imagej"] = {}
    assert not assert_same_or_told(stack, tmp_path / "a.tif", as_imagej)


@pytest.mark.parametrize("seed", range(3 * len(DTYPES)))
def test_mrc(seed, tmp_path):
    stack = drawn(seed)
    if "C" in stack.axes:
        with pytest.raises(Refusal, match="no room for the axis C"):
            formats.write(tmp_path / "a.mrc", stack, None, Stream(), False)
    else:
        assert "pixel size" not in assert_same_or_told(stack, tmp_path / "a.mrc", with_mrcfile)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("name", "dtype", "axes"),
    [("a.png", "u1", ["YX", "YXS"]), ("a.png", ">u2", ["YX"]), ("a.bmp", "u1", ["YX", "YXS"])],
)
def test_pictures(seed, name, dtype, axes, tmp_path):
    assert "pixel size" in assert_same_or_told(
        drawn(seed, [dtype], axes), tmp_path / name, with_pillow
    )


@pytest.mark.parametrize("seed", range(8))
def test_dicom(seed, tmp_path):
    random = np.random.default_rng(seed)
    stored = drawn_values(random, ["u1", "u2", "i2"][seed % 3], (3, 6, 7))
    axes, _ = np.linalg.qr(random.normal(size=(3, 3)))
    normal = np.cross(axes[0], axes[1]) * random.uniform(1, 5)
    stated = {
        "SeriesInstanceUID": "1.2.3",
        "PixelSpacing": random.uniform(0.2, 3, 2).round(3).tolist(),
        "ImageOrientationPatient": axes[:2].ravel().round(8).tolist(),
        "RescaleSlope": float(random.choice([1, 0.37, 2])),
        "RescaleIntercept": float(random.choice([0, -1024])),
    }
    (tmp_path / "in").mkdir()
    for z, plane in enumerate(stored):
        position = (z * normal + 20).round(5).tolist()
        save_dicom(tmp_path / f"in/{z}.dcm", plane, ImagePositionPatient=position, **stated)
    stack = formats.load(formats.open_scene(*inputs.find(tmp_path / "in").scenes))
    assert not formats.write(tmp_path / "out", stack, {}, Stream(), False, tmp_path / "a.dcm")
    old, new = (sorted(map(str, (tmp_path / name).iterdir())) for name in ("in", "out"))
    np.testing.assert_array_equal([pydicom.dcmread(path).pixel_array for path in new], stored)
    before, after = SimpleITK.ReadImage(old), SimpleITK.ReadImage(new)
    np.testing.assert_array_equal(*map(SimpleITK.GetArrayFromImage, (before, after)))
    assert after.TransformIndexToPhysicalPoint((1, 2, 2)) == before.TransformIndexToPhysicalPoint(
        (1, 2, 2)
    )
