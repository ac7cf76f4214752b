"""The one loop over tiles, for full runs, previews, regions and the chunks of lazy arrays."""

import functools
import itertools
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import boxes, workers
from ..arrays.axes import Index, Part
from ..arrays.boxes import Box
from ..arrays.types import Image, Pixels, Stop
from ..arrays.workers import Progress
from .channel import Channel, Reader
from .plan import Plan

_OVERHEAD = 8  # pixels; a tile's fixed costs, as if they were more halo
_SMALLEST_SHARE = 4  # a side is not halved once it is under this many halos
_MEMORY_SHARE = 0.5  # of the machine's, for the tiles of all threads together

# The channel is None where there is no noise to remove.
Work = Callable[[Channel | None, Index, Box, Stop], None]


class Running(NamedTuple):
    """How the tiles are run. With `inline`, one by one on the calling thread."""

    threads: int | None = None
    progress: Progress | None = None
    cancel: threading.Event | None = None
    inline: bool = False


def split(plan: Plan, box: Box, enough: int = 1) -> list[Box]:
    """`box` in tiles: at least `enough` of them, unless the halo would then dominate."""
    largest, costs = list(plan.tile), [side + _OVERHEAD for side in plan.halo]
    while len(tiles := boxes.split(box, largest)) < enough:
        sides = boxes.size(tiles[-1])
        axis = max((1, 2, 0), key=lambda a: sides[a] / costs[a])
        if sides[axis] < _SMALLEST_SHARE * costs[axis]:
            break
        largest[axis] = -(-sides[axis] // 2)
    return tiles


def _volume_groups(plan: Plan, part: Part) -> list[list[Index]]:
    """The volumes of `part`, with those together that are merged in one window."""
    groups: dict[Index, list[Index]] = {}
    for index in plan.layout.indices(part):
        groups.setdefault(plan.timeline.first_of(index) if plan.timeline else index, []).append(
            index
        )
    return list(groups.values())


def for_each_tile(plan: Plan, part: Part, work: Work, running: Running) -> None:
    """Call `work` for each tile of each volume in `part`."""
    groups = _volume_groups(plan, part)
    threads = 1 if running.inline else workers.thread_count(running.threads)
    tiles = split(plan, plan.layout.box(part), -(-threads // len(groups)))
    places = itertools.product(groups, tiles)

    def work_at(place: tuple[list[Index], Box], stop: Stop) -> None:
        indices, tile = place
        channel = plan.channel_at(indices[0])
        channel = channel and channel.remembering(stop)
        for index in indices:
            workers.check_stopped(stop)
            work(channel, index, tile, stop)

    if running.inline:
        workers.run_inline(work_at, places)
    else:
        total = len(groups) * len(tiles)
        threads = min(
            threads, max(int(_MEMORY_SHARE * workers.memory_limit() / max(plan.tile_bytes, 1)), 1)
        )
        workers.run_all(work_at, places, total, threads, running.progress, running.cancel)


def denoise_tiles(plan: Plan, read: Reader, part: Part, running: Running) -> Pixels:
    """`part` of the result, from an image that `read` gives."""
    layout = plan.layout
    result = np.empty(boxes.size(part), plan.dtype)

    def work(channel: Channel | None, index: Index, tile: Box, stop: Stop) -> None:
        target = layout.arrange(result[layout.key(index, tile, within=part)])
        target[...] = plan.denoise_box(channel, read, index, tile, stop)

    for_each_tile(plan, part, work, running)
    return result


def denoise_part(
    plan: Plan,
    image: Image,
    part: Part | None = None,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Pixels:
    """`denoise(image)[part]` in memory, reading only what that needs. By default, all of it."""
    read = functools.partial(plan.layout.read, plan.repaired(image))
    part = boxes.whole(plan.layout.shape) if part is None else part
    return denoise_tiles(plan, read, part, Running(threads, progress, cancel))
