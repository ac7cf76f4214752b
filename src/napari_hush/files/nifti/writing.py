"""NIfTI-1, in a form that ITK opens too."""

import gzip
import json
from pathlib import Path

import numpy as np

from ...compute.arrays.context import check_cancelled
from ...storage import documents
from .. import extra_metadata, losses
from ..embedding import KEY
from ..lazy import RawArray
from ..losses import Fact
from ..refusals import Refusal, quietly, require
from ..stack import Matrix, Stack
from ..streaming import Stream
from ..units import LENGTHS, TIMES
from .reading import AXES, COMMENT_CODE, Header

_UNITS = {"micrometer": "micron", "millimeter": "mm", "meter": "meter"}
_TIME_UNITS = {"second": "sec", "millisecond": "msec", "microsecond": "usec"}
_HOLDS = (Fact.PIXEL_SIZE, Fact.TIME_STEP, Fact.ORIGIN, Fact.FLIPS, Fact.ROTATION, Fact.PATIENT)
_EXTRA_FIELDS = ("channels", "stamps", "white_is_zero", "layers")
_LONGEST_AXIS = 2**15 - 1
_LPS_TO_RAS = np.diag([-1.0, -1, 1, 1])
_RIGHT_ANGLE_TOLERANCE = 1e-4  # ITK's


def _source_header(stack: Stack) -> Header | None:
    """Its header, if it is from a NIfTI file. Axes that were renamed then keep their places."""
    header = stack.own.get("nifti")
    fits = header is not None and header.get_data_shape() == tuple(stack.data.shape[::-1])
    return header if fits else None


def _is_upright(stack: Stack) -> bool:
    """Whether its planes leave the world's XY plane. ITK cannot open that as 2-D."""
    return stack.direction is not None and bool(np.abs(stack.direction[2, :2]).max() > 1e-6)


def _file_axes(stack: Stack) -> str:
    """The slowest first, as NumPy has them."""
    if _source_header(stack) is not None:
        return "Z" + stack.axes if len(stack.axes) == 2 and _is_upright(stack) else stack.axes
    others = [a for a in stack.axes if a not in "XYZT"]
    long = [a for a in others if stack.length(a) > 1]
    if len(long) > 1:
        raise Refusal(
            f"NIfTI has room for one axis besides time and space, not for {' and '.join(long)}; "
            "write TIFF instead."
        )
    order = AXES[:4] + "".join(long or others[:1])
    rank = max(order.index(a) + 1 for a in order if a in stack.axes)
    is_slice = stack.patient_space or _is_upright(stack)
    return order[: max(rank, 3 if is_slice else 2)][::-1]


def _is_sheared(affine: Matrix) -> bool:
    steps = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    return not np.allclose(steps.T @ steps, np.eye(3), atol=_RIGHT_ANGLE_TOLERANCE)


def check(path: Path, stack: Stack) -> list[str]:
    """Refuse a shape that NIfTI has no room for, and say what else it cannot hold."""
    require("nibabel", "medical")
    _file_axes(stack)
    if max(stack.data.shape) > _LONGEST_AXIS:
        raise Refusal(
            f"an axis of length {max(stack.data.shape):,} is over NIfTI's limit of "
            f"{_LONGEST_AXIS:,}; write TIFF or OME-Zarr instead."
        )
    notes = losses.report(stack, "NIfTI", _HOLDS)
    if stack.unit and "X" in stack.spacing and "Z" not in stack.spacing and stack.length("Z") > 1:
        notes.append(
            "its Z step is unknown, but NIfTI must hold one; the 1 there is no measurement"
        )
    if stack.length("T") > 1 and "T" not in stack.spacing and stack.modality:
        notes.append(
            "its time step is unknown, but NIfTI must hold one; the 1 there is no measurement"
        )
    if _is_sheared(stack.affine):
        notes.append(
            "its axes are not at right angles; NIfTI's sform keeps that, but ITK and "
            "programs built on it use the nearest right angles"
        )
    return notes


def _in_nifti_units(stack: Stack) -> Stack:
    unit = stack.unit
    time_unit = stack.time_unit
    if unit in LENGTHS and unit not in _UNITS:
        unit = "micrometer"
    if time_unit in TIMES and time_unit not in _TIME_UNITS:
        time_unit = "second"
    return stack.in_units(unit, time_unit)


def _new_header(stack: Stack) -> Header:
    header = require("nibabel", "medical").Nifti1Header()
    header.set_data_shape(stack.data.shape[::-1])
    affine = _LPS_TO_RAS @ stack.affine if stack.patient_space == "LPS" else stack.affine
    code = "scanner" if stack.patient_space else "aligned"
    header.set_sform(affine, code)
    header.set_qform(affine, code)
    has_time = "T" in stack.spacing and "T" in stack.axes
    if has_time:
        header["pixdim"][4] = stack.spacing["T"]
        header["toffset"] = stack.origin.get("T", 0)
    header.set_xyzt_units(
        _UNITS.get(stack.unit or "") if set(stack.spacing) & set("XYZ") else None,
        _TIME_UNITS.get(stack.time_unit or "") if has_time else None,
    )
    if len(stack.axes) == len(AXES):
        header.set_intent("vector")
    return header


def _kept_header(source: Header, stack: Stack) -> Header:
    with quietly():
        header = require("nibabel", "medical").Nifti1Header.from_header(source, check=False)
    header["sizeof_hdr"] = header.sizeof_hdr
    header.set_data_shape(stack.data.shape[::-1])
    header.extensions[:] = [
        each
        for each in source.extensions
        if not (each.get_code() == COMMENT_CODE and f'"{KEY} '.encode() in each.content)
    ]
    if stack.direction is not None and not header["qform_code"] and _is_sheared(stack.affine):
        header.set_qform(header.get_best_affine(), int(header["sform_code"]))
    return header


def _header(stack: Stack, source: Header | None) -> Header:
    header = _new_header(stack) if source is None else _kept_header(source, stack)
    dtype = np.dtype(stack.data.dtype)
    header.set_data_dtype(np.float32 if dtype.name == "float16" else dtype.name)
    header["magic"] = header.single_magic
    header["vox_offset"] = 0
    header.set_slope_inter(1, 0)
    # ITK takes a single plane of vectors for 2-D, however many axes it has.
    if _is_upright(stack) and header.get_data_shape()[2:4] == (1, 1):
        header.set_intent("none")
    kept = extra_metadata.describe(
        stack,
        _EXTRA_FIELDS,
        unstated="".join(a for a in "XYZT" if a not in stack.spacing),
        in_patient=stack.patient_space is not None,
    )
    extension = require("nibabel", "medical").nifti1.Nifti1Extension
    for document in filter(None, (stack.record, kept)):
        header.extensions.append(extension(COMMENT_CODE, json.dumps(document).encode()))
    return header


def _write_plain(path: Path, stack: Stack, stream: Stream) -> None:
    source = _source_header(stack)
    stack = _in_nifti_units(stack.arranged(_file_axes(stack)))
    header = _header(stack, source)
    with path.open("wb") as file:
        header.write_to(file)
    target = RawArray(path, header.get_data_offset(), stack.data.shape, header.get_data_dtype())
    stream.pour(stack.data, target.write)


def write(path: Path, stack: Stack, stream: Stream) -> None:
    """Write NIfTI-1, gzipped if the name ends in .gz."""
    if path.suffix.lower() != ".gz":
        _write_plain(path, stack, stream)
        return
    # Chunks are finished in any order, and gzip takes them in only one.
    with documents.scratch_for(path) as plain:
        _write_plain(plain, stack, stream)
        with (
            plain.open("rb") as source,
            path.open("wb") as file,
            gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as packed,
        ):
            while piece := source.read(2**22):
                check_cancelled(stream.cancel)
                packed.write(piece)
