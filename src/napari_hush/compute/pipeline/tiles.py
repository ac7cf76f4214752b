"""The one loop over tiles, for full runs, previews, regions and the chunks of lazy arrays."""

import functools
import itertools
import threading
from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Box, Image, Index, Part, Pixels, Stop, boxes, workers
from ..arrays.context import ALL_CORES, RunContext, thread_count
from ..series.stage import remembering
from .channel import Channel, Reader
from .plan import Plan

_OVERHEAD = 8  # pixels; a tile's fixed costs, as if they were more halo
_SMALLEST_SHARE = 4  # a side is not halved once it is under this many halos
_MEMORY_SHARE = 0.5  # of the machine's, for the tiles of all threads together

# The channel is None where there is no noise to remove.
Work = Callable[[Channel | None, Index, Box, Stop], None]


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


class _Job:
    """One tile in the volumes that are merged in one window, or else in one volume."""

    def __init__(self, plan: Plan, indices: list[Index], tile: Box, threads: int) -> None:
        self.indices, self.tile, self._threads = indices, tile, threads
        self._channel, self._lock = plan.channel_at(indices[0]), threading.Lock()
        self._is_own = False

    def channel(self, stop: Stop) -> Channel | None:
        """The same for all of its volumes, so that the window is merged once."""
        with self._lock:
            if self._channel is not None and not self._is_own:
                stages = remembering(self._channel.stages, RunContext(self._threads, stop=stop))
                self._channel, self._is_own = self._channel._replace(stages=stages), True
            return self._channel


def _volume_groups(plan: Plan, part: Part) -> list[list[Index]]:
    groups: dict[Index, list[Index]] = {}
    for index in plan.layout.indices(part):
        first = plan.timeline.first_of(index) if plan.timeline else index
        groups.setdefault(first, []).append(index)
    return list(groups.values())


def _steps(
    plan: Plan, groups: list[list[Index]], tiles: list[Box], threads: int
) -> Iterator[tuple[_Job, Index]]:
    """Jobs take turns, as many at a time as threads and memory allow, and share the threads."""
    room = int(_MEMORY_SHARE * workers.memory_limit() / max(plan.tile_bytes, 1))
    places = itertools.product(groups, tiles)
    while wave := list(itertools.islice(places, min(threads, max(room, 1)))):
        jobs = [_Job(plan, indices, tile, threads // len(wave)) for indices, tile in wave]
        for turn in range(max(len(job.indices) for job in jobs)):
            yield from ((job, job.indices[turn]) for job in jobs if turn < len(job.indices))


def for_each_tile(plan: Plan, part: Part, work: Work, context: RunContext | None) -> None:
    """Call `work` for each tile of each volume in `part`; without `context`, on this thread."""
    groups = _volume_groups(plan, part)
    volumes = sum(map(len, groups))
    threads = 1 if context is None else thread_count(context.threads)
    tiles = split(plan, plan.layout.box(part), 1 if plan.timeline else -(-threads // volumes))
    steps = _steps(plan, groups, tiles, threads)

    def work_at(step: tuple[_Job, Index], stop: Stop) -> None:
        job, index = step
        work(job.channel(stop), index, job.tile, stop)

    if context is None:
        workers.run_inline(work_at, steps)
    else:
        workers.run_all(work_at, steps, volumes * len(tiles), context)


def denoise_tiles(plan: Plan, read: Reader, part: Part, context: RunContext | None) -> Pixels:
    """`part` of the result, from an image that `read` gives."""
    layout = plan.layout
    result = np.empty(boxes.size(part), plan.dtype)

    def work(channel: Channel | None, index: Index, tile: Box, stop: Stop) -> None:
        target = layout.arrange(result[layout.key(index, tile, within=part)])
        target[...] = plan.denoise_box(channel, read, index, tile, stop)

    for_each_tile(plan, part, work, context)
    return result


def denoise_part(
    plan: Plan, image: Image, part: Part | None = None, context: RunContext = ALL_CORES
) -> Pixels:
    """`denoise(image)[part]` in memory, reading only what that needs. By default, all of it."""
    read = functools.partial(plan.layout.read, plan.repaired(image))
    part = boxes.whole(plan.layout.shape) if part is None else part
    return denoise_tiles(plan, read, part, context)
