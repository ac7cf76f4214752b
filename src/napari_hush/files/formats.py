"""Which reader and writer a file calls for. A format's module is imported when it is first used.

A reader has `scenes(path)` and `read(scene)`, which leaves the pixels unread where it can.
A writer has `check(path, stack)`, which refuses or says what is lost, and `write`.
"""

import dataclasses
import importlib
import os
import shutil
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..storage import documents
from . import handles, planes
from .embedding import is_our_record
from .lazy import loaded_if_small
from .ngff.stores import is_zarr
from .refusals import COPY_AGAIN, Refusal, check_claim, reading
from .stack import Document, Scene, Stack
from .streaming import Stream


class Format(NamedTuple):
    """A file format: its endings, and the modules that read and write it."""

    name: str
    endings: tuple[str, ...]
    reader: str
    writer: str | None = None


_PERHAPS_MRC = (".rec", ".st", ".ali", ".map")  # unrelated formats use these endings too

TIFF = Format("TIFF", (".tif", ".tiff", ".btf", ".tf8", ".tf2"), "tiff.reading", "tiff.writing")
PICTURE = Format("PNG, JPEG or BMP", (".png", ".jpg", ".jpeg", ".bmp"), "pictures", "pictures")
ZARR = Format("OME-Zarr", (".zarr",), "ngff.reading", "ngff.writing")
NIFTI = Format("NIfTI", (".nii", ".nii.gz"), "nifti.reading", "nifti.writing")
DICOM = Format("DICOM", (".dcm", ".dicom", ".ima"), "dicom.reading", "dicom.writing")
MRC = Format("MRC", (".mrc", ".mrcs", *_PERHAPS_MRC), "mrc.reading", "mrc.writing")
GZIPPED_MRC = Format("MRC", (".map.gz", ".mrc.gz", ".mrcs.gz"), "mrc.reading")
_OTHER = Format("an image", (), "vendors.others")
_FORMATS = (
    *(TIFF, PICTURE, ZARR, NIFTI, DICOM, MRC, GZIPPED_MRC),
    Format("LSM", (".lsm",), "tiff.reading"),
    Format("TIFF", (".stk", ".svs", ".ndpi", ".qptiff"), "tiff.reading"),
    Format("Imaris", (".ims",), "vendors.imaris"),
    Format("NRRD", (".nrrd", ".nhdr"), "vendors.itk"),
    Format("MetaImage", (".mha", ".mhd"), "vendors.itk"),
    Format("ND2", (".nd2",), "vendors.nd2"),
    Format("CZI", (".czi",), "vendors.czi"),
    Format("LIF", (".lif",), "vendors.lif"),
)
_BY_ENDING = {ending: each for each in _FORMATS for ending in each.endings}
WRITABLE = [ending for ending, each in _BY_ENDING.items() if each.writer]
# Old DICOM files have no preamble, and start with one of these tags of group 8.
_BARE_DICOM = tuple(bytes([8, 0, element, 0]) for element in (0, 1, 5, 8, 0x16))


def _module(name: str) -> ModuleType:
    return importlib.import_module(f".{name}", __package__)


def ending_of(path: Path) -> str | None:
    """The known ending of a name, in lower case."""
    return next((ending for ending in _BY_ENDING if path.name.lower().endswith(ending)), None)


def split_name(name: str) -> tuple[str, str]:
    """The stem and the whole ending, as in "a" and ".ome.tif"."""
    stem = name[: len(name) - len(ending_of(Path(name)) or "")]
    stem = stem[:-4] if stem.lower().endswith(".ome") and stem != name else stem
    return stem, name[len(stem) :]


def named_format(path: Path) -> Format | None:
    """The format that a name's ending stands for; None for an unknown ending."""
    return _BY_ENDING.get(ending_of(path) or "")


def format_of(path: Path) -> Format | None:
    """A file's format by its ending, or else by its content, as for DICOM and plates."""
    named = named_format(path)
    if path.is_dir():
        return ZARR if named is ZARR or is_zarr(path) else None
    if named not in (None, ZARR) and path.suffix.lower() not in _PERHAPS_MRC:
        return named
    if not path.is_file() or path.name.upper() == "DICOMDIR":
        return None
    try:
        with path.open("rb") as file:
            start = file.read(212)
    except OSError:
        return None
    if start[128:132] == b"DICM" or start.startswith(_BARE_DICOM):
        return DICOM
    if named is MRC:
        return MRC if start[208:211] == b"MAP" else None
    return _OTHER if path.name.lower().endswith(_module(_OTHER.reader).endings()) else None


def _readable_format(path: Path) -> Format:
    if not path.exists():
        raise FileNotFoundError("it does not exist; check its name")
    found = format_of(path)
    if found is None:
        raise Refusal(
            f"it is not an image that can be read; known are {', '.join(_BY_ENDING)}. "
            "Install bioio with a plugin for it, or export it as OME-TIFF, for instance in Fiji"
        )
    if path.is_file() and not path.stat().st_size:
        raise Refusal(f"it is empty; {COPY_AGAIN}")
    return found


def scenes(path: Path) -> list[Scene]:
    """The images in a file: at least one."""
    found = _readable_format(path)
    with reading(found.name):
        listed: list[Scene] = _module(found.reader).scenes(path)
    if not listed:
        raise Refusal(f"it holds no image; {COPY_AGAIN}, or name another file")
    return listed


def open_scene(scene: Scene, may_be_complex: bool = False) -> Stack:
    """The image, checked but with its pixels still in the file where the format allows."""
    if scene.joined:
        return planes.joined(scene, _open_member)
    found = _readable_format(scene.path)
    with reading(found.name):
        stack: Stack = _module(found.reader).read(scene)
    shape = stack.data.shape
    dtype = np.dtype(stack.data.dtype)
    allowed_kinds = "iufc" if may_be_complex and found is NIFTI else "iuf"
    if dtype.kind not in allowed_kinds:
        held = {"c": "complex numbers", "b": "only black and white"}.get(dtype.kind, "no numbers")
        raise Refusal(f"its pixels are {held}; save an image of intensities instead")
    if len(shape) < 2 or 0 in shape:
        raise Refusal(f"its shape is {shape}, and an image has rows and columns; name another file")
    check_claim(shape, dtype.itemsize)
    if stack.modality == "MR" and is_our_record(stack.record):  # its floor is gone already
        stack = dataclasses.replace(stack, modality="")
    return stack.completed_by_stamps()


def _open_member(path: Path) -> Stack:
    try:
        listed = scenes(path)
        if len(listed) > 1 or len(listed[0].files) > 1:
            raise Refusal("it holds several images, or is one of a set; leave out --stack")
        return open_scene(listed[0])
    except Refusal as error:
        raise Refusal(f"{path.name}: {error}") from error


def load(stack: Stack) -> Stack:
    """The stack with its pixels in memory, if it is small or can only be read whole."""
    return dataclasses.replace(stack, data=loaded_if_small(stack.data))


def read(path: Path) -> Stack:
    """The one image in a file."""
    listed = scenes(path)
    if len(listed) > 1:
        raise Refusal(f"it holds {len(listed)} separate images; save the one that you mean alone")
    return load(open_scene(listed[0]))


def _writer(path: Path) -> ModuleType:
    found = named_format(path)
    if found is None or found.writer is None:
        raise Refusal(
            f"{path.name} cannot be written; end its name with one of {', '.join(WRITABLE)}."
        )
    return _module(found.writer)


def written_series(folder: Path) -> Stack | None:
    """The DICOM series that we wrote into a folder, if that holds all of it and nothing else."""
    files = tuple(sorted(path for path in folder.iterdir() if not path.name.startswith(".")))
    if not files or any(format_of(path) is not DICOM for path in files):
        return None
    try:
        stack = open_scene(Scene(files[0], files=files))
    except Refusal:
        return None
    return stack if stack.record else None


def size_in_words(nbytes: float) -> str:
    """A number of bytes as people say it, such as "1.5 GiB"."""
    power = min(int(max(nbytes, 1)).bit_length() - 1, 40) // 10
    unit = ("bytes", "KiB", "MiB", "GiB", "TiB")[power]
    decimals = 1 if power else 0
    return f"{nbytes / 1024**power:,.{decimals}f} {unit}"


def check_writable(path: Path, stack: Stack, named: Path | None = None) -> list[str]:
    """Refuse what `write` would fail on, and say what the format cannot hold.

    `named` chooses the format, if that is not `path`: an image in a plate has no ending.
    """
    if np.dtype(stack.data.dtype).kind == "c" and named_format(named or path) is not NIFTI:
        raise Refusal("its pixels are complex numbers; write NIfTI, which holds them")
    notes: list[str] = _writer(named or path).check(path, stack)
    if path.is_dir() and not is_zarr(path) and written_series(path) is None:
        raise FileExistsError(
            f"{path} is a folder of other files, and is never replaced; choose another name."
        )
    handles.release(path)
    documents.refuse_existing(path, overwrite=True)
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise Refusal(f"{folder} is no folder that may be written to; choose another place")
    free = shutil.disk_usage(folder).free
    is_raw = named_format(named or path) in (TIFF, NIFTI, MRC, DICOM)
    if is_raw and stack.nbytes > free:
        raise Refusal(
            f"the disk is too full: the output needs {size_in_words(stack.nbytes)}, over the limit "
            f"of {size_in_words(free)} that are free in {folder}; free some, or choose another disk"
        )
    return notes


def write(
    path: Path,
    stack: Stack,
    record: Document | None,
    stream: Stream,
    overwrite: bool,
    named: Path | None = None,
) -> list[str]:
    """Write the file whole or not at all, and say what its format cannot hold."""
    notes = check_writable(path, stack, named)
    stack = dataclasses.replace(stack, record=record, levels=())
    with documents.whole_or_nothing(path, overwrite, stream.run) as draft:
        _writer(named or path).write(draft, stack, stream)
        stream.check()
        if named_format(named or path) is MRC and record is not None:
            _module(MRC.reader).write_record(path, record, overwrite)
    return notes
