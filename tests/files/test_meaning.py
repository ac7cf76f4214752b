"""What a source states is kept or reported, and nothing else is stated."""

import dataclasses

import nibabel
import numpy as np
import ome_types
import pytest
import SimpleITK
import tifffile
import yaozarrs
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageCms

from napari_hush.files import formats, lazy
from napari_hush.files.refusals import Refusal
from napari_hush.files.renaming import with_axes
from napari_hush.files.stack import ChannelMetadata, Stack, Stamps, along
from napari_hush.files.streaming import Stream
from support.files import add_image, pixels

NAMES = ["a.tif", "a.zarr", "a.nii.gz"]
TURN = np.array([[0.6, 0, 0.8], [0, -1, 0], [-0.8, 0, 0.6]])
FULL = Stack(
    pixels(3, 4, 2, 8, 9),
    "TZCYX",
    {"T": 5, "Z": 2, "Y": 0.25, "X": 0.5},
    "micrometer",
    "second",
    (ChannelMetadata("DAPI", (0, 0, 255), 461, 358, (5, 90)), ChannelMetadata("<α>", (9, 8, 7))),
    origin={"Z": -1, "Y": 2, "X": 3},
    direction=TURN,
    stamps={"time": Stamps(along("T", [0, 5, 11], "TZCYX"), "second")},
    white_is_zero=True,
)


def write(stack, path):
    return " ".join(formats.write(path, stack, None, Stream(), True))


def rewritten(stack, path):
    write(stack, path)
    return formats.read(path)


@pytest.mark.parametrize("first", NAMES)
@pytest.mark.parametrize("second", NAMES)
def test_everything_survives_any_two_formats(first, second, tmp_path):
    back = rewritten(rewritten(FULL, tmp_path / first), tmp_path / f"2{second}").arranged(FULL.axes)
    np.testing.assert_array_equal(back.data, FULL.data)
    np.testing.assert_allclose(back.affine, FULL.affine, atol=1e-6)
    for name in ("spacing", "unit", "time_unit", "channels", "white_is_zero", "patient_space"):
        assert getattr(back, name) == getattr(FULL, name)
    assert back.stamps["time"].values[:, -1, -1].ravel().tolist() == [0, 5, 11]


@pytest.mark.parametrize(
    ("name", "lost", "held"),
    [
        ("a.tif", ["rotation"], ["time stamps", "wavelengths", "white"]),
        ("a.zarr", ["rotation", "time stamps", "wavelengths"], ["colours", "position"]),
        ("a.nii", ["time stamps", "channel names", "white is zero"], ["rotation"]),
    ],
)
def test_what_a_format_has_no_field_for_is_said(name, lost, held, tmp_path):
    said = write(FULL, tmp_path / name)
    assert all(fact in said for fact in lost) and not any(fact in said for fact in held)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("spacing", [{}, {"Y": 0.1, "X": 0.1}])
def test_no_calibration_is_invented(name, spacing, tmp_path):
    stack = Stack(pixels(2, 5, 8, 9), "TZYX", spacing, "micrometer" if spacing else None)
    said, back = write(stack, tmp_path / name), formats.read(tmp_path / name)
    assert (back.spacing, back.unit, back.time_unit) == (spacing, stack.unit, None)
    assert ("Z step is unknown" in said) == ("nii" in name and bool(spacing))


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(st.sets(st.sampled_from("TCZSEW"), max_size=5), st.data())
def test_any_axes_in_any_order_come_back(tmp_path_factory, others, data):
    axes = "".join(data.draw(st.permutations([*sorted(others), "Y", "X"])))
    image = pixels(*(data.draw(st.integers(2, 4)) for _ in axes))
    times = Stamps(along(axes[0], range(len(image)), axes), "second")
    stack = Stack(image, axes, stamps={"time": times}, name="padded\0")
    for name in NAMES[: 2 + (len(others & set("CSEW")) < 2)]:
        back = rewritten(stack, tmp_path_factory.mktemp("axes") / name)
        np.testing.assert_array_equal(back.arranged(axes).data, stack.data, strict=True)


def test_our_files_meet_their_standards(tmp_path):
    write(dataclasses.replace(FULL, axes="TECYX"), tmp_path / "a.tif")
    ome_types.validate_xml(tifffile.tiffcomment(tmp_path / "a.tif").encode())
    for version in (2, 3):
        write(
            dataclasses.replace(FULL, own={"zarr_format": version, "levels": 2}),
            tmp_path / "a.zarr",
        )
        yaozarrs.validate_zarr_store(tmp_path / "a.zarr")


SHEAR = np.array([[1, 0, 0], [0, 1, 0.6], [0, 0, 0.8]])
UPRIGHT = np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0.0]])


@pytest.mark.parametrize(
    "direction", [None, TURN, SHEAR, UPRIGHT], ids=["plain", "turned", "sheared", "upright"]
)
@pytest.mark.parametrize("axes", ["YX", "YXS", "ZYX", "TYX", "TCZYX"])
def test_every_nifti_opens_in_itk(axes, direction, tmp_path):
    data = pixels(*(3,) * len(axes)).astype("f2" if "S" in axes else "i8")
    stack = Stack(data // 2, axes, {"Y": 90, "X": 80}, "nanometer", direction=direction)
    write(stack, tmp_path / "a.nii.gz")
    image = SimpleITK.ReadImage(tmp_path / "a.nii.gz")
    assert image.GetSpacing()[:2] == pytest.approx((80e-6, 90e-6))
    assert sorted(SimpleITK.GetArrayFromImage(image).flat) == sorted(stack.data.flat)


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize(("shape", "linear"), [((5, 6, 7), SHEAR), ((5, 6), UPRIGHT)])
def test_a_nifti_that_itk_refuses_comes_out_as_one_that_it_opens(kind, shape, linear, tmp_path):
    source = kind(pixels(*shape), nibabel.affines.from_matvec(linear, [1, 2, 3]))
    source.header["descrip"] = b"kept"
    nibabel.save(source, tmp_path / "a.nii")
    write(formats.read(tmp_path / "a.nii"), tmp_path / "b.nii")
    back = nibabel.load(tmp_path / "b.nii")
    np.testing.assert_allclose(back.affine, source.affine, atol=1e-6)
    assert back.header["descrip"] == b"kept"
    assert SimpleITK.ReadImage(tmp_path / "b.nii").GetSize()[:2] == (5, 6)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_a_large_nifti_is_read_in_parts(name, tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "IN_MEMORY", 0)
    image = nibabel.Nifti1Image(pixels(9, 8, 5, 2, dtype="i2"), np.eye(4))
    image.header.set_slope_inter(0.5, -10)
    nibabel.save(image, tmp_path / name)
    stack, expected = formats.read(tmp_path / name), nibabel.load(tmp_path / name).get_fdata()
    assert isinstance(stack.data, lazy.LazyArray)
    np.testing.assert_array_equal(stack.data[1, 2:4, 3:, :5], expected.T[1, 2:4, 3:, :5])
    write(stack, tmp_path / f"2{name}")
    np.testing.assert_array_equal(nibabel.load(tmp_path / f"2{name}").get_fdata(), expected)


@pytest.mark.parametrize(
    ("rank", "given", "understood"),
    [
        (4, "XYZT", "TZYX"),
        (4, "tzyx", "TZYX"),
        (4, "XYZC", "CZYX"),
        (3, "XYT", "TYX"),
        (3, "TYX", "TYX"),
    ]
    + [(4, axes, None) for axes in ("XYTZ", "ZTYX", "ZYXT", "TXYZ"[::-1], "YXZT")]
    + [(3, "YXT", None)],
)
def test_axes_for_nifti_never_swap_time_and_space(rank, given, understood, tmp_path):
    nibabel.save(nibabel.Nifti1Image(pixels(*(9, 8, 7, 6)[:rank]), np.eye(4)), tmp_path / "a.nii")
    if understood:
        assert with_axes(formats.read(tmp_path / "a.nii"), given).axes == understood
    else:
        with pytest.raises(Refusal, match="swap time and space"):
            with_axes(formats.read(tmp_path / "a.nii"), given)


def test_ome_keeps_what_we_have_no_field_for(tmp_path):
    m = ome_types.model
    tifffile.imwrite(tmp_path / "a.ome.tif", pixels(2, 8, 9), metadata={"axes": "CYX"})
    ome = ome_types.from_tiff(tmp_path / "a.ome.tif")
    ome.instruments = [m.Instrument(id="Instrument:0", objectives=[m.Objective(lens_na=1.4)])]
    ome.images[0].instrument_ref = m.InstrumentRef(id="Instrument:0")
    ome.images[0].description, ome.images[0].pixels.channels[1].fluor = "día 1", "mCherry"
    tifffile.tiffcomment(tmp_path / "a.ome.tif", ome.to_xml().encode())
    write(formats.read(tmp_path / "a.ome.tif"), tmp_path / "b.ome.tif")
    back = ome_types.from_tiff(tmp_path / "b.ome.tif", validate=True)
    assert back.images[0].instrument_ref.ref.objectives[0].lens_na == 1.4
    assert back.images[0].pixels.channels[1].fluor == "mCherry"
    assert back.images[0].annotation_refs[0].ref.value == "día 1"


def test_ome_that_breaks_the_standard_keeps_its_calibration(tmp_path):
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeXUnit": "um", "PhysicalSizeZ": 0}
    tifffile.imwrite(tmp_path / "a.ome.tif", pixels(8, 9), metadata=sizes)
    stack = formats.read(tmp_path / "a.ome.tif")
    assert (stack.spacing, stack.unit) == ({"X": 0.5}, "micrometer") and "breaks" in stack.notes[0]


RAMP, DARK = np.arange(256, dtype="u1"), np.zeros(256, "u1")


def test_imagej_keeps_its_luts_ranges_and_origin(tmp_path):
    luts = [np.array([DARK, RAMP, DARK]), np.array([RAMP, RAMP[::-1], DARK])]
    metadata = {
        "axes": "CYX",
        "LUTs": luts,
        "Ranges": (2.0, 6.0, 3.0, 7.0),
        "unit": "um",
        "xorigin": -4,
    }
    tifffile.imwrite(
        tmp_path / "a.tif", pixels(2, 8, 9), imagej=True, resolution=(2, 2), metadata=metadata
    )
    assert "lookup tables" in write(formats.read(tmp_path / "a.tif"), tmp_path / "b.ome.tif")
    back = formats.read(tmp_path / "b.ome.tif")
    assert (back.channels[0], back.origin) == (
        ChannelMetadata(colour=(0, 255, 0), window=(2, 6)),
        {"X": 2},
    )
    np.testing.assert_array_equal(back.channels[1].lut, luts[1].T)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ([RAMP] * 3, ((), False)),
        ([RAMP[::-1]] * 3, ((), True)),
        ([RAMP, DARK, DARK], ((ChannelMetadata(colour=(255, 0, 0)),), False)),
        ([RAMP * 7, RAMP, DARK], None),
    ],
    ids=["grey", "inverted", "red", "indices"],
)
def test_a_palette_tiff(table, expected, tmp_path):
    data = pixels(8, 9, dtype="u1")
    tifffile.imwrite(tmp_path / "a.tif", data, colormap=np.array(table, "u2") * 257, metadata=None)
    if expected is None:
        with pytest.raises(Refusal, match="palette"):
            formats.read(tmp_path / "a.tif")
    else:
        stack = formats.read(tmp_path / "a.tif")
        assert (stack.channels, stack.white_is_zero) == expected and (stack.data == data).all()


@pytest.mark.parametrize("first", ["png", "jpg", "tif"])
@pytest.mark.parametrize("second", ["png", "jpg", "tif"])
def test_a_picture_keeps_its_orientation_profile_and_resolution(first, second, tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    picture = Image.fromarray(pixels(8, 9, 3, dtype="u1"))
    picture.save(tmp_path / f"a.{first}", icc_profile=profile, exif=exif, dpi=(254, 254))
    stack = formats.read(tmp_path / f"a.{first}")
    assert not write(stack, tmp_path / f"b.{second}") and not stack.spacing
    with Image.open(tmp_path / f"b.{second}") as back:
        assert (back.getexif()[274], back.info["icc_profile"]) == (6, profile)
        assert back.info["dpi"] == pytest.approx((254, 254))
    assert "cannot hold its orientation tag, colour profile" in write(stack, tmp_path / "c.zarr")


def test_an_animated_png_is_a_movie(tmp_path):
    data = pixels(5, 8, 9, dtype="u1")
    first, *rest = map(Image.fromarray, data)
    first.save(tmp_path / "a.png", save_all=True, append_images=rest, duration=40)
    stack = formats.read(tmp_path / "a.png")
    np.testing.assert_array_equal(stack.data, data)
    assert (stack.axes, stack.spacing) == ("TYX", {"T": 40})


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (pixels(8, 9, 4), {"photometric": "separated"}, "CMYK"),
        (pixels(8, 9, 3), {"photometric": "cielab"}, "CIELAB"),
        (pixels(8, 9) > 9, {}, "black and white"),
        (pixels(8, 9) * 1j, {}, "complex"),
    ],
)
def test_pixels_that_are_no_intensities_are_refused(data, options, cause, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", data, **options)
    with pytest.raises(Refusal, match=cause):
        formats.read(tmp_path / "a.tif")


@pytest.mark.parametrize(("version", "more"), [("0.1", {}), ("0.3", {"axes": list("tczyx")})])
def test_old_ome_zarr_opens(version, more, tmp_path):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2)
    group.create_array("0", data=pixels(2, 1, 3, 8, 9))
    group.attrs["multiscales"] = [{"version": version, "datasets": [{"path": "0"}], **more}]
    back = rewritten(formats.read(tmp_path / "a.zarr"), tmp_path / "b.zarr")
    assert (back.axes, back.spacing, back.data.shape) == ("TCZYX", {}, (2, 1, 3, 8, 9))


def test_an_axis_of_a_zarr_that_we_do_not_know_is_neither_depth_nor_time(tmp_path):
    axes = [{"name": "tilt", "type": "angle"}, "y", "x"]
    add_image(zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2), pixels(5, 8, 9), axes)
    stack = formats.read(tmp_path / "a.zarr")
    assert stack.axes[0] not in "TCZS"
    write(stack, tmp_path / "b.zarr")
    assert zarr.open(tmp_path / "b.zarr").attrs["multiscales"][0]["axes"][0] == axes[0]
