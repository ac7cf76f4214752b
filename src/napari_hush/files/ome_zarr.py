"""OME-Zarr 0.4 and 0.5. The finest level is read; a result gets a pyramid of its own."""

import contextlib
import dataclasses
import threading
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ..compute.arrays import checks
from ..compute.arrays.axes import default_axes
from .stack import Stack, require, usable_sizes
from .streaming import Key, Stream, in_order
from .units import length_ratio, unit_name

_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_SMALLEST_LEVEL = 512
# With shuffled bytes, this is both quicker and smaller than zarr's default.
_COMPRESSION = {"cname": "zstd", "clevel": 1}
_LARGEST = 2**50  # pixels; missing chunks are legal, so only sheer size gives a bad header away


def _transform(entry: dict[str, Any], kind: str, count: int, default: float) -> Any:
    found = [
        each[kind] for each in entry.get("coordinateTransformations", ()) if each["type"] == kind
    ]
    return np.array(found[0] if found else [default] * count, float)


def read(path: Path) -> Stack:
    zarr = require("zarr", "zarr")
    node = zarr.open(str(path.resolve()), mode="r")
    if isinstance(node, zarr.Array):
        return Stack(_checked(node), default_axes(node.shape))
    attributes = dict(node.attrs.get("ome", node.attrs))
    if "multiscales" not in attributes:
        raise ValueError("it holds no image at its top; name one of the images inside it")
    image = attributes["multiscales"][0]
    finest, described = image["datasets"][0], image["axes"]
    letters = {"time": "T", "channel": "C"}
    axes = "".join(letters.get(axis.get("type"), axis["name"][0].upper()) for axis in described)
    (scale, shift), (outer_scale, outer_shift) = (
        (_transform(entry, "scale", len(axes), 1), _transform(entry, "translation", len(axes), 0))
        for entry in (finest, image)
    )
    units = {a: unit_name(axis.get("unit")) for a, axis in zip(axes, described, strict=True)}
    common = [length_ratio(units[a], units["X"]) for a in axes]
    omero = attributes.get("omero")
    own = {
        "zarr_format": node.metadata.zarr_format,
        "levels": len(image["datasets"]),
        "omero": omero,
        "translation": dict(
            zip(axes, ((shift * outer_scale + outer_shift) * common).tolist(), strict=True)
        ),
    }
    names = tuple(channel.get("label", "") for channel in (omero or {}).get("channels", ()))
    spacing = usable_sizes(dict(zip(axes, scale * outer_scale * common, strict=True)))
    return Stack(
        _checked(node[finest["path"]]), axes, spacing, units["X"], units.get("T"), names, own
    )


def _checked(array: Any) -> Any:
    if np.prod(array.shape, dtype=float) > _LARGEST:
        raise ValueError(
            f"its header claims the shape {array.shape}, over the limit of 2**50 pixels"
        )
    return array


def _describe(stack: Stack, axes: str, levels: int) -> dict[str, Any]:
    units = {"T": stack.time_unit} | dict.fromkeys("ZYX", stack.unit)
    datasets = []
    for level in range(levels):
        sizes = [
            stack.spacing.get(a, stack.spacing.get("X", 1.0) if a == "Z" else 1.0) for a in axes
        ]
        factors = [2**level if a in "YX" else 1 for a in axes]
        starts = [stack.own.get("translation", {}).get(a, 0.0) for a in axes]
        # A coarser pixel's centre lies between those of the pixels that it averages.
        shift = [
            at + size * (f - 1) / 2 for at, size, f in zip(starts, sizes, factors, strict=True)
        ]
        scale = {"type": "scale", "scale": np.multiply(sizes, factors).tolist()}
        datasets.append(
            {
                "path": str(level),
                "coordinateTransformations": [scale, {"type": "translation", "translation": shift}],
            }
        )
    described = [
        {"name": a.lower(), "type": _TYPES[a], **({"unit": units[a]} if units.get(a) else {})}
        for a in axes
    ]
    return {"name": "napari-hush", "axes": described, "datasets": datasets, "type": "mean"}


def _omero(stack: Stack) -> dict[str, Any]:
    if stack.own.get("omero"):
        return {"omero": stack.own["omero"]}
    limits = np.iinfo(stack.data.dtype) if stack.data.dtype.kind in "iu" else None
    low, high = (float(limits.min), float(limits.max)) if limits else (0.0, 1.0)
    window = {"min": low, "max": high, "start": low, "end": high}
    channels = [
        {"label": name, "color": "FFFFFF", "window": window} for name in stack.channel_names
    ]
    return {"omero": {"channels": channels}} if channels else {}


def _halve(block: Any) -> Any:
    if block.ndim > 2:
        return np.stack([_halve(part) for part in block])
    even = np.pad(block, [(0, length % 2) for length in block.shape], "edge")
    rows = np.add(even[::2], even[1::2], dtype=checks.result_dtype(block.dtype))
    return checks.cast((rows[:, ::2] + rows[:, 1::2]) / 4, block.dtype)


def _coarser_chunk(side: int, length: int) -> int:
    return max(-(-side // 2), min(128, -(-length // 2)))


def _fill(target: Any, array: Any, stream: Stream) -> None:
    # Two blocks that share a stored chunk would each overwrite the other's part.
    apart = array.chunks == da.core.normalize_chunks(target.chunks, target.shape)
    turn = contextlib.nullcontext() if apart else threading.Lock()

    def put(key: Key, block: Any) -> None:
        with turn:
            target[key] = block

    stream.pour(array, put)


def write(path: Path, stack: Stack, record: dict[str, Any] | None, stream: Stream) -> None:
    zarr = require("zarr", "zarr")
    own_axes = stack.axes if "C" in stack.axes else stack.axes.replace("S", "C")
    if extra := set(own_axes) - set(_TYPES):
        raise ValueError(
            f"OME-Zarr has no axis {', '.join(sorted(extra))}; write TIFF, or rename it."
        )
    axes = "".join(letter for letter in _TYPES if letter in own_axes)
    array = in_order(stack.data, own_axes, axes)
    levels = stack.own.get("levels") or 1 + max(
        int(np.ceil(np.log2(max(array.shape[-2:]) / _SMALLEST_LEVEL))), 0
    )
    version = stack.own.get("zarr_format", 3)
    image = _describe(stack, axes, levels)
    attributes: dict[str, Any] = {"multiscales": [image | {"version": "0.4"}], **_omero(stack)}
    options: dict[str, Any] = {
        "chunk_key_encoding": {"name": "v2", "separator": "/"},
        "compressors": {"id": "blosc", "shuffle": 1, **_COMPRESSION},
    }
    if version == 3:
        attributes = {"ome": {"version": "0.5", "multiscales": [image], **_omero(stack)}}
        codec = zarr.codecs.BloscCodec(shuffle="shuffle", **_COMPRESSION)
        options = {"dimension_names": list(axes.lower()), "compressors": codec}
    group = zarr.open_group(
        str(path), mode="w", zarr_format=version, attributes=attributes | {"napari-hush": record}
    )
    chunks = tuple(sizes[0] for sizes in array.chunks)
    for level in range(levels):
        target = group.create_array(
            str(level),
            shape=array.shape,
            dtype=array.dtype.newbyteorder("="),
            chunks=chunks,
            fill_value=0,
            **options,
        )
        _fill(target, array, stream)
        # Each coarser level is read back from the one before, locally and without progress.
        stream = dataclasses.replace(stream, client=None, progress=None)
        chunks = (*chunks[:-2], *map(_coarser_chunk, chunks[-2:], array.shape[-2:]))
        doubled = (*chunks[:-2], *(2 * side for side in chunks[-2:]))
        finer = da.from_array(target, doubled, name=False, asarray=True)
        halves = (
            *finer.chunks[:-2],
            *(tuple(-(-n // 2) for n in sizes) for sizes in finer.chunks[-2:]),
        )
        array = finer.map_blocks(_halve, chunks=halves, dtype=finer.dtype, meta=finer._meta)
