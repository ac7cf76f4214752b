"""Axes and calibrations that files state in fields of their own."""

import gzip
import io
import struct
from pathlib import Path

import h5py
import mrcfile
import nibabel
import numpy as np
import pytest
import SimpleITK
import tifffile

from napari_hush.files import formats
from support.files import pixels
from support.saving import save_array

VOLUME = pixels(4, 8, 9).astype("f4")


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name):
    return formats.read(Path(name))


@pytest.mark.parametrize("angles", [(90, 110, 90), (90, 90, 120), (80, 94.3, 105)])
def test_a_slanted_cell_keeps_its_angles(angles, denoise):
    with mrcfile.new("a.mrc", VOLUME) as file:
        file.voxel_size = 2
        file.header.cellb = angles
        file.header.nzstart = 3
    assert denoise("a.mrc a.nii")[0] == 0 and "Warning" not in denoise("a.mrc b.mrc")[1]
    affine = nibabel.load("a.nii").affine
    x, y, z = (edge / np.linalg.norm(edge) for edge in affine[:3, :3].T)
    np.testing.assert_allclose(np.degrees(np.arccos([y @ z, x @ z, x @ y])), angles, atol=0.01)
    np.testing.assert_allclose(affine @ [0, 0, -3, 1], [0, 0, 0, 1], atol=1e-8)
    np.testing.assert_array_equal(read("b.mrc").affine, read("a.mrc").affine)


@pytest.mark.parametrize(
    ("name", "group", "flags", "is_volume"),
    [
        ("a.mrcs", 1, "", False),
        ("a.mrc", 0, "--axes ZYX", True),
        ("a.mrcs", 0, "--axes ZYX", True),
        ("a.mrc", 1, "--axes TYX", False),
    ],
)
def test_sections_are_images_or_a_volume_in_the_output_too(name, group, flags, is_volume, denoise):
    with mrcfile.new(name, VOLUME) as file:
        file.voxel_size = (1, 2, 3)
        file.header.ispg = group
    assert denoise(f"{name} b.mrc {flags}") == (0, "1 denoised\n")
    assert denoise(f"{name} b.tif {flags}")[0] == 0
    assert mrcfile.validate("b.mrc", io.StringIO())
    with mrcfile.open("b.mrc") as file:
        assert (file.is_volume(), file.voxel_size.z) == (is_volume, 3)
    assert read("b.tif").pixel_size == ((3, 2, 1) if is_volume else (2, 1))


def test_mrc_names_what_it_cannot_hold(denoise):
    save_array("a.tif", VOLUME, axes="ZYX", spacing={"Z": 5, "Y": 1, "X": 1})
    said = denoise("a.tif a.mrcs")[1]
    assert "cannot hold its pixel size" in said and "separate images" in said


def test_a_gzipped_map_comes_out_as_a_map(denoise):
    mrcfile.write("emd.map.gz", VOLUME, voxel_size=1.5)
    assert denoise("emd.map.gz out")[0] == 0
    np.testing.assert_array_equal(mrcfile.read("out/emd.map"), VOLUME)
    assert read("out/emd.map").pixel_size == (1.5, 1.5, 1.5)
    packed = Path("emd.map.gz").read_bytes()
    for damaged in (packed[:-40], gzip.compress(gzip.decompress(packed)[:-40])):
        Path("cut.map.gz").write_bytes(damaged)
        assert "cut short" in denoise("cut.map.gz cut.mrc")[1]


@pytest.mark.parametrize(("unit", "spacing"), [("nm", {"X": 0.002, "Y": 0.003}), ("1/nm", {})])
def test_digitalmicrograph(unit, spacing):
    tags = [(code, "s", 0, unit, True) for code in (65003, 65004)]
    tags += [(65009, "d", 1, 2.0, True), (65010, "d", 1, 3.0, True)]
    tifffile.imwrite("a.tif", VOLUME[0], resolution=(72, 72), extratags=tags, metadata=None)
    stack = read("a.tif")
    assert stack.spacing == spacing and "DigitalMicrograph" in stack.notes[0]


@pytest.mark.parametrize(("mode", "size"), [("MAG", (0.0002, 0.0002)), ("DIFF", None)])
def test_jeol_never_gives_the_cameras_pixel_size(mode, size):
    report = (
        "<TemReporter><Eos><EosMode>eosTEM</EosMode></Eos><ImageFormingSystem>"
        f"<ModeString>{mode}</ModeString><SelectorValue>50000</SelectorValue>"
        "</ImageFormingSystem></TemReporter>"
    )
    camera = {"resolution": (1000, 1000), "resolutionunit": "CENTIMETER"}
    maker = [("Make", "s", 0, "JEOL Ltd.", True)]
    tifffile.imwrite(
        "a.tif", VOLUME[0], description=report, metadata=None, extratags=maker, **camera
    )
    assert read("a.tif").pixel_size == size


def test_olympus_calibrates_the_page_after_its_preview():
    placeholder = b"SIS0" + bytes(176)
    with tifffile.TiffWriter("a.tif") as writer:
        writer.write(pixels(8, 9, 3, dtype="u1"), metadata=None)
        writer.write(pixels(8, 9), metadata=None, extratags=[(33560, "B", 180, placeholder, True)])
    stored = Path("a.tif").read_bytes()
    block = b"SIS0".ljust(58, b"\0") + struct.pack("<HhhI", 1, 1, 0, stored.index(placeholder) + 68)
    block += struct.pack("<10xhdd84x", -9, 4, 5)
    Path("a.tif").write_bytes(stored.replace(placeholder, block))
    preview, image = map(formats.open_scene, formats.scenes(Path("a.tif")))
    assert (preview.pixel_size, image.pixel_size) == (None, (0.005, 0.004))


@pytest.mark.parametrize("axis", "yz")
def test_an_imagej_axis_in_seconds_never_becomes_a_length(axis, denoise):
    stated = {"axes": "ZYX", "unit": "micron", f"{axis}unit": "sec", "spacing": 7}
    tifffile.imwrite("a.tif", VOLUME, imagej=True, resolution=(5, 0.25), metadata=stated)
    for words in ("a.tif b.tif", "b.tif c.tif"):
        assert "Warning" not in denoise(words)[1]
    with tifffile.TiffFile("c.tif") as file:
        assert {name: file.imagej_metadata[name] for name in stated.keys() - {"axes"}} == {
            name: stated[name] for name in stated.keys() - {"axes"}
        }
        assert file.pages.first.resolution == (5, 0.25)
    for name in ("d.ome.tif", "d.zarr", "d.nii"):
        assert "kymograph" in denoise(f"c.tif {name}")[1]
        assert axis.upper() not in read(name).spacing


@pytest.mark.parametrize("dtype", ["u2", "i2"])
def test_signed_display_ranges_follow_their_values_into_floats(dtype, denoise):
    stated = {"axes": "CYX", "cf": 0, "c0": -32768.0, "c1": 1.0, "min": 32758.0, "max": 32868.0}
    stated["Ranges"] = (32758.0, 32868.0, 32768.0, 32968.0)
    tifffile.imwrite("a.tif", pixels(2, 8, 9, dtype=dtype), imagej=True, metadata=stated)
    assert denoise("a.tif b.tif --dtype float32")[0] == 0
    with tifffile.TiffFile("b.tif") as file:
        shown = file.imagej_metadata
    assert (shown["min"], shown["max"], *shown["Ranges"]) == (-10, 100, -10, 100, 0, 200)


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_imaris_text_in_either_encoding(encoding):
    with h5py.File("a.ims", "w") as file:
        file["DataSet/ResolutionLevel 0/TimePoint 0/Channel 0/Data"] = VOLUME
        for group, name, text in (("Image", "Unit", "µm"), ("Channel 0", "Name", "Grün")):
            characters = np.frombuffer(text.encode(encoding), "S1")
            file.create_group(f"DataSetInfo/{group}").attrs[name] = characters
    stack = read("a.ims")
    assert (stack.unit, stack.channel_names) == ("micrometer", ("Grün",))


@pytest.mark.parametrize("name", ["a.mha", "a.nrrd"])
def test_only_true_header_fields_are_warned_of(name):
    text = b'a:=b\nunits: "km"\n'
    image = SimpleITK.GetImageFromArray(np.frombuffer(text * 8, "u1").reshape(2, 4, -1))
    SimpleITK.WriteImage(image, name)
    assert (read(name).notes, read(name).unit) == ((), "millimeter")
    image.SetMetaData("DWMRI_b-value", "1000")
    SimpleITK.WriteImage(image, name)
    assert "DWMRI_b-value" in read(name).notes[0]
