"""A file that is incomplete is refused in plain words, and a whole one never is."""

import gzip
import shutil
import struct

import imagecodecs
import mrcfile
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
import zarr
from PIL import Image

from napari_hush.files import formats, lazy
from napari_hush.files.refusals import Refusal
from support.files import dicom, pixels, save_czi, save_dicom, save_lif, save_ome_set
from support.saving import save_array

PLANES = pixels(6, 24, 20)
BYTES = (PLANES // 257).astype("u1")


def tiff(**options):
    return lambda path: tifffile.imwrite(path, PLANES, **options)


def pillow(**options):
    first, *rest = map(Image.fromarray, BYTES)
    return lambda path: first.save(path, append_images=rest, **options)


def appended(path):
    for plane in PLANES:
        tifffile.imwrite(path, plane, append=True, compression="zlib")


def run_length_dicom(path):
    dataset = dicom(PLANES)
    dataset.compress(pydicom.uid.RLELossless)
    dataset.save_as(path, enforce_file_format=True)


WRITERS = {
    "shaped.tif": tiff(),
    "zlib.tif": tiff(compression="zlib"),
    "bare.tif": tiff(metadata=None, compression="lzw"),
    "tiled.tif": tiff(tile=(16, 16), bigtiff=True),
    "imagej.tif": tiff(imagej=True, metadata={"axes": "TYX", "finterval": 2}),
    "imagej-zlib.tif": tiff(imagej=True, compression="zlib"),
    "raw.ome.tif": tiff(metadata={"axes": "TYX", "PhysicalSizeX": 2}),
    "zstd.ome.tif": tiff(compression="zstd", metadata={"axes": "TYX"}),
    "appended.tif": appended,
    "pillow.tif": pillow(save_all=True),
    "pillow-lzw.tif": pillow(save_all=True, compression="tiff_lzw"),
    "ours.tif": lambda path: save_array(path, PLANES, axes="TYX"),
    "a.png": pillow(save_all=False),
    "movie.png": pillow(save_all=True),
    "a.jpg": pillow(save_all=False),
    "a.bmp": pillow(save_all=False),
    "a.nii": lambda path: nibabel.save(nibabel.Nifti1Image(PLANES, np.eye(4)), path),
    "a.nii.gz": lambda path: nibabel.save(nibabel.Nifti1Image(PLANES, np.eye(4)), path),
    "a.dcm": lambda path: save_dicom(path, PLANES),
    "rle.dcm": run_length_dicom,
    "a.mrc": lambda path: mrcfile.write(path, PLANES),
    "a.czi": lambda path: save_czi(path, PLANES.reshape(1, 3, 2, 24, 20)),
    "a.lif": lambda path: save_lif(path, BYTES.reshape(2, 3, 24, 20), [(3, 1), (2, 1), (1, 1)]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_cut_anywhere_is_refused_or_still_all_there(name, tmp_path):
    WRITERS[name](tmp_path / name)
    whole, content = formats.read(tmp_path / name), (tmp_path / name).read_bytes()
    size, refusals = len(content), []
    for length in (0, 5, *range(100, size, size // 13), size - 40, size - 1):
        (tmp_path / name).write_bytes(content[:length])
        try:
            part = formats.read(tmp_path / name)
        except Refusal as refusal:
            refusals.append(str(refusal))
            continue
        np.testing.assert_array_equal(part.data, whole.data, err_msg=f"{length} of {size}")
        assert (part.axes, part.spacing) == (whole.axes, whole.spacing)
    assert len(refusals) > 10 and all("again" in refusal for refusal in refusals)


@pytest.mark.parametrize("in_memory", [0, 2**20])
@pytest.mark.parametrize(
    ("data", "options"),
    [
        (PLANES >> 4, {"bitspersample": 12}),
        (PLANES, {"truncate": True}),
        (PLANES, {"imagej": True, "truncate": True}),
        (PLANES, {"volumetric": True, "tile": (2, 16, 16), "compression": "zlib"}),
        (PLANES[:3], {"photometric": "rgb", "planarconfig": "separate", "compression": "lzw"}),
        (PLANES.astype("f4"), {"compression": "zlib", "predictor": True, "byteorder": ">"}),
        (np.zeros((2, 900, 900), "u2"), {"compression": "zstd", "rowsperstrip": 900}),
        (PLANES[:, :, :, None], {"compression": "packbits", "photometric": "minisblack"}),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else "",
)
def test_a_whole_tiff_is_read_however_it_is_packed(data, options, in_memory, tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "IN_MEMORY", in_memory)
    try:
        tifffile.imwrite(tmp_path / "a.tif", data, **options)
    except NotImplementedError:
        pytest.skip("this release of imagecodecs cannot write the example")
    np.testing.assert_array_equal(
        formats.read(tmp_path / "a.tif").data[...].squeeze(), data.squeeze()
    )


def test_tiles_that_a_tiff_leaves_out_are_blank(tmp_path):
    tiles = iter([PLANES[0, :16, :16], None])
    tifffile.imwrite(tmp_path / "a.tif", tiles, shape=(16, 32), dtype="u2", tile=(16, 16))
    assert not formats.read(tmp_path / "a.tif").data[:, 16:].any()


@pytest.mark.parametrize("in_memory", [0, 2**20])
def test_a_gzip_of_several_pieces_is_whole(in_memory, tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "IN_MEMORY", in_memory)
    content = nibabel.Nifti1Image(PLANES, np.eye(4)).to_bytes()
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(content[:999]) + gzip.compress(content[999:]))
    data = formats.read(tmp_path / "a.nii.gz").data
    for key in (np.s_[17:, 3:9, 2:], np.s_[:2]):
        np.testing.assert_array_equal(data[key], PLANES.T[key])


@pytest.mark.parametrize("companion", [False, True])
@pytest.mark.parametrize("in_memory", [0, 2**20])
def test_a_set_is_read_only_with_all_its_members(companion, in_memory, tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "IN_MEMORY", in_memory)
    data = save_ome_set(tmp_path, companion=companion)
    stack = formats.read(tmp_path / "C1.ome.tif")
    np.testing.assert_array_equal(stack.data[...], data)
    assert (stack.axes, stack.spacing) == ("CZYX", {"X": 0.5})
    last = tmp_path / "C2.ome.tif"
    for length in (last.stat().st_size // 2, last.stat().st_size - 200, 3):
        last.write_bytes(last.read_bytes()[:length] if length > 3 else b"")
        with pytest.raises(Refusal, match="cut short"):
            formats.read(tmp_path / "C0.ome.tif")
    last.unlink()
    with pytest.raises(Refusal, match=r"C2\.ome\.tif cannot be found"):
        formats.read(tmp_path / "C0.ome.tif")


def test_a_renamed_ome_tiff_is_whole(tmp_path):
    data = save_ome_set(tmp_path, count=1)
    path = (tmp_path / "C0.ome.tif").rename(tmp_path / "renamed.ome.tif")
    np.testing.assert_array_equal(formats.read(path).data, data[0])


def test_the_gaps_of_a_zarr_are_named(tmp_path):
    path = tmp_path / "a.zarr"
    save_array(path, PLANES * (np.arange(6) > 0)[:, None, None].astype("u2"), axes="TYX")
    assert not formats.read(path).notes
    shutil.rmtree(path / "0/c/2")
    assert "1 of its 6 chunks are missing" in formats.read(path).notes[0]
    (path / "0/c/3/0/0").write_bytes((path / "0/c/3/0/0").read_bytes()[:300])
    with pytest.raises(Refusal, match="damaged"):
        formats.read(path)
    shutil.rmtree(path / "0")
    with pytest.raises(Refusal, match="finest level"):
        formats.read(path)


def overwritten(path, at, content):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(content)


def test_absurd_headers_are_refused_against_a_limit(tmp_path):
    for name in ("a.nii", "a.mrc", "a.png", "raw.ome.tif"):
        WRITERS[name](tmp_path / name)
    overwritten(tmp_path / "a.nii", 42, struct.pack("3h", 30000, 30000, 3000))
    overwritten(tmp_path / "a.mrc", 0, struct.pack("3i", 10**5, 10**5, 99))
    header = b"IHDR" + struct.pack(">II", 10**6, 10**6) + bytes([8, 0, 0, 0, 0])
    overwritten(tmp_path / "a.png", 12, header + struct.pack(">I", imagecodecs.zlib_crc32(header)))
    xml = tifffile.tiffcomment(tmp_path / "raw.ome.tif").replace('SizeT="6"', 'SizeT="9000000"')
    tifffile.tiffcomment(tmp_path / "raw.ome.tif", xml.encode())
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress((tmp_path / "a.nii").read_bytes()))
    for compression in (None, "zlib"):
        path = tmp_path / f"{compression}.tif"
        tifffile.imwrite(path, PLANES[0], metadata=None, compression=compression)
        with tifffile.TiffFile(path, mode="r+b") as file:
            for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                file.pages[0].tags[tag].overwrite(2**20)
    save_dicom(tmp_path / "a.dcm", PLANES, NumberOfFrames=2**31 - 1)
    zarr.create_array(tmp_path / "a.zarr", shape=(10**4,) * 3, chunks=(1, 64, 64), dtype="u2")
    for path in tmp_path.iterdir():
        with pytest.raises(Refusal, match=r"header claims.*limit"):
            formats.read(path)
