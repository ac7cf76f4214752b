"""Denoise one file into another, and pair the files of a folder with their outputs."""

import dataclasses
import glob
import math
import os
from collections import Counter
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ..compute import checks, documents
from ..compute.axes import Layout
from ..compute.checks import Image
from ..compute.lazy import lazy_result
from ..compute.plan import Plan
from ..compute.settings import Settings
from . import formats
from .caching import CachedChunks
from .raw import RawArray
from .records import read_record
from .stack import Stack
from .streaming import Stream

_PICTURES = (".png", ".jpg", ".jpeg", ".bmp")
_LEAST_NOISE_TO_ROUND = 3.0  # grey levels; rounding then adds under 1% to the noise's variance
_CACHE_BYTES = 2**28
_DEFINING = ("method", "parameters", "example", "axes", "spacing", "noise", "strength", "source")


def images_in(folder: Path, skip: Path | None = None) -> list[Path]:
    """The images below `folder`, without hidden files and without the folder `skip`."""
    found = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or (skip is not None and path.resolve() == skip.resolve()):
            continue
        if formats.is_image(path):
            found.append(path)
        elif path.is_dir() and not path.is_symlink():
            found += images_in(path, skip)
    return found


def is_folder(path: Path) -> bool:
    return path.is_dir() and not formats.is_image(path)


def _output_name(source: Path, ending: str | None) -> str:
    own = formats.ending_of(source)
    if ending is None and own in formats.WRITABLE:
        return source.name
    return source.name[: len(source.name) - len(own or "")] + (ending or ".tif")


def _overlap(a: Path, b: Path) -> bool:
    a, b = a.resolve(), b.resolve()
    return a.is_relative_to(b) or b.is_relative_to(a) or (b.exists() and os.path.samefile(a, b))


def pair_up(source: Path, target: Path, ending: str | None) -> list[tuple[Path, Path]]:
    """Each input with its output. No output may replace an input or another output."""
    if not source.exists():
        raise ValueError(f"{source} does not exist.")
    if is_folder(source):
        if target.resolve() == source.resolve() or target.is_file():
            raise ValueError(
                f"{target} must be another folder than {source}; inputs are never replaced."
            )
        inputs = images_in(source, target)
        pairs = [
            (p, target / p.parent.relative_to(source) / _output_name(p, ending)) for p in inputs
        ]
    elif formats.ending_of(target) is None and (is_folder(target) or not target.suffix):
        pairs = [(source, target / _output_name(source, ending))]
    elif formats.ending_of(target) in formats.WRITABLE:
        pairs = [(source, target)]
    else:
        raise ValueError(
            f"{target.name} cannot be written; end it with one of {', '.join(formats.WRITABLE)}."
        )
    if not pairs:
        raise ValueError(f"{source} holds no image that can be read.")
    taken = {own.resolve() for own, _ in pairs}
    uses = Counter(output for _, output in pairs)
    for own, output in pairs:
        if _overlap(own, output) or output.resolve() in taken:
            raise ValueError(
                f"{output} is an input, and inputs are never replaced; choose another."
            )
        if uses[output] > 1:
            raise ValueError(f"{own} and another input would both become {output}; rename one.")
    return pairs


def with_axes(stack: Stack, axes: str | None) -> Stack:
    return dataclasses.replace(stack, axes=Layout.of(stack.data.shape, axes or stack.axes).axes)


def _output_dtype(wanted: str, stack: Stack, plan: Plan, target: Path) -> np.dtype[Any]:
    own = np.dtype(stack.data.dtype).newbyteorder("=")
    if wanted != "auto":
        return own if wanted == "keep" else np.dtype(wanted)
    levels = [model.sigma for model in plan.noise.channels or (plan.noise,)]
    fine = any(0 < sigma < _LEAST_NOISE_TO_ROUND for sigma in levels)
    keep = own.kind in "iu" and (not fine or formats.ending_of(target) in _PICTURES)
    return own if keep else checks.result_dtype(own)


def _is_done(target: Path, settings: Settings, source: Path) -> bool:
    if formats.ending_of(target) == ".bmp":  # it has no room for a record
        return True
    record, wanted = read_record(target) or {}, {**settings.to_document(), "source": source.name}
    return all(record.get(key) == wanted[key] for key in _DEFINING)


def _cached(stack: Stack) -> Image:
    pixels = stack.data
    if not checks.is_lazy(pixels) or checks.is_dask(pixels) or isinstance(pixels, RawArray):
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
    if os.path.lexists(target) and not overwrite:
        if _is_done(target, settings, source):
            return False
        raise FileExistsError(
            f"{target} exists and is not this result; use --overwrite to replace it"
        )
    pixels = stack.data if stream.client is not None else _cached(stack)
    plan = Plan(pixels, settings.method, **settings.options())
    plan.dtype = _output_dtype(dtype, stack, plan, target)
    if checks.is_lazy(pixels):
        result = lazy_result(plan, pixels)
    elif stream.client is not None:
        # Small chunks, since each task is sent those that it touches.
        chunks = [{"Z": 32, "Y": 512, "X": 512, "S": 4}.get(letter, 1) for letter in stack.axes]
        result = lazy_result(plan, da.from_array(stack.data, tuple(chunks), name=False))
    else:
        result = plan.run(stack.data, stream.threads, stream.progress)
        stream = dataclasses.replace(stream, progress=None)
    target.parent.mkdir(parents=True, exist_ok=True)
    record = settings.record(source.name, plan.noise)
    formats.write(target, dataclasses.replace(stack, data=result), record, stream, overwrite)
    # What a killed run has left of this same output.
    for draft in target.parent.glob(f"{documents.UNFINISHED}*-????????-{glob.escape(target.name)}"):
        if draft.name.split("-", 4)[4] == target.name:
            documents.remove(draft)
    return True
