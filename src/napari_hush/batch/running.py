"""Run many jobs: small files side by side, and large ones in turn, chunk beside chunk."""

import contextlib
import dataclasses
import itertools
from collections import Counter
from collections.abc import Callable, Generator, Sequence

from ..files import lazy
from ..files.ngff.stores import files_below
from ..files.stack import Scene
from ..files.streaming import Stream
from ..storage import documents
from .cluster import on_cluster
from .jobs import Finished, Job, Outcome, Request, attempt
from .local import on_this_machine

# Each thread holds a whole small file, and its result at up to four times the size.
_SMALL_BYTES = lazy.IN_MEMORY // 4


def _is_small(scene: Scene, scenes_in_file: int) -> bool:
    """By what is stored. One that unpacks to much more is still streamed, on one thread."""
    paths = (
        p
        for source in scene.sources
        for p in (files_below(source) if source.is_dir() else [source])
    )
    limit = _SMALL_BYTES * (1 if scene.part else scenes_in_file)
    try:
        return all(n <= limit for n in itertools.accumulate(path.stat().st_size for path in paths))
    except OSError:
        return True


def run_jobs(
    jobs: Sequence[Job], request: Request, stream: Stream, on_start: Callable[[Job], object]
) -> Generator[Finished]:
    """Each job as it ends. `on_start` and `stream.progress` tell of those that run alone."""
    stream = dataclasses.replace(stream, run=documents.new_run())
    counts = Counter(job.scene.path for job in jobs)
    small = [job for job in jobs if _is_small(job.scene, counts[job.scene.path])]
    if len(small) < 2:
        small = []
    is_small, done = set(small), []

    def in_turn() -> Generator[Finished]:
        if small and stream.client is not None:
            yield from on_cluster(small, request, stream, stream.client)
        elif small:
            yield from on_this_machine(small, request, stream)
        for job in itertools.filterfalse(is_small.__contains__, jobs):
            on_start(job)
            yield attempt(job, request, stream)

    try:
        with contextlib.closing(in_turn()) as ending:
            for finished in ending:
                if isinstance(finished.outcome, Outcome):
                    done.append(finished.job.target)
                yield finished
    finally:
        documents.remove_drafts(done, (job.target for job in jobs), str(stream.run))
