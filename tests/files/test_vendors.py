"""Makers' formats. ND2 and LSM have no writer, so their readers' metadata is made up here."""

import contextlib
import pickle
import sys
from types import SimpleNamespace as Fields

import mrcfile
import numpy as np
import pytest
from pylibCZIrw import czi

from napari_hush.files import formats
from napari_hush.files.refusals import Refusal
from napari_hush.files.stack import ChannelMetadata, Stack
from napari_hush.files.tiff import lsm
from napari_hush.files.vendors import nd2
from support.files import pixels, save_czi, save_lif


def open_all(path):
    return [formats.open_scene(scene) for scene in formats.scenes(path)]


def assert_read_in_parts(stack, data):
    parts = pickle.loads(pickle.dumps(stack.data))
    assert not isinstance(parts, np.ndarray)
    for key in (..., np.s_[1, 1:, 2:5, 3:]):
        np.testing.assert_array_equal(parts[key], data[key])


def test_czi(tmp_path):
    data = pixels(2, 3, 2, 8, 9)
    save_czi(
        tmp_path / "a.czi", data, channel_names={0: "DAPI", 1: "GFP"}, scale_x=1e-7, scale_y=2e-7
    )
    for stack, own in zip(open_all(tmp_path / "a.czi"), data, strict=True):
        assert (stack.axes, stack.channel_names) == ("TCYX", ("DAPI", "GFP"))
        assert (stack.spacing, stack.unit) == ({"X": 0.1, "Y": 0.2}, "micrometer")
        assert_read_in_parts(stack, own)


def test_czi_colour_is_red_first_and_has_no_made_up_size(tmp_path):
    data = pixels(1, 1, 1, 8, 9, 3, dtype="u1")
    save_czi(tmp_path / "a.czi", data)
    stack = formats.read(tmp_path / "a.czi")
    np.testing.assert_array_equal(stack.data, data[0, 0, 0, ..., ::-1])
    assert (stack.axes, stack.spacing) == ("YXS", {})


def test_a_czi_that_lacks_a_plane_is_refused(tmp_path):
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for t, c in ((0, 0), (0, 1), (1, 0)):
            file.write(pixels(8, 9, 1), plane={"T": t, "C": c})
    with pytest.raises(Refusal, match="3 of its 4 planes"):
        formats.read(tmp_path / "a.czi")


def test_lif_tiles_are_scenes(tmp_path):
    data = pixels(2, 3, 5, 8, 9, dtype="u1")
    save_lif(tmp_path / "a.lif", data, [(10, 0), (3, -8e-6), (2, 7e-7), (1, 16e-7)])
    for tile, stack in zip(range(3), open_all(tmp_path / "a.lif"), strict=True):
        assert (stack.axes, stack.spacing) == ("CZYX", {"Z": 2, "Y": 0.1, "X": 0.2})
        assert [channel.colour for channel in stack.channels] == [(0, 255, 0), (255, 0, 0)]
        np.testing.assert_allclose(stack.affine @ [1, 1, 1, 1], [10.2, 10.1, 8, 1])
        assert_read_in_parts(stack, data[:, tile])


def test_the_depth_of_an_xz_scan_gives_its_rows(tmp_path):
    save_lif(tmp_path / "a.lif", pixels(2, 3, 8, 9, dtype="u1"), [(5, 0), (3, 7e-6), (1, 8e-7)])
    stack = formats.read(tmp_path / "a.lif")
    assert (stack.axes, stack.spacing) == ("CEYX", {"Y": 1, "X": 0.1}) and "XZ" in stack.notes[0]


@pytest.mark.parametrize(("kind", "axes"), [("set_volume", "ZYX"), ("set_image_stack", "TYX")])
def test_mrc(kind, axes, tmp_path):
    data = pixels(5, 8, 9).astype(">f4")
    with mrcfile.new(tmp_path / "a.rec", data) as file:
        getattr(file, kind)()
        file.voxel_size, file.header.nxstart = (1.5, 2, 3), -4
    (stack,) = open_all(tmp_path / "a.rec")
    assert (stack.axes, stack.unit, stack.origin["X"]) == (axes, "angstrom", -6)
    assert stack.pixel_size == (3, 2, 1.5)[-len(axes.strip("T")) :]
    np.testing.assert_array_equal(stack.data[1:3, 2:], data[1:3, 2:])


def fake_nd2(data, stored):
    """With the axes TPCYX."""
    channels = [
        Fields(
            channel=Fields(
                name=name, color=(9, 8, 7, 1), emissionLambdaNm=525, excitationLambdaNm=None
            ),
            microscope=Fields(
                objectiveNumericalAperture=None,
                immersionRefractiveIndex=-1,
                pinholeDiameterUm=None,
                objectiveMagnification=None,
                modalityFlags=["brightfield"],
            ),
            volume=Fields(axesCalibration=(0.2, 0.2, 1), axesCalibrated=(True, True, False)),
        )
        for name in ("DAPI", "GFP")
    ]

    def frame_metadata(number):
        time, place = Fields(relativeTimeMs=500 * number), (100 * (number % 2), 5, 6)
        return Fields(channels=[Fields(time=time, position=Fields(stagePositionUm=place))])

    points = Fields(points=[Fields(name="left"), Fields(name="right")])
    return Fields(
        sizes=dict(zip("TPCYX", data.shape, strict=True)),
        dtype=data.dtype,
        is_legacy=False,
        attributes=Fields(sequenceCount=stored),
        experiment=[Fields(type="XYPosLoop", parameters=points)],
        metadata=Fields(channels=channels),
        frame_metadata=frame_metadata,
        read_frame=lambda number: data[divmod(number, 2)],
    )


def test_nd2(tmp_path, monkeypatch):
    data, path = pixels(3, 2, 2, 8, 9), tmp_path / "a.nd2"
    file = fake_nd2(data, stored=6)
    monkeypatch.setattr(nd2, "_open", lambda _: contextlib.nullcontext(file))
    path.write_text("stands for the file")
    stack = open_all(path)[1]
    assert (stack.name, stack.axes, stack.spacing) == (
        "right",
        "TCYX",
        {"T": 1, "Y": 0.2, "X": 0.2},
    )
    assert stack.channels[1] == ChannelMetadata("GFP", (9, 8, 7), 525)
    assert stack.origin == {"X": 100, "Y": 5, "Z": 6}
    assert_read_in_parts(stack, data[:, 1])
    file.attributes.sequenceCount = 5
    with pytest.raises(Refusal, match="5 of the 6 frames"):
        open_all(path)


def test_lsm():
    info = {
        **{"VoxelSizeX": 1e-7, "VoxelSizeY": 1e-7, "VoxelSizeZ": 1e-19, "DimensionP": 2},
        "Positions": [[0, 0, 0], [1e-3, 0, 0]],
        "TimeStamps": [70, 72, 75],
        "ChannelColors": {"ColorNames": ["Ch1"], "Colors": [[0, 255, 0, 0]]},
        "ChannelWavelength": [[5e-7, 5.2e-7]],
    }
    stack = lsm.described(Stack(pixels(3, 1, 8, 9), "TZYX"), info, part=1)
    assert (stack.spacing, stack.origin["X"]) == ({"Y": 0.1, "X": 0.1}, 1000)
    assert stack.channels == (ChannelMetadata("Ch1", (0, 255, 0), 510),)
    assert stack.stamps["time"].values.ravel().tolist() == [0, 2, 5]


@pytest.mark.parametrize(
    ("name", "module"),
    [("a.nd2", "nd2"), ("a.czi", "pylibCZIrw.czi"), ("a.lif", "liffile"), ("a.mrc", "mrcfile")],
)
def test_a_missing_reader_gives_its_command(name, module, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_text("stands for the file")
    with pytest.raises(ImportError, match=f"'microscopes'.*pip install {module.split('.')[0]}$"):
        formats.read(tmp_path / name)
