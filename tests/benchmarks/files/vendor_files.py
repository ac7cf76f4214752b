"""Real files through the command, compared with what each maker's reader gives on its own."""

import tempfile
from pathlib import Path

import liffile
import mrcfile
import nd2
import numpy as np
import SimpleITK
import tifffile
import zarr
from common import table
from pylibCZIrw import czi

from napari_hush.cli import main
from napari_hush.files import formats
from napari_hush.files.units import SYMBOLS


def _czi(path):
    with czi.open_czi(str(path)) as file:
        shape = [file.total_bounding_box[a][1] for a in "TCZ"]
        planes = [file.read(plane=dict(zip("TCZ", at, strict=True))) for at in np.ndindex(*shape)]
    return [(np.reshape(planes, (*shape, *planes[0].shape[:2])), "TCZYX")]


def _nd2(path):
    with nd2.ND2File(path) as file:
        return [(np.array(file.asarray()), "".join(file.sizes))]


def _lif(path):
    with liffile.LifFile(path) as file:
        images = [(image.asarray(), "".join(image.dims)) for image in file.images]
    return [(pixels, axes if "Y" in axes else axes.replace("Z", "Y")) for pixels, axes in images]


def _positions(path):
    """By Micro-Manager's own index, where we go by its OME-XML."""
    with tifffile.TiffFile(path) as file:
        axes, pixels = file.series[0].axes, file.asarray()
    return [(each, axes.replace("R", "")) for each in np.moveaxis(pixels, axes.index("R"), 0)]


def _series(path):
    names = SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(str(path))
    return [(SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(names)), "ZYX")]


_FILES = {
    "ND2": ("vendor/*.nd2", _nd2),
    "CZI": ("vendor/*.czi", _czi),
    "LIF": ("vendor/*.lif", _lif),
    "LSM": ("vendor/*.lsm", lambda path: [(tifffile.imread(path), "CYX")]),
    "MRC": ("vendor/*.mrc", lambda path: [(mrcfile.read(path), "YX")]),
    "Micro-Manager": ("vendor/*MMStack*", _positions),
    "OME-Zarr plate": (
        "vendor/*.zarr",
        lambda path: [(zarr.open(path / "B/03/0/0", mode="r")[:], "CZYX")],
    ),
    "DICOM series": ("ct/phantom_series", _series),
}


def _steps(stack):
    units = {a: stack.time_unit if a == "T" else stack.unit for a in stack.axes}
    return ", ".join(
        f"{a} {stack.spacing[a]:.4g} {SYMBOLS[units[a]]}" for a in stack.axes if a in stack.spacing
    )


def vendor_files(data):
    rows = []
    for title, (pattern, read_directly) in _FILES.items():
        (path,) = data.glob(pattern)
        copying = ["--method", "nl-means", "--noise", "9", "--strength", "0", "--quiet"]
        with tempfile.TemporaryDirectory() as folder:
            assert main(["denoise", str(path), folder, "--format", "tif", *copying]) == 0
            outputs = map(formats.read, sorted(Path(folder).iterdir()))
            for number, (stack, (pixels, axes)) in enumerate(
                zip(outputs, read_directly(path), strict=True)
            ):
                names = ", ".join(stack.channel_names[:2]) + ", …" * (len(stack.channel_names) > 2)
                shape = " × ".join(map(str, stack.data.shape))
                same = "yes" if np.array_equal(stack.arranged(axes).data, pixels) else "no"
                rows.append(
                    ["" if number else title, f"{stack.axes} {shape}", _steps(stack), names, same]
                )
    return table(["File", "Each output", "Steps", "Channels", "Same pixels"], rows)
