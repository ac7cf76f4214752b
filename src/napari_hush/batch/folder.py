"""A file or a folder, from finding its images to the report. The command and the dock run it."""

import contextlib
import dataclasses
import itertools
import os
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..files import inputs, lazy
from ..files.identity import refuse_replacing
from ..files.ngff.stores import files_below, is_zarr
from ..files.numbering import Counting
from ..files.stack import Scene
from ..files.streaming import Stream
from ..storage import documents
from ..words import listed
from . import earlier_results, fingerprint, pairing, phases, sidecars
from .cluster import on_cluster
from .jobs import Finished, Job, Outcome, Prepared, Request, attempt
from .local import on_this_machine
from .report import HtmlReport
from .review import ReviewedImage, review
from .strips import side_for
from .wells import wells_of

# Each thread holds a whole small file, and its result at up to four times the size.
_SMALL_BYTES = lazy.IN_MEMORY // 4
FORMATS = ("tif", "zarr", "nii", "nii.gz", "png", "mrc", "dicom")


def _is_small(scene: Scene, scenes_in_file: int) -> bool:
    """By what is stored. One that unpacks to much more is still streamed, on one thread."""
    paths = (path for s in scene.sources for path in (files_below(s) if s.is_dir() else [s]))
    limit = _SMALL_BYTES * (1 if scene.part else scenes_in_file)
    try:
        return all(n <= limit for n in itertools.accumulate(path.stat().st_size for path in paths))
    except OSError:
        return True


def run_jobs(
    jobs: Sequence[Job], request: Request, stream: Stream, on_start: Callable[[Job], object]
) -> Generator[Finished]:
    """Run jobs, and give each as it ends. `on_start` tells of those that run alone."""
    stream = dataclasses.replace(stream, run=documents.new_run())
    counts = Counter(job.scene.path for job in jobs)
    small = [job for job in jobs if _is_small(job.scene, counts[job.scene.path])]
    if len(small) < 2:
        small = []
    is_small = set(small)
    done = []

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
        targets = (path for job in jobs for path in (job.target, job.error_target) if path)
        documents.remove_drafts(done, targets, str(stream.run))


class Order(NamedTuple):
    """Which images are meant, and where their results go."""

    source: Path
    target: Path
    format: str | None = None  # one of `FORMATS`, for the files in an output folder
    scene: str | None = None
    stack: str | None = None  # the axis along which numbered files are joined
    report: Path | None = None
    stack_number: int | None = None  # which number in their names counts along it, from 1
    error: Path | bool = False  # where the maps of the error go; True puts each beside its result


def find_inputs(
    *paths: Path, skip: Path | None = None, stack: str | None = None, number: int | None = None
) -> inputs.Inputs:
    """Search for images, and refuse a search that finds none, or no stack that was asked for."""
    if number is not None and (not stack or number < 1):
        raise ValueError("--stack-number goes with --stack, and counts from 1.")
    found = inputs.find(*paths, skip=skip, counting=Counting(stack or "", number))
    if stack and not found.refused and not any(scene.joined for scene in found.scenes):
        raise ValueError(
            f"--stack needs a folder of numbered files, and in {paths[0]} no number counts along "
            f"{stack}. Wells, fields and channels are not joined; to join them all the same, give "
            "the place of their number in the name, as in --stack-number 2."
        )
    if not found.scenes and not found.refused:
        others = listed((path.name for path in found.passed_over), inputs.MOST_NAMED)
        advice = f", only {others}; export them as OME-TIFF" if others else ""
        raise ValueError(f"{', '.join(map(str, paths))} holds no image that can be read{advice}.")
    return found


def _inputs_of(order: Order) -> tuple[inputs.Inputs, list[Path]]:
    """What is to be denoised, and the earlier results that a folder holds beside that."""
    source = order.source
    if not source.exists():
        is_pattern = len(inputs.expanded([source])) > 1
        advice = "; name the folder instead of a pattern" if is_pattern else ""
        raise ValueError(f"{source} does not exist{advice}.")
    skip = None if is_zarr(order.target) else order.target
    found = find_inputs(source, skip=skip, stack=order.stack, number=order.stack_number)
    results = earlier_results.pass_over(found) if inputs.is_folder(source) else []
    if not found.scenes and not found.refused:
        raise ValueError(
            f"{source} holds only results that are already denoised; name the folder of the "
            "recordings, or name one file to denoise it again."
        )
    return found, results


def _ending(format_name: str | None) -> str | None:
    if format_name is None:
        return None
    return pairing.DICOM_ENDING if format_name == "dicom" else f".{format_name}"


class Batch:
    """A whole run, from a file or a folder to its outputs and its report.

    Making one pairs each input with its output, and refuses whatever would lose a file.
    """

    def __init__(self, order: Order, request: Request, also_read: Iterable[Path] = ()) -> None:
        source = order.source
        target = order.target
        fingerprint.begin_run()
        self.order = order
        found, results = _inputs_of(order)
        self.found = found
        ending = _ending(order.format)
        self.jobs, self._plates = pairing.pair_up(found, source, target, ending, order.scene)
        if order.report:
            request = request._replace(examines=True, strip_side=side_for(len(self.jobs)))
        self.request = request
        labels = [*map(str, found.refused), *(job.label for job in self.jobs)]
        self._wells = wells_of(map(self.name_of, labels))
        if order.error and self.jobs:
            request.settings.require_error()
            place = order.error if isinstance(order.error, Path) else None
            self.jobs = pairing.with_error_maps(self.jobs, target, place)
        outputs = [path for job in self.jobs for path in job.outputs]
        if order.report:
            outputs.append(order.report)
        read = (*found.paths, *phases.magnitude_files(found.scenes), *also_read)
        refuse_replacing(set(outputs), read)
        if inputs.is_folder(target) and target.resolve().is_relative_to(source.resolve()):
            pairing.account_for_output_folder(found, self.jobs, target, request.overwrite)
        for plate in self._plates:
            plate.check(request.overwrite)
        self._of_tree = sidecars.claim(found, source, target, results)
        self._report = HtmlReport(order.report, source, target, request) if order.report else None
        self.warnings: list[tuple[Path, str]] = []  # of the whole run
        if results:
            names = listed((path.relative_to(source) for path in results), inputs.MOST_NAMED)
            self.warnings.append((source, f"earlier results are not denoised again: {names}"))

    def name_of(self, label: str) -> str:
        """An input's label without the folder that all inputs share."""
        return label.removeprefix(f"{self.order.source}{os.sep}")

    def review(self, outcomes: Mapping[str, Outcome | Exception]) -> list[ReviewedImage]:
        """Judge the jobs that have ended, by their labels, and the files that were refused."""
        refused = {str(path): error for path, error in self.found.refused.items()}
        named = {self.name_of(label): each for label, each in {**refused, **outcomes}.items()}
        return review(named, self._wells)

    def look(self) -> Iterator[tuple[Job, Prepared | Exception]]:
        """What is understood of each input. Nothing is written."""
        for job in self.jobs:
            try:
                yield job, Prepared(job, self.request)
            except Exception as error:
                yield job, error

    def run(self, stream: Stream, on_start: Callable[[Job], object]) -> Generator[Finished]:
        """Each job as it ends. `on_start` and `stream.progress` tell of those that run alone."""
        for plate in self._plates:
            plate.begin()
        ended: list[Finished] = []
        with contextlib.closing(run_jobs(self.jobs, self.request, stream, on_start)) as ending:
            for finished in ending:
                if not isinstance(finished.outcome, Outcome):
                    stream.check()
                ended.append(finished)
                yield finished
        unfinished = {job.store for job, outcome in ended if not isinstance(outcome, Outcome)}
        for plate in self._plates:
            if plate.target not in unfinished:
                plate.finish()
            elif not plate.has_all_images:
                self.warnings.append(
                    (plate.target, "it opens as a whole only once all its images are done")
                )
        source = self.order.source
        target = self.order.target
        copied = sidecars.copy_tree(source, self._of_tree, target, self.request.overwrite)
        self.warnings += [(source, warning) for warning in copied]
        if self._report is not None:
            self._report.write(self.review({job.label: outcome for job, outcome in ended}))
