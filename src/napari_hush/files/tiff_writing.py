"""Uncompressed OME-TIFF, written chunk by chunk into its final place."""

import json
import math
from pathlib import Path
from typing import Any

import tifffile

from .raw import RawArray
from .stack import Stack
from .streaming import Stream, in_order
from .units import MICROMETRES, SECONDS, SYMBOLS


def _metadata(stack: Stack, axes: str, record: dict[str, Any] | None) -> dict[str, Any]:
    metadata: dict[str, Any] = {"axes": axes, "Name": "napari-hush"}
    if record is not None:
        metadata["Description"] = json.dumps(record)
    for letter in set("ZYX") & set(stack.spacing):
        metadata[f"PhysicalSize{letter}"] = stack.spacing[letter]
        metadata[f"PhysicalSize{letter}Unit"] = SYMBOLS.get(stack.unit or "", "pixel")
    if "T" in stack.spacing and stack.time_unit in SECONDS:
        metadata.update(
            TimeIncrement=stack.spacing["T"], TimeIncrementUnit=SYMBOLS[str(stack.time_unit)]
        )
    if len(stack.channel_names) == (stack.data.shape[stack.axes.index("C")] if "C" in axes else 1):
        metadata["Channel"] = {"Name": list(stack.channel_names)}
    return metadata


def write(path: Path, stack: Stack, record: dict[str, Any] | None, stream: Stream) -> None:
    if extra := set(stack.axes) - set("TCZYXS"):
        raise ValueError(
            f"OME-TIFF has no axis {', '.join(sorted(extra))}; name the axes from TCZYXS."
        )
    axes = "".join(a for a in stack.axes if a not in "YXS") + "YX" + "S" * ("S" in stack.axes)
    array = in_order(stack.data, stack.axes, axes)
    grey = "miniswhite" if stack.own.get("white_is_zero") else "minisblack"
    options: dict[str, Any] = {
        "photometric": "rgb" if "S" in axes and array.shape[-1] > 2 else grey
    }
    if "S" in axes:
        options["planarconfig"] = "contig"
    if stack.unit in MICROMETRES and {"X", "Y"} <= set(stack.spacing):
        # For readers that know no OME.
        per_centimetre = [1e4 / (stack.spacing[a] * MICROMETRES[stack.unit]) for a in "XY"]
        if max(per_centimetre) < 2**31:
            options.update(resolution=per_centimetre, resolutionunit="CENTIMETER")
    dtype = array.dtype.newbyteorder("=")
    big = math.prod(array.shape) * dtype.itemsize > 2**31
    with tifffile.TiffWriter(path, ome=True, bigtiff=big) as writer:
        metadata = _metadata(stack, axes, record)
        place = writer.write(
            shape=array.shape, dtype=dtype, metadata=metadata, returnoffset=True, **options
        )
    target = RawArray(str(path), place[0], array.shape, dtype, array.chunksize)
    stream.pour(array, target.write)
