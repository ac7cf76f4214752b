"""NIfTI, with its affine and its scaling."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..compute.arrays import workers
from .stack import Stack, require, usable_sizes
from .streaming import Stream, in_order
from .units import MICROMETRES, SECONDS, unit_name

_AXES = "XYZTC"
_UNITS = {"micrometer": "micron", "millimeter": "mm", "meter": "meter"}
_TIME_UNITS = {"second": "sec", "millisecond": "msec", "microsecond": "usec"}


def read(path: Path) -> Stack:
    image = require("nibabel", "medical").load(path, mmap=False)
    proxy, header = image.dataobj, image.header
    if len(image.shape) > len(_AXES):
        raise ValueError(f"it has {len(image.shape)} axes, and the limit is {len(_AXES)}")
    claimed, size = math.prod(image.shape) * proxy.dtype.itemsize, path.stat().st_size
    if claimed > size * (1100 if path.suffix.lower() == ".gz" else 1):  # the best that gzip can do
        raise ValueError(
            f"its header claims {claimed / 2**30:,.3g} GiB of pixels in {size:,} bytes"
        )
    workers.require_memory(8 * math.prod(image.shape), "Reading it", "split it first")
    scaled = (proxy.slope, proxy.inter) != (1, 0)
    data = image.get_fdata(dtype=np.float32) if scaled else np.asarray(proxy)
    axes = _AXES[: data.ndim]
    space, time = header.get_xyzt_units()
    spacing = usable_sizes(dict(zip(axes[:4], header.get_zooms(), strict=False)))
    own = {"affine": image.affine, "nifti": image}
    return Stack(data.T, axes[::-1], spacing, unit_name(space), unit_name(time), own=own)


def _calibration(stack: Stack) -> tuple[list[float], tuple[str | None, ...]]:
    """The step along each axis, and the units. Those that NIfTI lacks become µm and seconds."""
    spacing, units = dict(stack.spacing), []
    for letters, own, symbols, sizes, fallback in (
        ("XYZ", stack.unit or "", _UNITS, MICROMETRES, "micron"),
        ("T", stack.time_unit or "", _TIME_UNITS, SECONDS, "sec"),
    ):
        converted = own in sizes and own not in symbols
        for letter in set(letters) & set(spacing):
            spacing[letter] *= sizes[own] if converted else 1
        units.append(fallback if converted else symbols.get(own))
    return [spacing.get(letter, 1.0) for letter in _AXES], tuple(units)


def write(path: Path, stack: Stack, record: dict[str, Any] | None, stream: Stream) -> None:
    nibabel = require("nibabel", "medical")
    own_axes = stack.axes if "C" in stack.axes else stack.axes.replace("S", "C")
    if extra := set(own_axes) - set(_AXES):
        raise ValueError(f"NIfTI has no axis {', '.join(sorted(extra))}; write TIFF, or rename it.")
    # Axes that were renamed keep their places in a NIfTI source.
    source = stack.own.get("nifti")
    axes = own_axes[::-1] if source is not None else _AXES[: max(map(_AXES.index, own_axes)) + 1]
    data = stream.gather(in_order(stack.data, own_axes, axes[::-1])).T
    if source is not None:
        image = type(source)(data, source.affine, source.header)
        image.set_data_dtype(data.dtype)
    else:
        sizes, units = _calibration(stack)
        image = nibabel.Nifti1Image(
            data, stack.own.get("affine", np.diag([*sizes[:3], 1])), dtype=data.dtype
        )
        image.header.set_zooms((*image.header.get_zooms()[:3], *sizes[3 : data.ndim]))
        image.header.set_xyzt_units(*units)
    if record is not None:
        image.header.extensions.append(
            nibabel.nifti1.Nifti1Extension("comment", json.dumps(record).encode())
        )
    nibabel.save(image, path)
