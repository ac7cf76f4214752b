"""Files as other programs write them: nothing in them is lost in silence."""

import itertools

import numpy as np
import pytest
import tifffile
from ome_types import model

from napari_hush.files import formats, lazy
from napari_hush.files.stack import Stack
from napari_hush.files.streaming import Stream
from napari_hush.files.units import LENGTHS, SYMBOLS, TIMES, ratio, unit_name

PLANES = np.random.default_rng(0).integers(0, 65535, (6, 24, 20), "u2")


def rewritten(stack, path):
    formats.write(path, stack, None, Stream(), False)
    return formats.read(path)


def imagej(path, data=PLANES, **metadata):
    tifffile.imwrite(path / "in.tif", data, imagej=True, resolution=(0.01, 0.01), metadata=metadata)
    return formats.read(path / "in.tif")


@pytest.mark.parametrize("name", ["a.tif", "a.zarr", "a.nii"])
@pytest.mark.parametrize(("unit", "time_unit"), list(zip(LENGTHS, itertools.cycle(TIMES))))
def test_every_unit_survives_every_format(name, unit, time_unit, tmp_path):
    spacing = {"T": 2.0, "Y": 3.0, "X": 3.0}
    back = rewritten(Stack(PLANES, "TYX", spacing, unit, time_unit), tmp_path / name)
    assert back.spacing["X"] * ratio(back.unit, unit) == pytest.approx(3)
    assert back.spacing["T"] * ratio(back.time_unit, time_unit) == pytest.approx(2)


def test_units_have_their_sizes():
    pairs = [("inch", "line"), ("inch", "point"), ("nanometer", "angstrom"), ("hour", "second")]
    assert [ratio(*pair) for pair in pairs] == pytest.approx([12, 72, 10, 3600])
    assert ratio("second", "meter") is None


def test_all_units_of_ome_are_known():
    symbols = {unit.value for unit in (*model.UnitsLength, *model.UnitsTime)}
    assert symbols - set(SYMBOLS.values()) == {"pixel", "reference frame"}


def test_spellings_of_units():
    assert [unit_name(symbol) for symbol in SYMBOLS.values()] == list(SYMBOLS)
    spelt = [r"\u00C5", r"\u00B5m", "μm", "Seconds", "pixel"]
    assert list(map(unit_name, spelt)) == ["angstrom", "micrometer", "micrometer", "second", None]


def test_axes_with_units_of_their_own(tmp_path):
    stack = imagej(tmp_path, axes="ZYX", unit="nm", zunit="um", spacing=0.5)
    assert stack.pixel_size == pytest.approx((500, 100, 100))
    back = rewritten(Stack(PLANES, "ZYX", {"Z": 1.2}, "millimeter"), tmp_path / "a.tif")
    assert (back.spacing, back.unit) == ({"Z": 1.2}, "millimeter")


@pytest.mark.parametrize(("labels", "names"), [("ababab", ("a", "b")), ("abcdef", ())])
def test_repeating_plane_labels_name_channels(labels, names, tmp_path):
    stack = imagej(tmp_path, PLANES.reshape(3, 2, 24, 20), axes="ZCYX", Labels=list(labels))
    assert stack.channel_names == names


@pytest.mark.parametrize("in_memory", [0, 2**20])
def test_imagej_signed_values(in_memory, tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "IN_MEMORY", in_memory)
    stack = imagej(tmp_path, axes="ZYX", cf=0, c0=-32768.0, c1=1.0)
    np.testing.assert_array_equal(stack.data[:, :, :], PLANES.astype(int) - 32768)


def test_white_stays_at_zero(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", PLANES[0], photometric="miniswhite")
    assert rewritten(formats.read(tmp_path / "in.tif"), tmp_path / "a.tif").white_is_zero


def test_appended_planes_are_a_stack(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        for plane in PLANES:
            writer.write(plane)
    np.testing.assert_array_equal(formats.read(tmp_path / "a.tif").data, PLANES)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_a_second_image_is_not_dropped_but_a_thumbnail_is(name, tmp_path):
    with tifffile.TiffWriter(tmp_path / name) as writer:
        writer.write(PLANES[0])
        writer.write(PLANES[1, :9])
    with pytest.raises(ValueError, match="2 separate images"):
        formats.read(tmp_path / name)
    with tifffile.TiffWriter(tmp_path / "b.tif") as writer:
        writer.write(PLANES[0], metadata=None)
        writer.write(PLANES[0, ::5, ::5], subfiletype=1, metadata=None)
    assert formats.read(tmp_path / "b.tif").axes == "YX"
