"""What each command does. A file that fails is named, and the rest go on."""

import contextlib
import math
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..batch import fingerprint, jobs, pairing, running, sidecars
from ..batch.fingerprint import Fingerprint
from ..batch.jobs import Outcome, Request
from ..batch.pairing import Pairing
from ..compute.arrays import workers
from ..compute.arrays.types import Image
from ..compute.blur.estimate import estimate_blur
from ..files import formats, inputs
from ..files.identity import refuse_replacing
from ..files.refusals import require
from ..files.renaming import with_axes
from ..files.stack import Stack
from ..files.streaming import Stream
from ..files.units import SYMBOLS
from ..storage import documents
from ..storage.tables import write_csv
from . import arguments
from .reporting import Reporter

if TYPE_CHECKING:
    from distributed import Client


class _Extra(NamedTuple):
    """An image that a flag names."""

    pixels: Image | None = None
    digest: str = ""
    files: tuple[Path, ...] = ()


def _extra_image(path: Path | None) -> _Extra:
    if path is None:
        return _Extra()
    try:
        pixels, (scene,) = formats.read(path).data, formats.scenes(path)
    except (ValueError, OSError) as error:
        raise ValueError(f"{path}: {error}") from None
    return _Extra(pixels, Fingerprint(scene).content, (path, *scene.sources))


def _documents_read(options: Namespace) -> list[Path]:
    named = (getattr(options, "settings", None), options.noise and Path(options.noise))
    return [path for path in named if path and path.is_file()]


def _found(*paths: Path, skip: Path | None = None, stack: str | None = None) -> inputs.Inputs:
    found = inputs.find(*paths, skip=skip, stack_axis=stack or "")
    if stack and not found.refused and not any(scene.joined for scene in found.scenes):
        raise ValueError(f"--stack needs a folder of numbered files, and {paths[0]} is none.")
    if not found.scenes and not found.refused:
        others = inputs.listed([path.name for path in found.passed_over])
        raise ValueError(
            f"{', '.join(map(str, paths))} holds no image that can be read"
            + f", only {others}; export them as OME-TIFF" * bool(others)
            + "."
        )
    return found


def _reporter(found: inputs.Inputs, count: int, quiet: bool, bar: bool = True) -> Reporter:
    reporter = Reporter((count + len(found.refused)) * bar, quiet)
    reporter.pass_over(found.passed_over)
    for path, error in found.refused.items():
        reporter.fail(path, error)
    return reporter


@contextlib.contextmanager
def _client(address: str | None) -> Iterator["Client | None"]:
    if address is None:
        yield None
        return
    with require("distributed", "cluster").Client(
        address, set_as_default=False, timeout=20
    ) as client:
        yield client


def _understood(stack: Stack) -> str:
    steps = []
    for letter in (a for a in stack.axes if a in "TZYX"):
        unit = stack.time_unit if letter == "T" else stack.unit
        size = f"{stack.spacing.get(letter, 0):.6g} {SYMBOLS.get(unit or '', unit or '')}".strip()
        steps.append(f"{letter} {size if letter in stack.spacing else 'unknown'}")
    shape = " x ".join(map(str, stack.data.shape))
    return f"axes {stack.axes}, shape {shape}, spacing {', '.join(steps)}"


def _list_jobs(paired: Pairing, request: Request, reporter: Reporter) -> None:
    for job in paired.jobs:
        try:
            prepared = jobs.Prepared(job, request)
        except Exception as error:
            reporter.fail(job.label, error)
            continue
        state = jobs.ALREADY_DONE if prepared.is_done else jobs.TO_DO
        print(f"{job.label}: {_understood(prepared.stack)} -> {job.target} ({state})", flush=True)
        reporter.end(job.label, state, (*prepared.stack.notes, *prepared.losses))


def _run_jobs(paired: Pairing, request: Request, stream: Stream, reporter: Reporter) -> None:
    for plate in paired.plates:
        plate.begin()
    unfinished = set()
    ending = running.run_jobs(
        paired.jobs, request, stream, lambda job: reporter.start(job.scene.path.name)
    )
    with contextlib.closing(ending):
        for job, outcome in ending:
            if isinstance(outcome, Outcome):
                for repair in outcome.repairs:
                    reporter.tell(f"Repaired: {job.label}: {repair}")
                reporter.end(job.label, outcome.state, outcome.warnings)
            else:
                reporter.fail(job.label, outcome)
                unfinished.add(job.store)
    for plate in paired.plates:
        if plate.target not in unfinished:
            plate.finish()
        elif not plate.has_all_images:
            reporter.warn(plate.target, "it opens as a whole only once all its images are done")


def denoise(options: Namespace) -> int:
    fingerprint.begin_run()
    threads, example = workers.thread_count(options.threads), _extra_image(options.example)
    settings = arguments.settings_from(options, example.pixels)
    phases = _extra_image(options.phase)
    digest = example.digest + phases.digest
    request = Request(settings, options.dtype, options.overwrite, digest, phases.pixels)
    source, target = options.input, options.output
    if not source.exists():
        remedy = "; name the folder instead of a pattern" * (len(inputs.expanded([source])) > 1)
        raise ValueError(f"{source} does not exist{remedy}.")
    found = _found(source, skip=None if formats.is_zarr(target) else target, stack=options.stack)
    ending = (
        pairing.DICOM_ENDING
        if options.format == "dicom"
        else options.format and f".{options.format}"
    )
    paired = pairing.pair_up(found, source, target, ending, options.scene)
    if options.phase and len(paired.jobs) > 1:
        raise ValueError(f"--phase belongs to one image, and {source} holds {len(paired.jobs)}.")
    refuse_replacing(
        {job.named for job in paired.jobs},
        (*found.paths, *example.files, *phases.files, *_documents_read(options)),
    )
    if inputs.is_folder(target) and target.resolve().is_relative_to(source.resolve()):
        pairing.account_for_output_folder(found, paired.jobs, target, options.overwrite)
    for plate in paired.plates:
        plate.check(options.overwrite)
    of_tree = sidecars.claim(found, source, target)
    with _reporter(found, len(paired.jobs), options.quiet, bar=not options.dry_run) as reporter:
        if options.dry_run:
            _list_jobs(paired, request, reporter)
        else:
            with _client(options.scheduler) as client:
                _run_jobs(paired, request, Stream(threads, client, reporter.progress), reporter)
            for warning in sidecars.copy_tree(source, of_tree, target, options.overwrite):
                reporter.warn(source, warning)
    return reporter.exit_code


def blur(options: Namespace) -> int:
    threads, reference = workers.thread_count(options.threads), _extra_image(options.reference)
    found, table = _found(*inputs.expanded(options.inputs), stack=options.stack), options.csv
    if formats.format_of(table) or table.is_dir() or not table.parent.is_dir():
        raise ValueError(
            f"--csv {table} must name a table, such as blur.csv, in an existing folder."
        )
    refuse_replacing([table], (*found.paths, *reference.files, *_documents_read(options)))
    documents.refuse_existing(table, options.overwrite)
    noise, scenes = arguments.noise_from(options.noise), found.chosen(options.scene)
    labels, rows = found.labels(), []
    with _reporter(found, len(scenes), options.quiet) as reporter:
        for scene in scenes:
            reporter.start(scene.path.name)
            try:
                stack = with_axes(formats.load(formats.open_scene(scene)), options.axes)
                estimate = estimate_blur(
                    stack.data,
                    axes=stack.axes,
                    reference=reference.pixels,
                    noise=noise,
                    threads=threads,
                    progress=reporter.progress,
                )
            except Exception as error:
                reporter.fail(labels[scene], error)
                continue
            size = stack.spacing.get("X", math.nan) if stack.unit else math.nan
            for row in estimate.rows():
                scaled = {"radius_in_units": row["radius"] * size, "unit": stack.unit or ""}
                rows.append({"file": labels[scene], **dict.fromkeys("TCZ", ""), **row, **scaled})
            reporter.end(labels[scene], "measured", stack.notes)
    if rows:
        write_csv(table, rows, overwrite=options.overwrite)
    return reporter.exit_code


def demo(options: Namespace) -> int:
    from .. import demo

    return demo.run(options.output, options.overwrite)
