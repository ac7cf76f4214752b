"""Find the images in a TIFF or a set of them, and read one."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import tifffile

from ...compute.arrays.axes import default_axes
from ...words import listed
from ..lazy import LazyArray
from ..ome.outline import Outline, outline_of
from ..refusals import COPY_AGAIN, Refusal, check_claim, cut_short
from ..renaming import with_rows
from ..stack import Scene, Stack
from . import lsm, pixels, scanimage, tags, vendors, wholeness

_LEAST_PAGE_BYTES = 64
_SLIDE_EXTRAS = ("Thumbnail", "Label", "Macro")
_ALPHA = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)


class _Set(NamedTuple):
    """The OME-XML for a file, which may lie in another file of its set."""

    outline: Outline
    metadata_path: Path
    uuid: str | None  # the file's own


def _ome_set(path: Path) -> _Set | None:
    with tifffile.TiffFile(path) as file:
        wholeness.check_first_page(file)
        xml = file.ome_metadata if file.is_ome else None
    if xml is None:
        return None
    own = outline_of(xml)
    if own.metadata_file is None:
        return _Set(own, path, own.uuid)
    other = path.with_name(Path(own.metadata_file).name)
    if not other.is_file():
        raise Refusal(f"its set lacks {other.name}, which describes it; put that beside it")
    if other.suffix.lower() in (".ome", ".xml"):
        return _Set(outline_of(other.read_text("utf-8")), other, own.uuid)
    with tifffile.TiffFile(other) as file:
        return _Set(outline_of(file.ome_metadata), other, own.uuid)


def _members(path: Path, ome: _Set, index: int) -> tuple[Path, ...]:
    """The files that hold an image's planes."""
    names = ome.outline.images[index].file_names
    own_name = ome.outline.name_of(ome.uuid) if names else None
    return tuple(path if name == own_name else path.parent / name for name in names) or (path,)


@contextlib.contextmanager
def _open_ome(path: Path, xml: str) -> Iterator[tifffile.TiffPageSeries]:
    with tifffile.TiffFile(path, omexml=xml, is_shaped=False, is_mmstack=False) as file:
        if file.series[0].kind != "ome":
            raise cut_short("it does not hold the planes that its OME metadata describes")
        yield file.series[0]


@contextlib.contextmanager
def _open_plain(path: Path) -> Iterator[list[tifffile.TiffPageSeries]]:
    """A stack that was appended plane by plane is one image, whatever each plane says."""
    with contextlib.ExitStack() as files:
        file = files.enter_context(tifffile.TiffFile(path))
        if (
            file.is_shaped
            and file.series[1:]
            and all(each.size == each.keyframe.size for each in file.series)
        ):
            file = files.enter_context(tifffile.TiffFile(path, is_shaped=False))
        first, *later = file.series
        first = scanimage.series_of(file) or first
        yield [
            first,
            *(s for s in later if not s.keyframe.is_reduced and s.name not in _SLIDE_EXTRAS),
        ]


@contextlib.contextmanager
def _open_series(path: Path, index: int) -> Iterator[tifffile.TiffPageSeries]:
    with _open_plain(path) as found:
        yield found[0 if found[0].kind == "lsm" else index]


def _scene_rank(series: tifffile.TiffPageSeries) -> int:
    """How many of the first axes separate scenes: an LSM's tiles and positions."""
    return len(series.axes) - len(series.axes.lstrip("MP")) if series.kind == "lsm" else 0


def scenes(path: Path) -> list[Scene]:
    """The images in a TIFF, or in the OME-TIFF set that it belongs to."""
    if ome := _ome_set(path):
        in_set = []
        for i, image in enumerate(ome.outline.images):
            files = dict.fromkeys((*_members(path, ome, i), ome.metadata_path))
            in_set.append(Scene(path, i, image.name, tuple(files)))
        return in_set
    with _open_plain(path) as found:
        if rank := _scene_rank(found[0]):
            return [Scene(path, i) for i in range(math.prod(found[0].shape[:rank]))]
        return [Scene(path, i, each.name, _files_of(each)) for i, each in enumerate(found)]


def _files_of(series: tifffile.TiffPageSeries) -> tuple[Path, ...]:
    paths = (page.parent.filehandle.path for page in series if page) if series.is_multifile else ()
    return tuple(map(Path, dict.fromkeys(paths)))


def _axes(series: tifffile.TiffPageSeries) -> str:
    """tifffile calls unnamed axes I or Q, and also takes other planes for samples."""
    page = series.keyframe
    axes = str(series.axes)
    if series.kind != "ome":
        axes = axes.replace("I", "?").replace("Q", "?")
    if "S" in axes:
        is_grey = page.photometric < tifffile.PHOTOMETRIC.RGB
        has_alpha = page.samplesperpixel == 2 and set(page.extrasamples) & set(_ALPHA)
        if page.samplesperpixel > 4 and not is_grey:
            axes = axes.replace("S", "?" if "C" in axes else "C")
        elif is_grey and not has_alpha:
            is_last = axes[-1] == "S" or series.kind in ("ome", "imagej")
            axes = axes.replace("S", "C" if is_last and "C" not in axes else "?")
    spare = [a for a in default_axes((9,) * 16)[::-1] if a not in axes]
    if series.kind == "ome":
        spare = [a for a in spare if a not in "TCZ"]
    letters = list(axes)
    for i in reversed(range(len(axes))):
        if axes[i] == "?" or axes[i] in axes[i + 1 :]:
            letters[i] = spare.pop(0)
    return "".join(letters)


def _levels(series: tifffile.TiffPageSeries) -> tuple[LazyArray, ...]:
    coarser = (pixels.in_parts(level, tuple(level.shape)) for level in series.levels[1:])
    return tuple(level for level in coarser if level is not None and level.ndim == series.ndim)


def _stack(series: tifffile.TiffPageSeries, reopen: pixels.OpenSeries, part: int = 0) -> Stack:
    wholeness.check_series(series)
    rank = _scene_rank(series)
    data = pixels.pixels_of(series, reopen, tuple(series.shape[rank:]), part)
    axes = _axes(series)
    pairs = zip(axes, series.axes, series.shape, strict=True)
    guessed = "".join(
        used for used, stated, length in pairs if used in "ZT" and used != stated and length > 1
    )
    stack = Stack(data, axes[rank:], levels=_levels(series), guessed_axes=guessed)
    return tags.with_colours(stack, series.keyframe)


def _read_ome(scene: Scene, ome: _Set) -> Stack:
    from ..ome.reading import described  # ome-types takes most of a second to import

    members = _members(scene.path, ome, scene.index)
    if missing := [member.name for member in members if not member.is_file()]:
        raise Refusal(
            f"its set is incomplete: {listed(missing, 5)} "
            "cannot be found; put all files of the set in one folder, under their own names"
        )
    image = ome.outline.images[scene.index]
    stored = sum(m.stat().st_size for m in members)
    check_claim(image.shape, 1, stored)
    if image.planes > max(stored // _LEAST_PAGE_BYTES, 2**12):
        raise Refusal(
            f"its header claims {image.planes:,} planes, over the limit of what {stored:,} bytes "
            f"can hold; {COPY_AGAIN}"
        )
    xml = ome.outline.alone(scene.index, ome.uuid)
    reopen = functools.partial(_open_ome, scene.path, xml)
    with reopen() as series:
        plain = _stack(series, reopen)
        page = series.keyframe
        imagej = series.parent.imagej_metadata
        stack = described(plain, xml)
        if page.resolutionunit == tifffile.RESUNIT.INCH:
            stack = tags.with_resolution(stack, page)
        stack = dataclasses.replace(stack, channels=stack.channels or plain.channels)
        if imagej:
            channels = tags.imagej_channels(stack, imagej)
            own = stack.own | {"imagej": tags.with_other_steps(stack, page, imagej)}
            stack = dataclasses.replace(stack, channels=channels, own=own)
    return stack


def read(scene: Scene) -> Stack:
    """One image of a TIFF, with what OME, ImageJ or its vendor says of it."""
    if ome := _ome_set(scene.path):
        return with_rows(_read_ome(scene, ome))
    reopen = functools.partial(_open_series, scene.path, scene.index)
    with reopen() as series:
        file = series.parent
        if series.kind == "lsm":
            return with_rows(
                lsm.described(_stack(series, reopen, scene.index), file.lsm_metadata, scene.index)
            )
        stack = _stack(series, reopen)
        if file.imagej_metadata:
            return tags.with_imagej(stack, series.keyframe, file.imagej_metadata)
        stack = tags.with_resolution(stack, series.keyframe)
        stack = scanimage.described(stack, file) if series.kind == "scanimage" else stack
        return with_rows(vendors.described(stack, series.keyframe))


def stated_axes(path: Path, shape: tuple[int, ...]) -> str | None:
    """The axes of the file's image, if it has this shape and names them all."""
    with tifffile.TiffFile(path) as file:
        series = file.series[0]
        fits = tuple(series.shape) == shape and set(series.axes) <= set("TCZYXS")
        return _axes(series) if fits else None
