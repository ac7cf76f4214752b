"""ImageJ's and MRC's files come back as they came, and other instruments' files are understood."""

import io
import struct
import sys
import types
from collections import namedtuple

import dask.array as da
import h5py
import mrcfile
import npe2
import numpy as np
import pytest
import SimpleITK
import tifffile

from napari_hush.files import formats
from napari_hush.files.refusals import Refusal
from napari_hush.files.vendors import others
from napari_hush.reader import get_reader
from support.files import pixels
from support.saving import save_array

LUTS = [np.outer(colour, np.arange(256)).astype("u1") for colour in ((1, 0, 0), (0, 1, 1))]
HYPERSTACK = {"axes": "TZCYX", "unit": "um", "spacing": 2.5, "finterval": 30, "mode": "composite"}
HYPERSTACK |= {
    "Labels": [f"é {i}" for i in range(12)],
    "Info": "63x",
    "Ranges": (1.0, 2.0, 3.0, 4.0),
}


def test_a_hyperstack_comes_back_as_one_and_as_ome(denoise):
    data = pixels(2, 3, 2, 8, 9)
    tifffile.imwrite(
        "a.tif", data, imagej=True, resolution=(4, 5), metadata=HYPERSTACK | {"LUTs": LUTS}
    )
    assert denoise("a.tif b.tif --quiet") == denoise("b.tif c.tif --quiet") == (0, "")
    for is_ome in (False, True):
        with tifffile.TiffFile("c.tif", is_ome=is_ome) as file:
            series, stated = file.series[0], file.imagej_metadata
            assert (series.kind, series.axes) == ("ome" if is_ome else "imagej", "TZCYX")
            np.testing.assert_array_equal(series.asarray(), data)
            assert file.pages.first.resolution == (4, 5)
    kept = ("spacing", "finterval", "mode", "Labels", "Info", "Ranges")
    assert [stated[name] for name in kept] == [HYPERSTACK[name] for name in kept]
    np.testing.assert_array_equal(stated["LUTs"], LUTS)
    assert "slice labels" in denoise("a.tif b.ome.tif")[1]
    assert "Bio-Formats" in denoise("a.tif d.tif --dtype float64")[1]


def test_labels_follow_their_planes_when_axes_are_renamed(denoise):
    labels = {"axes": "ZCYX", "Labels": list("abcdef")}
    tifffile.imwrite("a.tif", pixels(3, 2, 8, 9), imagej=True, metadata=labels)
    assert denoise("a.tif b.tif --axes CZYX")[0] == 0
    with tifffile.TiffFile("b.tif") as file:
        assert file.imagej_metadata["Labels"] == list("acebdf")


@pytest.mark.parametrize("name", ["a.mrc", "a.rec"])
@pytest.mark.parametrize("dtype", ["i1", "i2", "f4"])
def test_mrc_comes_back_with_its_header(name, dtype, denoise, tmp_path):
    data = (pixels(3, 8, 9, dtype="u1").astype(int) - 128).astype(dtype)
    with mrcfile.new(name, data) as file:
        file.voxel_size, file.header.origin, file.header.exttyp = 1.5, (1, 2, 3), b"SERI"
        file.set_extended_header(np.frombuffer(b"tilt angles.", "V1"))
    assert denoise(f"{name} out")[0] == 0 and mrcfile.validate(f"out/{name}", io.StringIO())
    with mrcfile.open(f"out/{name}") as file:
        np.testing.assert_array_equal(file.data, data)
        assert (file.voxel_size.x, file.header.origin.z) == (1.5, 3)
        assert file.extended_header.tobytes() == b"tilt angles."
    assert "already done" in denoise(f"{name} out")[1]
    (tmp_path / f"out/{name}.json").write_text("{}")
    assert denoise(f"{name} out")[0] == 1


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("axes", ["YX", "ZYX", "TZYX"])
def test_any_volume_can_become_mrc(dtype, axes, tmp_path):
    data = pixels(*(2, 3, 8, 9)[-len(axes) :], dtype="u1").astype(dtype)
    save_array(tmp_path / "a.mrc", data, axes=axes, spacing=dict.fromkeys("ZYX", 0.2), unit="nm")
    stack = formats.read(tmp_path / "a.mrc")
    np.testing.assert_array_equal(stack.data, data)
    assert (stack.axes, stack.spacing["X"], stack.unit) == (axes, 2, "angstrom")


@pytest.mark.parametrize("has_range", [True, False])
@pytest.mark.parametrize(("dtype", "mean"), [("u1", 130), ("i1", 0)])
def test_old_bytes_never_wrap(dtype, mean, has_range, tmp_path):
    data = np.random.default_rng(0).normal(mean, 12, (3, 20, 20)).astype(dtype)
    with mrcfile.new(tmp_path / "a.mrc", data.view("i1")) as file:
        file.header.nversion = 0
        file.header.dmin, file.header.dmax = (data.min(), data.max()) if has_range else (0, 0)
    np.testing.assert_array_equal(formats.read(tmp_path / "a.mrc").data, data)


def save_planes(folder, data, name="cells_z{}.tif"):
    folder.mkdir(exist_ok=True)
    for number, plane in enumerate(data, 1):
        tifffile.imwrite(folder / name.format(number), plane)


@pytest.mark.parametrize("axis", "ZT")
def test_numbered_planes_are_one_stack_in_natural_order(axis, denoise, tmp_path):
    data = pixels(12, 8, 9)
    save_planes(tmp_path / "in", data)
    assert denoise(f"in a.tif --stack {axis}")[0] == 0
    stack = formats.read(tmp_path / "a.tif")
    np.testing.assert_array_equal(stack.data, data)
    assert stack.axes == f"{axis}YX"
    ((shown, arguments, _),) = get_reader(str(tmp_path / "in"))(str(tmp_path / "in"))
    np.testing.assert_array_equal(shown, data)
    assert arguments["name"] == "cells"


def test_other_numbers_in_the_names_make_separate_stacks(denoise, tmp_path):
    data = pixels(3, 2, 8, 9)
    for c, planes in enumerate(data):
        save_planes(tmp_path / "in", planes, f"a_z{{:02}}_ch{c}.tif")
    assert denoise("in out --stack Z")[0] == 0
    np.testing.assert_array_equal([tifffile.imread(f"out/a_ch{c}.tif") for c in range(3)], data)


@pytest.mark.parametrize(
    ("fault", "cause"), [("gap", "gap after cells_z2"), ("odd", "cells_z3.tif differs")]
)
def test_a_stack_with_a_gap_or_an_odd_plane_is_refused(fault, cause, denoise, tmp_path):
    save_planes(tmp_path / "in", pixels(5, 8, 9))
    (tmp_path / "in/cells_z3.tif").unlink()
    if fault == "odd":
        tifffile.imwrite("in/cells_z3.tif", pixels(8, 8))
    code, said = denoise("in a.tif --stack Z")
    assert code == 1 and cause in said and not (tmp_path / "a.tif").exists()


FEI = "[Scan]\r\nPixelWidth=3e-9\r\nPixelHeight=3e-9\r\n"
ZEISS = "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 5.8 nm\r\n"
APERIO = "Aperio Image Library v12\r\n9x8 |AppMag = 20|MPP = 0.499"


@pytest.mark.parametrize(
    ("name", "options", "size"),
    [
        ("a.tif", {"extratags": [(34682, "s", 0, FEI)]}, 0.003),
        ("a.tif", {"extratags": [(34118, "s", 0, ZEISS)]}, 0.0058),
        ("a.svs", {"description": APERIO}, 0.499),
    ],
    ids=["FEI", "Zeiss", "Aperio"],
)  # fmt: skip
def test_a_vendors_pixel_size_is_read_and_the_rest_is_named(name, options, size, tmp_path):
    tifffile.imwrite(tmp_path / name, pixels(8, 9), metadata=None, **options)
    stack = formats.read(tmp_path / name)
    assert (stack.pixel_size, stack.unit) == ((size, size), "micrometer")
    assert "metadata is not kept" in stack.notes[0]


def test_a_grey_palette_with_a_few_colours_is_grey(tmp_path):
    palette = np.tile(np.arange(256, dtype="u2") << 8, (3, 1))
    palette[1:, 9:252:9] = 0
    tifffile.imwrite(tmp_path / "a.tif", pixels(8, 9, dtype="u1"), colormap=palette, metadata=None)
    stack = formats.read(tmp_path / "a.tif")
    np.testing.assert_array_equal(stack.data, pixels(8, 9, dtype="u1"))
    assert "27 coloured entries" in stack.notes[0]


PER_SLICE = "hStackManager.framesPerSlice"


def save_scanimage(path, pages, settings):
    text = "".join(f"SI.{line}\n" for line in settings.split(", ")).encode() + b"\0\0"
    stored, link = (
        bytearray(b"II" + struct.pack("<HHHQ4I", 43, 8, 0, 0, 0x07030301, 3, len(text), 0) + text),
        8,
    )
    for page in pages:
        struct.pack_into("<Q", stored, link, len(stored))
        shorts = {256: page.shape[1], 257: len(page), 258: 16, 259: 1, 262: 1, 278: len(page)}
        longs = {273: len(stored) + 16 + 9 * 20, 279: page.nbytes}
        tags = [(code, 3, 1, n) for code, n in shorts.items()] + [(305, 2, len(text), 32)]
        tags += [(code, 16, 1, n) for code, n in longs.items()]
        stored += struct.pack("<Q", 9) + b"".join(
            struct.pack("<HHQQ", *tag) for tag in sorted(tags)
        )
        link = len(stored)
        stored += bytes(8) + page.tobytes()
    path.write_bytes(stored)


@pytest.mark.parametrize(
    ("settings", "axes", "shape"),
    [
        ("hStackManager.framesPerSlice = 1000, hScan2D.logFramesPerFile = 12", "TCYX", (12, 2)),
        ("hStackManager.framesPerSlice = 4, hStackManager.zs = [0 2 4]", "ZTCYX", (3, 4, 2)),
        ("hFastZ.enable = true, hStackManager.zs = [0 2 4]", "TZCYX", (4, 3, 2)),
        ("hFastZ.enable = true, hStackManager.zs = [0 2 4 6 8]", "QCYX", (12, 2)),
        (f"{PER_SLICE} = 4, hStackManager.zs = [0 0 0 0 2 2 2 2 4 4 4 4]", "ZTCYX", (3, 4, 2)),
        (f"{PER_SLICE} = 2, hStackManager.zs = [0 0 2 2 4 4]", "TZNCYX", (2, 3, 2, 2)),
        (f"{PER_SLICE} = 1, hStackManager.zs = [0 2 4]", "TZCYX", (4, 3, 2)),
        ("hFastZ.enable = true, hStackManager.zs = [0 0 2 2]", "TZNCYX", (3, 2, 2, 2)),
        (
            f"{PER_SLICE} = 2, hScan2D.logAverageFactor = 2, hStackManager.zs = [0 0 2 2]",
            "TZCYX",
            (6, 2, 2),
        ),
    ],
    ids=[
        *("split", "slow stack", "fast stack", "split within a volume", "repeated depths"),
        *("slow volumes with repeats", "slow volumes", "fast with repeats", "averaged"),
    ],
)
def test_scanimage_has_its_planes_and_may_be_split(settings, axes, shape, tmp_path):
    pages = pixels(24, 8, 9)
    save_scanimage(tmp_path / "a.tif", pages, f"hChannels.channelSave = [1;2], {settings}")
    stack = formats.read(tmp_path / "a.tif")
    assert stack.axes == axes
    np.testing.assert_array_equal(stack.data, pages.reshape(*shape, 8, 9))
    assert stack.spacing.get("Z") == (2 if "Z" in axes else None)


@pytest.mark.parametrize("ending", ["nrrd", "nhdr", "mha", "mhd"])
def test_nrrd_and_metaimage_keep_their_place(ending, denoise, tmp_path):
    image = SimpleITK.GetImageFromArray(pixels(3, 8, 9))
    image.SetSpacing((0.5, 0.25, 2))
    image.SetOrigin((1, 2, 3))
    image.SetDirection((0, 1, 0, -1, 0, 0, 0, 0, 1))
    SimpleITK.WriteImage(image, f"a.{ending}")
    assert denoise(f"a.{ending} b.nii")[0] == 0
    result = SimpleITK.ReadImage("b.nii")
    np.testing.assert_array_equal(SimpleITK.GetArrayFromImage(result), pixels(3, 8, 9))
    assert result.TransformIndexToPhysicalPoint((1, 2, 2)) == image.TransformIndexToPhysicalPoint(
        (1, 2, 2)
    )
    holder = max(tmp_path.glob("a.*"), key=lambda path: path.stat().st_size)
    holder.write_bytes(holder.read_bytes()[:-100])
    assert denoise(f"a.{ending} c.nii")[0] == 1


def test_imaris_is_read_without_its_padding(tmp_path):
    data = pixels(2, 2, 3, 8, 9)

    def describe(group, **texts):
        group.attrs.update(
            {name: np.frombuffer(str(text).encode(), "S1") for name, text in texts.items()}
        )

    with h5py.File(tmp_path / "a.ims", "w") as file:
        for t, c in np.ndindex(2, 2):
            group = file.create_group(f"DataSet/ResolutionLevel 0/TimePoint {t}/Channel {c}")
            group.create_dataset("Data", data=np.pad(data[t, c], (0, 5)), chunks=(2, 4, 4))
            describe(group, ImageSizeX=9, ImageSizeY=8, ImageSizeZ=3)
        ends = {
            "ExtMin0": 0,
            "ExtMin1": 0,
            "ExtMin2": 1,
            "ExtMax0": 4.5,
            "ExtMax1": 2,
            "ExtMax2": 7,
        }
        describe(file.create_group("DataSetInfo/Image"), Unit="um", **ends)
        describe(file.create_group("DataSetInfo/Channel 1"), Name="GFP", Color="0 1 0")
    stack = formats.read(tmp_path / "a.ims")
    np.testing.assert_array_equal(stack.data, data)
    assert (stack.pixel_size, stack.origin["Z"]) == ((2, 0.25, 0.5), 2)
    assert stack.channels[1][:2] == ("GFP", (0, 255, 0))


def test_other_formats_go_through_bioio_if_that_is_installed(tmp_path, monkeypatch):
    (tmp_path / "a.dv").write_bytes(b"whatever its plugin reads")
    monkeypatch.setattr(others, "endings", tuple)
    with pytest.raises(Refusal, match="bioio"):
        formats.read(tmp_path / "a.dv")
    image = types.SimpleNamespace(
        scenes=("one",),
        set_scene=lambda index: None,
        dask_data=da.from_array(pixels(1, 2, 3, 8, 9)),
        dims=types.SimpleNamespace(order="TCZYX"),
        physical_pixel_sizes=namedtuple("Sizes", "Z Y X")(None, 0.5, 0.5),
        channel_names=["DAPI", "GFP"],
    )
    monkeypatch.setattr(others, "endings", lambda: (".dv",))
    monkeypatch.setitem(sys.modules, "bioio", types.SimpleNamespace(BioImage=lambda path: image))
    stack = formats.read(tmp_path / "a.dv")
    assert (stack.axes, stack.spacing, stack.channel_names) == (
        "CZYX",
        {"Y": 0.5, "X": 0.5},
        ("DAPI", "GFP"),
    )


def test_napari_offers_the_reader_for_the_endings_of_the_command(tmp_path):
    (reader,) = npe2.PluginManifest.from_distribution("napari-hush").contributions.readers
    assert sorted(reader.filename_patterns) == sorted(
        f"*{ending}" for ending, kind in formats._BY_ENDING.items() if kind is not formats.PICTURE
    )
    (tmp_path / "site.map").write_text("no density map")
    assert get_reader(str(tmp_path / "site.map")) is None


def test_a_guessed_depth_is_said_and_recorded(denoise, tmp_path):
    tifffile.imwrite("a.tif", pixels(6, 8, 9), metadata=None)
    assert "--axes TYX" in denoise("a.tif b.tif")[1]
    assert formats.read(tmp_path / "b.tif").record["guessed_axes"] == "Z"
    assert denoise("a.tif c.tif --axes ZYX --quiet") == (0, "")
    assert "guessed_axes" not in formats.read(tmp_path / "c.tif").record


def test_a_full_disk_is_named_and_a_log_gets_no_bar(denoise, tmp_path, monkeypatch):
    save_planes(tmp_path / "in", pixels(2, 40, 40))
    said = denoise("in out")[1]
    assert "2 of 2" in said and "\r" not in said
    monkeypatch.setattr("shutil.disk_usage", lambda _: types.SimpleNamespace(free=100))
    assert "needs 3.1 KiB, over the limit of 100 bytes" in denoise("in other")[1]
