"""ScanImage's recordings. Their header describes the whole one, and a file may hold a part."""

import dataclasses
import math
from typing import Any

import numpy as np
import tifffile

from ..refusals import cut_short
from ..stack import Stack, usable_sizes


def _settings(file: tifffile.TiffFile) -> dict[str, Any]:
    stated = (file.scanimage_metadata or {}).get("FrameData", {})
    return {name.removeprefix("SI."): value for name, value in stated.items()}


def _depths(settings: dict[str, Any]) -> list[float]:
    is_stack = settings.get("hStackManager.enable", True) or settings.get("hFastZ.enable")
    return np.ravel(settings.get("hStackManager.zs", 0)).tolist() if is_stack else [0]


def _outer_axes(settings: dict[str, Any], frames: int) -> dict[str, int]:
    """The lengths of the axes along which the frames of one channel follow each other."""
    planes, repeats = len(_depths(settings)), settings.get("hStackManager.framesPerSlice", 1)
    repeats = max(repeats / settings.get("hScan2D.logAverageFactor", 1), 1)
    if settings.get("hFastZ.enable") and planes > 1:
        # The frames that are taken while the objective flies back are stored too.
        counts = (
            settings.get(name)
            for name in ("hStackManager.numFramesPerVolumeWithFlyback", "hFastZ.numFramesPerVolume")
        )
        planes = int(next(filter(None, counts), planes))
        # One of several files may begin in the middle of a volume.
        per_file = settings.get("hScan2D.logFramesPerFile", math.inf)
        is_in_step = not math.isfinite(per_file) or per_file % planes == 0
        is_volume = is_in_step and frames % planes == 0
        return {"T": frames // planes, "Z": planes} if is_volume else {"Q": frames}
    if planes > 1:
        is_whole = frames % repeats == 0 and frames <= planes * repeats
        return {"Z": int(frames // repeats), "T": int(repeats)} if is_whole else {"Q": frames}
    return {"T": frames}


def series_of(file: tifffile.TiffFile) -> tifffile.TiffPageSeries | None:
    """None for any other file, and for old ones whose header says nothing."""
    settings = _settings(file) if file.is_scanimage else {}
    if "hChannels.channelSave" not in settings:
        return None
    pages, channels = file.series[0].pages, np.size(settings["hChannels.channelSave"])
    if len(pages) % channels:
        raise cut_short("its last frame lacks a channel")
    outer = _outer_axes(settings, len(pages) // channels) | {"C": channels}
    page = file.pages.first
    shape, axes = (*outer.values(), *page.shape), "".join(outer) + page.axes
    return tifffile.TiffPageSeries(pages, shape, page.dtype, axes, kind="scanimage")


def described(stack: Stack, file: tifffile.TiffFile) -> Stack:
    settings, axes = _settings(file), stack.axes
    depths, steps = _depths(settings), {}
    if stack.guessed_axes and settings:  # frames of several planes, in an order that is not known
        stack = dataclasses.replace(stack, axes=axes.replace("Z", "Q"), guessed_axes="")
        return stack.noting("it holds no whole volumes, so each of its frames is denoised alone")
    if stack.length("Z") > len(depths) > 1:
        stack = stack.noting(
            f"all but its first {len(depths)} planes were taken as the objective flew back"
        )
    if "Z" in axes and stack.unit and len(depths) > 1 and np.ptp(np.diff(depths)) < 1e-6:
        stack, steps["Z"] = stack.in_units("micrometer", None), abs(depths[1] - depths[0])
    rate = settings.get(f"hRoiManager.scan{'Volume' if axes.startswith('TZ') else 'Frame'}Rate")
    if "T" in axes and rate:
        steps["T"] = settings.get("hScan2D.logAverageFactor", 1) / rate
    spacing = stack.spacing | usable_sizes(steps)
    return dataclasses.replace(stack, spacing=spacing, time_unit="second" if "T" in steps else None)
