"""One image as the report shows it. All is read back from the files, so earlier runs count too."""

import base64
import io
from typing import NamedTuple

import numpy as np
from PIL import Image as Picture

from ..compute.arrays import Floats
from ..compute.blur.estimate import estimate_blur
from ..compute.blur.verdict import Plane, best_planes
from ..compute.experiments.effect import Effect, effect_on
from ..compute.experiments.quality import most_detailed, structure_removed
from ..compute.noise.model import NoiseModel, from_document, noise_name
from ..files.stack import Stack
from ..words import plain_number

CROP = 128  # pixels a side
_WINDOW = 512  # pixels a side, from the middle of a plane, in which all is measured
_MOST_PLANES = 7  # of a stack, among which the sharpest is shown
_MOST_CHANNELS = 6
_RANGE = (0.002, 0.998)  # the quantiles that are black and white
_LEVELS = 64  # of grey; with more, the report on a screen would be too large to mail
_REMOVED_REACH = 3  # deviations


class ChannelSummary(NamedTuple):
    """The figures and the picture by which one channel's result is judged."""

    name: str
    noise: str
    effect: Effect
    lost: float  # as `structure_removed`
    focus: Plane
    strip: str  # a PNG in base 64: before, after and removed


class Summary(NamedTuple):
    """What the report shows of one image."""

    channels: tuple[ChannelSummary, ...] = ()
    where: str = ""  # what is shown of the image
    warnings: tuple[str, ...] = ()


def _plane(stack: Stack, at: dict[str, int], colours: int) -> Floats:
    """(Y, X, colours), from the middle of all other axes. Some formats keep colours as channels."""
    axes = stack.axes if colours == 1 or "S" in stack.axes else stack.axes.replace("C", "S")
    key: list[int | slice] = []
    for letter, length in zip(axes, stack.data.shape, strict=True):
        middle = slice(max(length - _WINDOW, 0) // 2, (length + _WINDOW) // 2)
        sides = {"Y": middle, "X": middle, "S": slice(colours)}
        key.append(sides.get(letter, min(at.get(letter, length // 2), length - 1)))
    present = [letter for letter in axes if letter in "YXS"]
    values = np.asarray(stack.data[tuple(key)])
    values = values.transpose([present.index(letter) for letter in "YXS" if letter in present])
    return np.atleast_3d(np.abs(values) if values.dtype.kind == "c" else values).astype(float)


def _strip(before: Floats, after: Floats) -> str:
    crop = most_detailed(after, CROP)
    before = before[crop]
    after = after[crop]
    low, high = np.quantile(before, _RANGE)
    reach = _REMOVED_REACH * (before - after).std() or 1.0
    panels = [(each - low) / (high - low or 1.0) for each in (before, after)]
    panels.append(0.5 + (before - after) / (2 * reach))
    row = np.hstack([np.pad(each, ((0, 0), (1, 1), (0, 0)), constant_values=1) for each in panels])
    steps = (np.rint(row.clip(0, 1) * (_LEVELS - 1)) * (255 / (_LEVELS - 1))).astype(np.uint8)
    file = io.BytesIO()
    Picture.fromarray(steps if steps.shape[2] > 1 else steps[..., 0]).save(file, "PNG")
    return base64.b64encode(file.getvalue()).decode()


def _channel_name(source: Stack, c: int) -> str:
    if source.channel_names and source.channel_names[c]:
        return source.channel_names[c]
    return f"Channel {c}" if source.length("C") > 1 else ""


def _noise_in_words(noise: NoiseModel) -> str:
    if noise.sigma:
        return f"{noise_name([noise])} of deviation {plain_number(noise.sigma)}"
    return noise_name([noise]) or "no noise"


def _channel(source: Stack, result: Stack, c: int, noise: NoiseModel) -> ChannelSummary:
    colours = 3 if source.length("S") >= 3 else 1
    depth = source.length("Z")
    tried = np.unique(np.linspace(0, depth, _MOST_PLANES + 2)[1:-1].astype(int)).tolist()
    planes = np.stack([_plane(source, {"C": c, "Z": z}, colours) for z in tried])
    ((focus,),) = best_planes(estimate_blur(planes, axes="ZYXS", threads=1))
    number = len(tried) // 2 if focus.problem else focus.place["Z"]
    at = {"C": c, "Z": tried[number]}
    before = planes[number]
    after = _plane(result, at, colours)
    effect = effect_on(np.moveaxis(before, 2, 0), np.moveaxis(after, 2, 0))
    known = np.isfinite(before) & np.isfinite(after)
    darkest = before[known].min() if known.any() else 0
    before, after = (np.where(known, each, darkest) for each in (before, after))
    own = noise.channels[c * colours] if noise.channels else noise
    return ChannelSummary(
        _channel_name(source, c),
        _noise_in_words(own),
        effect,
        structure_removed(before, after),
        focus._replace(place={"Z": at["Z"]} if depth > 1 else {}),
        _strip(before, after),
    )


def summarise(source: Stack, result: Stack | None) -> Summary:
    """Compare an image with its result, in one plane of each channel."""
    if result is None or result.record is None:
        return Summary(warnings=("Its output holds no record, so nothing can be shown here.",))
    noise = from_document(result.record["assumed_noise"])
    count = source.length("C")
    channels = tuple(_channel(source, result, c, noise) for c in range(min(count, _MOST_CHANNELS)))
    where = [source.description]
    if source.length("T") > 1:
        where.append(f"frame {source.length('T') // 2}")
    if len(channels) < count:
        where.append(f"the first {len(channels)} channels")
    return Summary(channels, "; ".join(where), (*source.notes, *noise.warnings))
