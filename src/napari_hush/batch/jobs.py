"""Denoise one image of a file into another file."""

import dataclasses
import functools
import os
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from ..compute.arrays import Image, checks
from ..compute.arrays.axes import Layout
from ..compute.arrays.sampling import Sample
from ..compute.pipeline.report import remarks_on
from ..compute.pipeline.run import AnyPlan, make_plan, run_plan
from ..compute.pipeline.settings import Settings
from ..compute.pipeline.tiles import Outputs
from ..files import formats
from ..files.lazy import LazyArray, cached
from ..files.optics import with_stated_optics
from ..files.records import open_result, read_record
from ..files.refusals import Refusal, reading
from ..files.renaming import with_axes, with_guess_noted
from ..files.stack import Scene, Stack
from ..files.streaming import Stream
from ..records.results import ERROR_MAP, denoising_record
from ..records.settings import to_document
from ..storage import documents
from . import phases, sidecars
from .fingerprint import Fingerprint
from .summaries import Summary, summarise

_LEAST_NOISE_TO_ROUND = 3.0  # grey levels; rounding then adds under 1% to the noise's variance
_MOST_CLIPPED = 0.01
_CLIPPED_BEYOND = 4  # deviations of the noise
# Small, since each task on a cluster is sent the chunks that it touches.
_SENT_CHUNK = {"Z": 32, "Y": 512, "X": 512, "S": 4}
_WRAPPED_PHASES = (
    "it holds phases that wrap around, which smoothing would spoil, so they are copied unchanged; "
    "to denoise them, put their part-mag file beside them, and leave the noise and repairs unset"
)
_SHORT_MOVIE_BYTES = 2**24  # the result of a longer one is streamed, though its source is in memory


class Job(NamedTuple):
    """One input image, and the output that it gets."""

    scene: Scene
    target: Path
    label: str  # names the input in messages
    store: Path | None = None  # the plate that the target lies in
    is_dicom: bool = False  # the target is a folder for a series
    error_target: Path | None = None  # for the map of the expected error

    @property
    def named(self) -> Path:
        """The output that the user sees."""
        return self.store or self.target

    @property
    def outputs(self) -> list[Path]:
        """All that the user sees of it: the result, and the map of its error."""
        return [self.named, self.error_target] if self.error_target else [self.named]

    @property
    def typed(self) -> Path:
        """What chooses the output's format."""
        return self.target / "1.dcm" if self.is_dicom else self.named


class Request(NamedTuple):
    """What is asked of every file."""

    settings: Settings
    dtype: str = "auto"
    overwrite: bool = False
    others_digest: str = ""  # of the images that further flags name
    phases: Stack | None = None  # that belong to the one input's magnitudes
    summarises: bool = False  # for a report


class Outcome(NamedTuple):
    """How a job ended that did not fail, and what the user should know of it."""

    state: str
    warnings: tuple[str, ...] = ()
    repairs: tuple[str, ...] = ()
    summary: Summary | None = None


class Finished(NamedTuple):
    """A job with its outcome, or with the error that ended it."""

    job: Job
    outcome: Outcome | Exception


DENOISED = "denoised"
ALREADY_DONE = "already done"
TO_DO = "to denoise"


def _refuse_clipping(stack: Stack, dtype: np.dtype[Any], margin: float) -> None:
    limits = np.iinfo(dtype)
    for channel in range(stack.length("C")):
        values = Sample.take(stack.data, Layout.of(stack.data.shape, stack.axes), channel).crops
        beyond = (values < limits.min - margin) | (values > limits.max + margin)
        if beyond.mean() > _MOST_CLIPPED:
            raise Refusal(
                f"{dtype} would clip {beyond.mean():.0%} of its values, which are never rescaled; "
                "choose a wider --dtype"
            )


def _widest_dtype(job: Job, wanted: str, stack: Stack) -> np.dtype[Any]:
    """The output's dtype if the noise turns out too fine to round."""
    own: np.dtype[np.generic] = np.dtype(stack.data.dtype).newbyteorder("=")
    if own.kind == "c":
        if wanted not in ("auto", "keep"):
            raise Refusal(
                f"its pixels are complex numbers, which {wanted} cannot hold; leave out --dtype"
            )
        return own
    if wanted != "auto":
        return own if wanted == "keep" else np.dtype(wanted)
    is_picture = formats.named_format(job.typed) is formats.PICTURE
    return own if is_picture and own.kind in "iu" else checks.result_dtype(own)


def _output_dtype(job: Job, wanted: str, stack: Stack, plan: AnyPlan) -> np.dtype[Any]:
    own = np.dtype(stack.data.dtype).newbyteorder("=")
    dtype = _widest_dtype(job, wanted, stack)
    if wanted == "auto" and plan.report.iterations:  # peaks outgrow the range of the input's type
        if dtype.kind != "f":
            raise Refusal("its format would clip the sharpened peaks; write TIFF, or give --dtype")
        return np.promote_types(dtype, plan.dtype)
    levels = [model.sigma for model in plan.report.noise.channels or (plan.report.noise,)]
    if dtype.kind in "iu" and not np.can_cast(own, dtype):
        _refuse_clipping(stack, dtype, _CLIPPED_BEYOND * max(levels))
    if wanted == "auto" and dtype.kind == "f":  # the plan knows whether float32 holds the values
        dtype = np.promote_types(dtype, np.empty(0, plan.dtype).real.dtype)
    is_fine = any(0 < sigma < _LEAST_NOISE_TO_ROUND for sigma in levels)
    return own if wanted == "auto" and own.kind in "iu" and not is_fine else dtype


def _blank_like(stack: Stack, dtype: np.dtype[Any]) -> Stack:
    return dataclasses.replace(stack, data=LazyArray(stack.data.shape, dtype, stack.data.shape))


def _error_stack(errors: Stack) -> Stack:
    """The source's range of display would show its errors as black."""
    channels = tuple(each._replace(window=None) for each in errors.channels)
    return dataclasses.replace(
        errors, channels=channels, layers=(), white_is_zero=False, is_phase=False
    )


def _source_name(scene: Scene) -> str:
    return "/".join(filter(None, (scene.path.name, scene.part)))


def _suits_complex_images(settings: Settings) -> bool:
    noise = getattr(settings.noise, "kind", settings.noise)
    is_gaussian = not isinstance(noise, str) or noise in ("auto", "gaussian", "rician")
    return is_gaussian and settings.repair is None and not settings.evidence


def _cast(result: Any, dtype: np.dtype[Any]) -> Image:
    if checks.is_lazy(result):
        return result.map_blocks(functools.partial(checks.cast, dtype=dtype), dtype=dtype)
    return checks.cast(result, dtype)


class Prepared:
    """A job whose input is understood and whose output can be written. No pixel is denoised yet."""

    def __init__(self, job: Job, request: Request) -> None:
        self.job = job
        self.request = request
        with reading("a file"):  # first, so that a change during the run is noticed by the next
            paired = (Fingerprint(Scene(p)).content for p in phases.magnitude_files([job.scene]))
            self._fingerprint = Fingerprint(job.scene, request.others_digest + "".join(paired))
        self._as_stored = formats.open_scene(job.scene, may_be_complex=True)
        self.stack = stack = with_guess_noted(with_axes(self._as_stored, request.settings.axes))
        self.settings = dataclasses.replace(
            request.settings,
            method=with_stated_optics(request.settings.method, stack),
            axes=stack.axes,
            spacing=request.settings.spacing or stack.pixel_size,
            modality=stack.modality,
            guessed_axes=stack.guessed_axes,
        ).with_frames_for(stack.axes)
        self.settings.for_channels(Layout.of(stack.data.shape, stack.axes))  # a dry run asks too
        self._magnitudes: Stack | None = None  # that belong to an input of phases
        if self.settings.strength and phases.wraps(stack):
            self._protect_phases()
        targets = filter(None, (job.target, job.error_target))
        self._missing = [path for path in targets if request.overwrite or not self._is_done(path)]
        self.is_done = not self._missing
        blank = _blank_like(stack, _widest_dtype(job, request.dtype, stack))
        self.losses = [] if self.is_done else formats.check_writable(job.target, blank, job.typed)
        if job.error_target in self._missing and job.error_target:
            formats.check_writable(
                job.error_target, _error_stack(_blank_like(stack, np.dtype("f4")))
            )

    def _protect_phases(self) -> None:
        """Wrapped phases are denoised with their magnitudes, as complex numbers, or not at all."""
        if _suits_complex_images(self.settings):
            self._magnitudes = phases.own_magnitudes(self.job.scene, self._as_stored)
        if self._magnitudes is None:
            self.settings = dataclasses.replace(self.settings, strength=0.0, repair=None)
            self.stack = self.stack.noting(_WRAPPED_PHASES)

    def _is_done(self, target: Path) -> bool:
        """Refuses an output that exists and may be anything else."""
        if not os.path.lexists(target):
            return False
        record = read_record(target)
        if record is None:
            raise FileExistsError(
                f"{target} exists, and has no record to show that it is this result, or is "
                "damaged; use --overwrite to replace it"
            )
        asked = documents.plain(to_document(self.settings)) | {"dtype": self.request.dtype}
        is_alike = all(record.get(name) == asked[name] for name in asked.keys() - {"version"})
        is_alike &= record.get("modality", "") == self.settings.modality
        is_alike &= record.get("holds") == (None if target == self.job.target else ERROR_MAP)
        if is_alike and self._fingerprint.matches(record.get("source_digest")):
            return True
        raise FileExistsError(
            f"{target} exists and is not this result; use --overwrite to replace it"
        )

    def _streamed(self, plan: AnyPlan, pixels: Image, stream: Stream) -> Image:
        """The pixels as a lazy array, wherever the result is best written piece by piece."""
        axes = self.stack.axes
        if isinstance(pixels, LazyArray):
            # A method that needs the cache's room also far outlasts the decoding.
            is_worthwhile = stream.client is None and plan.tile_bytes <= LazyArray.cache_bytes
            together = "SZYX" if self.settings.frames == 1 else "TSZYX"
            return cached(pixels, axes, together) if is_worthwhile else pixels
        if checks.is_lazy(pixels):
            return pixels
        if stream.client is not None:
            return da.from_array(pixels, tuple(_SENT_CHUNK.get(a, 1) for a in axes), name=False)
        if "T" in axes and pixels.nbytes > _SHORT_MOVIE_BYTES:
            return da.from_array(pixels, -1, name=False)
        return pixels

    def _complex_scan(self, stack: Stack) -> phases.ComplexScan | None:
        """The input joined with its other half, if it is the magnitudes or the phases of a pair."""
        own = dataclasses.replace(self._as_stored, data=stack.data)  # --axes moves no voxel
        if self.request.phases is not None:
            return phases.with_phase(own, self.request.phases)
        if self._magnitudes is not None:
            return phases.with_phase(formats.load(self._magnitudes), own)
        return None

    def _denoised(
        self, stack: Stack, scan: phases.ComplexScan | None, stream: Stream
    ) -> tuple[Outputs, AnyPlan]:
        pixels = stack.data if scan is None else scan.pixels
        plan = make_plan(pixels, self.settings, stream)
        dtype = _output_dtype(self.job, self.request.dtype, stack, plan)
        if scan is None:
            plan.dtype = dtype
        with_error = self.job.error_target in self._missing
        outputs = run_plan(
            plan, self._streamed(plan, pixels, stream), stream, with_error=with_error
        )
        if scan is None:
            return outputs, plan
        gives_phases = self.request.phases is None
        half = phases.phases_of(outputs.result, stack.data) if gives_phases else abs(outputs.result)
        return outputs._replace(result=_cast(half, dtype)), plan

    def write_sidecars(self) -> list[str]:
        """Put the input's sidecars beside the output, and give any warnings."""
        job = self.job
        if formats.named_format(job.typed) is formats.DICOM:  # its own fields have it all
            return []
        return sidecars.write_beside(job.target, job.scene, self.stack, self.request.overwrite)

    def denoise(self, stream: Stream) -> Outcome:
        """Denoise the image, and write it with its record and sidecars."""
        job = self.job
        request = self.request
        settings = self.settings
        made_from = {"source_digest": self._fingerprint.text(), "dtype": request.dtype}
        stack = formats.load(self.stack)
        scan = self._complex_scan(stack)
        if scan is not None:
            stack = stack.noting(*scan.notes)
        (result, error), plan = self._denoised(stack, scan, stream)
        if not checks.is_lazy(result):
            stream = dataclasses.replace(stream, progress=None)
        record = denoising_record(settings, _source_name(job.scene), plan.report) | made_from
        losses = []
        if job.target in self._missing:
            job.target.parent.mkdir(parents=True, exist_ok=True)
            denoised = dataclasses.replace(stack, data=result)
            losses = formats.write(
                job.target, denoised, record, stream, request.overwrite, job.typed
            )
        if error is not None and job.error_target:
            job.error_target.parent.mkdir(parents=True, exist_ok=True)
            errors = _error_stack(dataclasses.replace(stack, data=error))
            record = record | {"holds": ERROR_MAP}
            formats.write(job.error_target, errors, record, stream, request.overwrite)
        losses += self.write_sidecars()
        report = plan.report  # now with all the hot pixels counted
        warnings = (*stack.notes, *report.warnings, *remarks_on(report.frame_by_frame), *losses)
        return Outcome(settings.method._participle, warnings, tuple(map(str, report.repaired)))


def denoise_file(job: Job, request: Request, stream: Stream) -> Outcome:
    """Carry out a job unless its output is already done."""
    prepared = Prepared(job, request)
    if prepared.is_done:
        prepared.write_sidecars()  # an earlier run may have ended before them
    outcome = Outcome(ALREADY_DONE) if prepared.is_done else prepared.denoise(stream)
    if request.summarises:
        return outcome._replace(summary=summarise(prepared.stack, open_result(job.target)))
    return outcome


def attempt(job: Job, request: Request, stream: Stream) -> Finished:
    """Carry out a job, and give any error as its outcome."""
    try:
        return Finished(job, denoise_file(job, request, stream))
    except Exception as error:  # one bad file does not stop the others
        return Finished(job, error)
