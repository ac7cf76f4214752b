"""ScanImage's recordings. Their header describes the whole one, and a file may hold a part."""

import dataclasses
import itertools
import math
from typing import Any

import numpy as np
import tifffile

from ..refusals import cut_short
from ..stack import Stack, usable_sizes

_REPEATS = "N"  # the axis of the frames at one depth, where T counts volumes


def _settings(file: tifffile.TiffFile) -> dict[str, Any]:
    stated = (file.scanimage_metadata or {}).get("FrameData", {})
    return {name.removeprefix("SI."): value for name, value in stated.items()}


def _listed_depths(settings: dict[str, Any]) -> list[float]:
    """Since 2019, ScanImage lists a depth once for each frame that is taken there."""
    is_stack = settings.get("hStackManager.enable", True) or settings.get("hFastZ.enable")
    return np.ravel(settings.get("hStackManager.zs", 0)).tolist() if is_stack else [0]


def _depths(settings: dict[str, Any]) -> list[float]:
    return [depth for depth, _ in itertools.groupby(_listed_depths(settings))]


def _averaged(settings: dict[str, Any]) -> float:
    """How many scanned frames make one that is stored."""
    return float(settings.get("hScan2D.logAverageFactor", 1))


def _starts_with_a_volume(settings: dict[str, Any], frames_per_volume: float) -> bool:
    """One of several files may begin in the middle of one."""
    per_file = settings.get("hScan2D.logFramesPerFile", math.inf)
    return not math.isfinite(per_file) or per_file % frames_per_volume == 0


def _fast_stack(settings: dict[str, Any], frames: int) -> dict[str, float]:
    """The frames that are taken while the objective flies back are stored too."""
    listed = len(_listed_depths(settings))
    scanned = (
        settings.get("hStackManager.numFramesPerVolumeWithFlyback")
        or settings.get("hFastZ.numFramesPerVolume")
        or listed
    )
    repeats = listed / len(_depths(settings))
    planes = scanned / repeats
    repeats = max(repeats / _averaged(settings), 1)
    if not _starts_with_a_volume(settings, planes * repeats):
        return {}
    return {"T": frames / (planes * repeats), "Z": planes, _REPEATS: repeats}


def _slow_stack(settings: dict[str, Any], frames: int) -> dict[str, float]:
    planes = len(_depths(settings))
    repeats = max(settings.get("hStackManager.framesPerSlice", 1) / _averaged(settings), 1)
    if math.isinf(repeats):  # it never leaves its first depth
        return {"T": frames}
    is_repeated = settings.get("hStackManager.actualNumVolumes", 1) > 1
    if is_repeated and not _starts_with_a_volume(settings, planes * repeats):
        return {}
    if frames <= planes * repeats:
        return {"Z": frames / repeats, "T": repeats}
    return {"T": frames / (planes * repeats), "Z": planes, _REPEATS: repeats}


def _outer_axes(settings: dict[str, Any], frames: int) -> dict[str, int]:
    """The lengths of the axes along which the frames of one channel follow each other."""
    if len(_depths(settings)) == 1:
        return {"T": frames}
    layout = _fast_stack if settings.get("hFastZ.enable") else _slow_stack
    lengths = layout(settings, frames)
    if not lengths or any(length % 1 for length in lengths.values()):
        return {"Q": frames}
    return {axis: int(length) for axis, length in lengths.items()}


def series_of(file: tifffile.TiffFile) -> tifffile.TiffPageSeries | None:
    """A ScanImage file's pages with their axes; None for other files, and very old ones."""
    settings = _settings(file) if file.is_scanimage else {}
    if "hChannels.channelSave" not in settings:
        return None
    pages = file.series[0].pages
    channels = np.size(settings["hChannels.channelSave"])
    if len(pages) % channels:
        raise cut_short("its last frame lacks a channel")
    outer = _outer_axes(settings, len(pages) // channels) | {"C": channels}
    page = file.pages.first
    shape = (*outer.values(), *page.shape)
    axes = "".join(outer) + page.axes
    return tifffile.TiffPageSeries(pages, shape, page.dtype, axes, kind="scanimage")


def _time_step(settings: dict[str, Any], axes: str) -> float | None:
    if not axes.startswith("TZ"):
        rate = settings.get("hRoiManager.scanFrameRate")
        return _averaged(settings) / rate if rate else None
    # A slow stack also waits for its motor, for a time that is not stated.
    rate = settings.get("hFastZ.enable") and settings.get("hRoiManager.scanVolumeRate")
    are_volumes_averaged = len(_listed_depths(settings)) == len(_depths(settings))
    return (_averaged(settings) if are_volumes_averaged else 1) / rate if rate else None


def described(stack: Stack, file: tifffile.TiffFile) -> Stack:
    """`stack` with the Z step and the time step that ScanImage's header gives."""
    settings = _settings(file)
    if stack.guessed_axes and settings:  # frames of several planes, in an order that is not known
        stack = dataclasses.replace(stack, axes=stack.axes.replace("Z", "Q"), guessed_axes="")
        return stack.noting("it holds no whole volumes, so each of its frames is denoised alone")
    depths = _depths(settings)
    if stack.length("Z") > len(depths) > 1:
        stack = stack.noting(
            f"all but its first {len(depths)} planes were taken as the objective flew back"
        )
    steps: dict[str, float | None] = {}
    if "Z" in stack.axes and len(depths) > 1 and np.ptp(np.diff(depths)) < 1e-6:
        stack = stack.in_units("micrometer", None)
        steps["Z"] = abs(depths[1] - depths[0])
    if "T" in stack.axes:
        steps["T"] = _time_step(settings, stack.axes)
    spacing = stack.spacing | usable_sizes(steps)
    time_unit = "second" if "T" in spacing else None
    return dataclasses.replace(stack, spacing=spacing, time_unit=time_unit)
