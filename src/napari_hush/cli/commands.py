"""What each command does. A file that fails is named, and the rest go on."""

import contextlib
import math
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..batch import fingerprint, jobs
from ..batch.fingerprint import Fingerprint
from ..batch.folder import Batch, Order, find_inputs
from ..batch.jobs import Outcome, Request
from ..compute.arrays import Image
from ..compute.arrays.context import thread_count
from ..compute.blur.estimate import estimate_blur
from ..compute.blur.verdict import table_rows
from ..compute.methods.deconvolution import Deconvolution
from ..compute.pipeline.settings import Evidence
from ..files import formats, inputs
from ..files.identity import refuse_replacing
from ..files.refusals import require
from ..files.renaming import with_axes
from ..files.stack import Stack
from ..files.streaming import Stream
from ..records.settings import in_words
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
    stack: Stack | None = None  # the pixels with their geometry


def _extra_image(path: Path | None) -> _Extra:
    if path is None:
        return _Extra()
    try:
        stack = formats.read(path)
        (scene,) = formats.scenes(path)
    except (ValueError, OSError) as error:
        raise ValueError(f"{path}: {error}") from None
    return _Extra(stack.data, Fingerprint(scene).content, (path, *scene.sources), stack)


def _documents_read(options: Namespace) -> list[Path]:
    named = [getattr(options, name, None) for name in ("settings", "psf")]
    named.append(options.noise and Path(options.noise))
    return [path for path in named if path and path.exists()]


def _reporter(found: inputs.Inputs, count: int, quiet: bool, bar: bool = True) -> Reporter:
    total = count + len(found.refused) if bar else 0
    reporter = Reporter(total, quiet, found.passed_over)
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


def _evidence(options: Namespace) -> tuple[Evidence | None, _Extra]:
    """What one of --repeat, --empty and --noise-only gives."""
    kind = next((k for k in ("repeat", "empty", "noise_only") if getattr(options, k)), None)
    if kind is None:
        return None, _Extra()
    text = str(getattr(options, kind))
    box = arguments.box_from(text) if kind == "empty" else None
    extra = _Extra(box, repr(box)) if box else _extra_image(Path(text))
    return Evidence(kind, extra.pixels), extra._replace(digest=kind + extra.digest)


def _list_jobs(batch: Batch, reporter: Reporter) -> None:
    for job, prepared in batch.look():
        if isinstance(prepared, Exception):
            reporter.fail(job.label, prepared)
            continue
        state = jobs.ALREADY_DONE if prepared.is_done else jobs.TO_DO
        print(f"{job.label}: {prepared.stack.description} -> {job.target} ({state})", flush=True)
        if isinstance(prepared.settings.method, Deconvolution):  # its optics differ by file
            print(f"  {in_words(prepared.settings)}", flush=True)
        reporter.end(job.label, state, (*prepared.stack.notes, *prepared.losses))


def _run_jobs(batch: Batch, stream: Stream, reporter: Reporter) -> None:
    ending = batch.run(stream, lambda job: reporter.start(job.scene.path.name))
    with contextlib.closing(ending):
        for job, outcome in ending:
            if isinstance(outcome, Outcome):
                for repair in outcome.repairs:
                    reporter.tell(f"Repaired: {job.label}: {repair}")
                reporter.end(job.label, outcome.state, outcome.warnings)
            else:
                reporter.fail(job.label, outcome)


def _batch(options: Namespace) -> Batch:
    """The run that the flags ask for."""
    example = _extra_image(options.example)
    phases = _extra_image(options.phase)
    evidence, measured_in = _evidence(options)
    settings = arguments.settings_from(options, example.pixels)
    if evidence is not None:  # a flag overrides the noise of saved settings
        noise = settings.noise if options.noise or settings.estimates_noise else None
        settings = replace(settings, noise=noise, evidence=evidence)
    extras = (example, phases, measured_in)
    digest = "".join(extra.digest for extra in extras)
    order = Order(
        source=options.input,
        target=options.output,
        format=options.format,
        scene=options.scene,
        stack=options.stack,
        stack_number=options.stack_number,
        report=options.report,
        error=options.error,
    )
    request = Request(settings, options.dtype, options.overwrite, digest, phases.stack)
    files = [path for extra in extras for path in extra.files]
    return Batch(order, request, files + _documents_read(options))


def denoise(options: Namespace) -> int:
    """Denoise a file or a folder, and give the exit code."""
    fingerprint.begin_run()
    threads = thread_count(options.threads)
    batch = _batch(options)
    for flag in ("phase", "repeat"):
        if getattr(options, flag) and len(batch.jobs) > 1:
            raise ValueError(
                f"--{flag} belongs to one image, and {options.input} holds {len(batch.jobs)}."
            )
    with _reporter(batch.found, len(batch.jobs), options.quiet, not options.dry_run) as reporter:
        if options.dry_run:
            _list_jobs(batch, reporter)
        else:
            with _client(options.scheduler) as client:
                _run_jobs(batch, Stream(threads, reporter.progress, client=client), reporter)
        for path, warning in batch.warnings:
            reporter.warn(path, warning)
    return reporter.exit_code


deconvolve = denoise  # its flags give another method, and the run is the same


def blur(options: Namespace) -> int:
    """Measure the blur of each plane into a table, and give the exit code."""
    threads = thread_count(options.threads)
    reference = _extra_image(options.reference)
    paths = inputs.expanded(options.inputs)
    found = find_inputs(*paths, stack=options.stack, number=options.stack_number)
    table = options.csv
    if formats.format_of(table) or table.is_dir() or not table.parent.is_dir():
        raise ValueError(
            f"--csv {table} must name a table, such as blur.csv, in an existing folder."
        )
    refuse_replacing([table], (*found.paths, *reference.files, *_documents_read(options)))
    documents.refuse_existing(table, options.overwrite)
    noise = arguments.noise_from(options.noise)
    scenes = found.chosen(options.scene)
    labels = found.labels()
    rows = []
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
            place = {"file": labels[scene], **dict.fromkeys("TCZ", "")}
            rows += [place | row for row in table_rows(estimate, size, stack.unit or "")]
            reporter.end(labels[scene], "measured", stack.notes)
    if rows:
        write_csv(table, rows, overwrite=options.overwrite)
    return reporter.exit_code


def demo(options: Namespace) -> int:
    """Denoise a sample in napari or into a picture, and give the exit code."""
    from .. import demo

    return demo.run(options.output, options.overwrite)
