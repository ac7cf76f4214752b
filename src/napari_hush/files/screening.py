"""Run many jobs: small files side by side, and large ones in turn, chunk beside chunk."""

import contextlib
import dataclasses
import itertools
import logging
import threading
import uuid
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..compute.arrays import workers
from ..storage import documents
from . import lazy
from .batch import Job, Outcome, Request, denoise_file
from .ngff.stores import files_below
from .stack import Scene
from .streaming import Stream, cluster_threads, prepare_workers

if TYPE_CHECKING:
    from distributed import Client, Future

# Each thread holds a whole small file, and its result at up to four times the size.
_SMALL_BYTES = lazy.IN_MEMORY // 4
_JOBS_PER_THREAD = 3  # in flight, so that no thread waits for its next


class Finished(NamedTuple):
    job: Job
    outcome: Outcome | Exception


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


def _attempt(job: Job, request: Request, stream: Stream) -> Finished:
    try:
        return Finished(job, denoise_file(job, request, stream))
    except Exception as error:  # one bad file does not stop the others
        return Finished(job, error)


def _on_threads(jobs: Sequence[Job], request: Request, stream: Stream) -> Iterator[Finished]:
    threads, cancel = workers.thread_count(stream.threads), threading.Event()
    own = Stream(threads=max(threads // len(jobs), 1), cancel=cancel, run=stream.run)
    with futures.ThreadPoolExecutor(threads, "napari-hush-file") as pool:
        try:
            started = [pool.submit(_attempt, job, request, own) for job in jobs]
            yield from (future.result() for future in futures.as_completed(started))
        finally:
            cancel.set()
            pool.shutdown(cancel_futures=True)


class _Gone(threading.Event):
    """Set once a file is gone: how a worker learns that the command was stopped."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path

    def is_set(self) -> bool:
        return not self._path.exists()


def _absolute(job: Job) -> Job:
    """Workers have other working folders."""
    files = tuple(path.absolute() for path in job.scene.files)
    scene = dataclasses.replace(job.scene, path=job.scene.path.absolute(), files=files)
    return job._replace(scene=scene, target=job.target.absolute())


@dataclasses.dataclass(frozen=True)
class _OnWorker:
    """Reads, denoises and writes one file. Gives None on a worker that does not see the files."""

    job: Job
    request: Request
    beacon: Path
    run: str | None

    def __call__(self) -> Outcome | Exception | None:
        logging.getLogger("tifffile").setLevel(logging.CRITICAL)
        if not (self.beacon.exists() and self.job.scene.path.exists()):
            return None
        stream = Stream(threads=1, cancel=_Gone(self.beacon), run=self.run)
        return _attempt(self.job, self.request, stream).outcome


@contextlib.contextmanager
def _beacon(job: Job, run: str) -> Iterator[Path]:
    """A file beside the outputs, which exists while the command runs."""
    job.target.parent.mkdir(parents=True, exist_ok=True)
    path = documents.draft_of(job.target.absolute(), run).with_suffix(".running")
    try:
        path.touch()
        yield path
    finally:
        path.unlink(missing_ok=True)


def _on_cluster(
    jobs: Sequence[Job], request: Request, stream: Stream, client: "Client"
) -> Iterator[Finished]:
    from distributed import KilledWorker, as_completed

    prepare_workers(client)
    waiting, running, unseen = iter(jobs), as_completed(loop=client.loop), []
    submitted: dict[Future, Job] = {}
    with _beacon(jobs[0], stream.run or documents.new_run()) as beacon:
        try:
            for _ in jobs:
                room = max(_JOBS_PER_THREAD * cluster_threads(client), 4) - len(submitted)
                for job in itertools.islice(waiting, max(room, 0)):
                    task = _OnWorker(_absolute(job), request, beacon, stream.run)
                    future = client.submit(task, key=f"hush-file-{uuid.uuid4().hex}")
                    submitted[future] = job
                    running.add(future)
                future = next(running)
                job = submitted.pop(future)
                try:
                    outcome = future.result()
                except KilledWorker:
                    outcome = RuntimeError(
                        "each worker that took it was lost; give the workers more memory"
                    )
                if outcome is None:
                    unseen.append(job)
                else:
                    yield Finished(job, outcome)
        finally:
            client.cancel(list(submitted))
    yield from (_attempt(job, request, stream) for job in unseen)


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
            yield from _on_cluster(small, request, stream, stream.client)
        elif small:
            yield from _on_threads(small, request, stream)
        for job in itertools.filterfalse(is_small.__contains__, jobs):
            on_start(job)
            yield _attempt(job, request, stream)

    try:
        with contextlib.closing(in_turn()) as ending:
            for finished in ending:
                if isinstance(finished.outcome, Outcome):
                    done.append(finished.job.target)
                yield finished
    finally:
        documents.remove_drafts(done, (job.target for job in jobs), str(stream.run))
