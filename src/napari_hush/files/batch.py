"""Denoise one file into another."""

import dataclasses
import glob
import hashlib
import math
import os
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ..compute.arrays import checks
from ..compute.arrays.axes import Layout
from ..compute.arrays.sampling import Sample
from ..compute.arrays.types import Image
from ..compute.pipeline.lazy import lazy_result
from ..compute.pipeline.plan import Plan
from ..compute.pipeline.settings import Settings
from ..compute.pipeline.tiles import denoise_part
from ..storage import documents
from . import formats
from .caching import CachedChunks
from .raw import RawArray
from .records import read_record
from .stack import Stack
from .streaming import Stream

_PICTURES = (".png", ".jpg", ".jpeg", ".bmp")
_LEAST_NOISE_TO_ROUND = 3.0  # grey levels; rounding then adds under 1% to the noise's variance
_CACHE_BYTES = 2**28


def with_axes(stack: Stack, axes: str | None) -> Stack:
    return dataclasses.replace(stack, axes=Layout.of(stack.data.shape, axes or stack.axes).axes)


def _refuse_clipping(stack: Stack, layout: Layout, dtype: np.dtype[Any], noise: float) -> None:
    limits = np.iinfo(dtype)
    for channel in range(layout.length("C")):
        values = Sample.take(stack.data, layout, channel).crops
        beyond = (values < limits.min - noise) | (values > limits.max + noise)
        if beyond.mean() > 0.01:
            raise ValueError(
                f"{dtype} would clip {beyond.mean():.0%} of its values, which are never rescaled; "
                "choose a wider --dtype"
            )


def _output_dtype(wanted: str, stack: Stack, plan: Plan, target: Path) -> np.dtype[Any]:
    own = np.dtype(stack.data.dtype).newbyteorder("=")
    levels = [model.sigma for model in plan.report.noise.channels or (plan.report.noise,)]
    if wanted != "auto":
        dtype = own if wanted == "keep" else np.dtype(wanted)
        if dtype.kind in "iu" and not np.can_cast(own, dtype):
            _refuse_clipping(stack, plan.layout, dtype, 4 * max(levels))
        return dtype
    fine = any(0 < sigma < _LEAST_NOISE_TO_ROUND for sigma in levels)
    keep = own.kind in "iu" and (not fine or formats.ending_of(target) in _PICTURES)
    return own if keep else checks.result_dtype(own)


def _digest(stack: Stack) -> str:
    """Tells this source from another of the same name, by the middles of three planes."""
    shape = tuple(stack.data.shape)
    digest = hashlib.sha256(repr((shape, np.dtype(stack.data.dtype).name)).encode())
    for share in (0, 0.5, 1):
        key = tuple(
            slice(max(n // 2 - 128, 0), n // 2 + 128) if a in "YXS" else int(share * (n - 1))
            for a, n in zip(stack.axes, shape, strict=True)
        )
        digest.update(np.asarray(stack.data[key]).tobytes())
    return digest.hexdigest()[:16]


def _is_done(target: Path, wanted: dict[str, Any]) -> bool:
    if formats.ending_of(target) == ".bmp":  # it has no room for a record
        return True
    record = read_record(target) or {}
    return all(record.get(key) == value for key, value in wanted.items() if key != "version")


def _cached(stack: Stack) -> Image:
    pixels = stack.data
    if not checks.is_lazy(pixels) or isinstance(pixels, RawArray):
        return pixels
    chunks = dict(zip(stack.axes, pixels.chunks, strict=True))
    per_volume = math.prod(
        -(-length // chunks[a])
        for a, length in zip(stack.axes, pixels.shape, strict=True)
        if a in "SZYX"
    )
    count = min(_CACHE_BYTES // (math.prod(pixels.chunks) * pixels.dtype.itemsize), 2 * per_volume)
    return CachedChunks(pixels, count) if count else pixels


def denoise_file(
    source: Path, target: Path, settings: Settings, dtype: str, stream: Stream, overwrite: bool
) -> bool:
    """False if `target` already holds this very result."""
    stack = with_axes(formats.read(source), settings.axes)
    settings = dataclasses.replace(
        settings, axes=stack.axes, spacing=settings.spacing or stack.pixel_size
    )
    job = {"source": source.name, "source_digest": _digest(stack), "dtype": dtype}
    if os.path.lexists(target) and not overwrite:
        if _is_done(target, settings.to_document() | job):
            return False
        raise FileExistsError(
            f"{target} exists and is not this result; use --overwrite to replace it"
        )
    plan = Plan(stack.data, settings.method, **settings.options())
    # A method that needs the cache's room also far outlasts the decoding.
    caching = stream.client is None and plan.tile_bytes <= _CACHE_BYTES
    pixels = _cached(stack) if caching else stack.data
    plan.dtype = _output_dtype(dtype, stack, plan, target)
    if checks.is_lazy(pixels):
        result = lazy_result(plan, pixels)
    elif stream.client is not None:
        # Small chunks, since each task is sent those that it touches.
        chunks = [{"Z": 32, "Y": 512, "X": 512, "S": 4}.get(letter, 1) for letter in stack.axes]
        result = lazy_result(plan, da.from_array(stack.data, tuple(chunks), name=False))
    else:
        result = denoise_part(plan, stack.data, threads=stream.threads, progress=stream.progress)
        stream = dataclasses.replace(stream, progress=None)
    target.parent.mkdir(parents=True, exist_ok=True)
    record = settings.record(source.name, plan.report) | job
    formats.write(target, dataclasses.replace(stack, data=result), record, stream, overwrite)
    # What a killed run has left of this same output.
    for draft in target.parent.glob(f"{documents.UNFINISHED}*-????????-{glob.escape(target.name)}"):
        if draft.name.split("-", 4)[4] == target.name:
            documents.remove(draft)
    return True
