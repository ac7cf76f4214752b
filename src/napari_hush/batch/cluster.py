"""Small files on a dask.distributed cluster, whose workers read and write them themselves."""

import contextlib
import dataclasses
import itertools
import threading
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..files.refusals import silence_readers
from ..files.streaming import Stream, cluster_threads, prepare_workers
from ..storage import documents
from .jobs import Finished, Job, Outcome, Request, attempt

if TYPE_CHECKING:
    from distributed import Client, Future

_JOBS_PER_THREAD = 3  # in flight, so that no thread waits for its next
_JOBS_PER_COUNT = 8  # after this many, the workers are counted again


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
        silence_readers()
        if not (self.beacon.exists() and self.job.scene.path.exists()):
            return None
        stream = Stream(threads=1, cancel=_Gone(self.beacon), run=self.run)
        return attempt(self.job, self.request, stream).outcome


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


def _outcome(future: "Future") -> Outcome | Exception | None:
    from distributed import KilledWorker

    try:
        outcome: Outcome | Exception | None = future.result()
    except KilledWorker:
        return RuntimeError("each worker that took it was lost; give the workers more memory")
    return outcome


def on_cluster(
    jobs: Sequence[Job], request: Request, stream: Stream, client: "Client"
) -> Iterator[Finished]:
    """Run jobs on the workers, and then here those whose files a worker could not see."""
    from distributed import as_completed

    prepare_workers(client)
    waiting = iter(jobs)
    running = as_completed(loop=client.loop)
    unseen = []
    submitted: dict[Future, Job] = {}
    with _beacon(jobs[0], stream.run or documents.new_run()) as beacon:
        try:
            for ended in range(len(jobs)):
                if ended % _JOBS_PER_COUNT == 0:
                    capacity = max(_JOBS_PER_THREAD * cluster_threads(client), 4)
                room = capacity - len(submitted)
                for job in itertools.islice(waiting, max(room, 0)):
                    task = _OnWorker(_absolute(job), request, beacon, stream.run)
                    future = client.submit(task, key=f"hush-file-{uuid.uuid4().hex}")
                    submitted[future] = job
                    running.add(future)
                future = next(running)
                job = submitted.pop(future)
                outcome = _outcome(future)
                if outcome is None:
                    unseen.append(job)
                else:
                    yield Finished(job, outcome)
        finally:
            client.cancel(list(submitted))
    yield from (attempt(job, request, stream) for job in unseen)
