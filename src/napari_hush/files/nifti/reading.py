"""NIfTI 1 and 2, with the affine and the scaling."""

import contextlib
import dataclasses
import gzip
import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import extra_metadata, handles, lazy
from ..embedding import parse_record
from ..lazy import Converted, LazyArray, RawArray
from ..refusals import COPY_AGAIN, Refusal, check_claim, check_length, cut_short, quietly, require
from ..stack import Scene, Stack, split_linear, usable_sizes
from ..units import TIMES, unit_name
from . import bids

AXES = "XYZTC"
COMMENT_CODE = 6
Header = Any  # nibabel's Nifti1Header

_BEST_GZIP = 1100
# Each place to resume a gzip stream from takes 32 KiB of memory.
_RESUME_POINTS = 1024
_LEAST_RESUME_BYTES = 2**19


@dataclasses.dataclass(frozen=True)
class _Seekable:
    nbytes: int

    @contextlib.contextmanager
    def __call__(self, path: Path) -> Iterator[Any]:
        spacing = max(self.nbytes // _RESUME_POINTS, _LEAST_RESUME_BYTES)
        module = require("indexed_gzip", "medical", "indexed-gzip")
        # Given a path with an accent, it would end the process on Windows.
        with (
            path.open("rb") as file,
            module.IndexedGzipFile(fileobj=file, spacing=spacing, buffer_size=2**13) as unpacked,
        ):
            yield unpacked


class _Gzipped(RawArray):
    def _open(self) -> contextlib.AbstractContextManager[Any]:
        nbytes = math.prod(self.shape) * self.dtype.itemsize
        if nbytes <= lazy.IN_MEMORY:  # in one piece, so that its checksum is checked
            return io.BytesIO(gzip.decompress(self.path.read_bytes()))
        return handles.opened(_Seekable(nbytes), self.path, self)


def scenes(path: Path) -> list[Scene]:
    """The one image of a NIfTI file."""
    require("nibabel", "medical")
    return [Scene(path)]


def _check_gzip(path: Path, needed: int) -> None:
    size = path.stat().st_size
    if needed > _BEST_GZIP * size:
        raise cut_short(
            f"its header claims {needed:,} bytes in {size:,}, over the limit of what gzip can pack"
        )
    with path.open("rb") as file:
        file.seek(-4, io.SEEK_END)
        if int.from_bytes(file.read(), "little") == needed % 2**32:
            return
    # The length at its end is also wrong if it was packed in several pieces.
    try:
        with gzip.open(path) as stream:
            check_length(needed, stream.seek(0, io.SEEK_END))
    except EOFError:
        raise cut_short("the file ends before its pixels do") from None


def _pixels(path: Path, proxy: Any) -> LazyArray:
    shape = tuple(proxy.shape[::-1])
    dtype = proxy.dtype
    is_rgb = bool(dtype.names)
    if is_rgb:
        shape = (*shape, len(dtype.names))
        dtype = np.dtype(np.uint8)
    plane_rank = 3 if is_rgb else 2
    check_claim(shape, dtype.itemsize)
    needed = proxy.offset + math.prod(shape) * dtype.itemsize
    is_gzipped = path.suffix.lower() == ".gz"
    if is_gzipped:
        _check_gzip(path, needed)
    else:
        check_length(needed, path.stat().st_size)
    stored = (_Gzipped if is_gzipped else RawArray)(path, proxy.offset, shape, dtype, plane_rank)
    stored.kind = "NIfTI"
    if (proxy.slope, proxy.inter) == (1, 0) or is_rgb:
        return stored
    if dtype.kind == "c":
        raise Refusal("its complex pixels have a scale factor; save them without one")
    exact = np.float64 if dtype.itemsize == 8 else np.float32
    return Converted(stored, exact, float(proxy.slope), float(proxy.inter))


def _as_typed(value: float) -> float:
    """The header holds 0.1 as the nearest float32."""
    return float(str(np.float32(value)))


def _placed(stack: Stack, header: Header) -> Stack:
    try:
        space, time = map(unit_name, header.get_xyzt_units())
    except KeyError:  # a code that NIfTI does not define
        space = time = None
    spacing = usable_sizes(dict(zip("XYZT", map(_as_typed, header.get_zooms()), strict=False)))
    if time not in TIMES and (time or spacing.get("T") == 1):
        spacing.pop("T", None)
    stack = dataclasses.replace(stack, unit=space, time_unit=time if time in TIMES else None)
    origin = {"T": _as_typed(header["toffset"])} if header["toffset"] else {}
    affine = header.get_best_affine()
    is_placed = header["sform_code"] or header["qform_code"]
    if not (is_placed and np.isfinite(affine).all() and np.linalg.det(affine)):
        is_default = not space and all(spacing.get(a, 1) == 1 for a in "XYZ")
        spacing = {a: size for a, size in spacing.items() if a == "T" or not is_default}
        return dataclasses.replace(stack, spacing=spacing, origin=origin)
    sizes, direction = split_linear(affine[:3, :3])
    for letter, size in sizes.items():
        if not math.isclose(size, spacing.get(letter, 0), rel_tol=1e-5):
            spacing[letter] = _as_typed(size)
    origin |= dict(zip("XYZ", map(_as_typed, affine[:3, 3]), strict=True))
    return dataclasses.replace(
        stack, spacing=spacing, origin=origin, direction=direction, patient_space="RAS"
    )


def _load(path: Path) -> Any:
    """nibabel would give indexed_gzip the path, so it gets a gzipped file as a stream."""
    nibabel = require("nibabel", "medical")
    if path.suffix.lower() != ".gz":
        return nibabel.load(path, mmap=False)
    with gzip.open(path) as stream:
        start = stream.read(nibabel.Nifti2Header.sizeof_hdr)
        stream.seek(0)
        for kind in (nibabel.Nifti1Image, nibabel.Nifti2Image):
            if kind.header_class.may_contain_header(start):
                return kind.from_stream(stream)
    raise Refusal(f"it does not begin with a NIfTI header; {COPY_AGAIN}")


def read(scene: Scene) -> Stack:
    """A NIfTI image with its affine, its scaling, and what a BIDS sidecar says of it."""
    with quietly():
        image = _load(scene.path)
    if not hasattr(image.header, "get_best_affine"):
        raise Refusal("it is CIFTI, which holds surfaces and not an image; name another file")
    if not 2 <= len(image.shape) <= len(AXES):
        raise Refusal(
            f"it has {len(image.shape)} axes, and the limits are 2 and {len(AXES)}; "
            f"{COPY_AGAIN}, with at most five axes"
        )
    header = image.header
    data = _pixels(scene.path, image.dataobj)
    axes = AXES[: len(image.shape)][::-1]
    if data.ndim > len(axes):
        axes += "S"
    stack = _placed(Stack(data, axes, own={"nifti": header}), header)
    return _with_comments(bids.described(stack, scene.path), header)


def _with_comments(stack: Stack, header: Header) -> Stack:
    """With our record and our extra metadata, wherever they are among the extensions."""
    texts = (each.content for each in header.extensions if each.get_code() == COMMENT_CODE)
    comments = [parse_record(text.rstrip(b"\0")) for text in texts]
    kept = next(filter(extra_metadata.is_extra_metadata, comments), None)
    if kept:
        # The header must hold a number for each step, known or not.
        unstated = [a for a in kept.get("unstated", "") if stack.spacing.get(a) == 1]
        stack = dataclasses.replace(
            stack,
            spacing={a: size for a, size in stack.spacing.items() if a not in unstated},
            patient_space=stack.patient_space if kept.get("in_patient") else None,
        )
    others = [each for each in comments if each and not extra_metadata.is_extra_metadata(each)]
    record = others[-1] if others else None  # ours follows any that the source had
    return extra_metadata.restore(dataclasses.replace(stack, record=record), kept)
