"""One plane on which methods are tried, and the figures of each result."""

import functools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...storage.documents import FilePath
from ...storage.tables import write_csv
from ..arrays import Floats, Mask, Pixels, checks
from ..arrays.axes import Layout
from ..arrays.context import RunContext
from ..methods.contract import Method
from ..noise.assume import Noise, check_noise
from ..noise.model import NoiseModel
from ..pipeline.estimate import estimate_noise
from ..pipeline.plan import Plan
from ..pipeline.settings import Settings
from ..pipeline.tiles import denoise_part
from . import quality
from .repeats import Recordings

# From a (Y, X, colours) plane to its denoised self.
Denoiser = Callable[[Floats], Floats]
# One line of a table, by column: text and numbers.
Row = dict[str, Any]

_SMALLEST_SIDE = 16  # pixels; the measures of quality need a few windows
_WARM_UP = np.s_[:32, :32]  # a first run on this corner, so that compiling is not timed
# The best strength is looked for from 0.4 to 2.4.
_STRENGTH_STEP = 1.25
_MOST_STEPS = 4


class Entry(NamedTuple):
    """One thing to try."""

    row: Row  # the start of its row, with its "name"
    denoiser: Denoiser
    at_strength: Callable[[float], Denoiser] | None = None  # if its best strength is wanted


@dataclass(frozen=True, eq=False)
class Comparison:
    """Results on one plane.

    Attributes
    ----------
    noisy : array
    results : dict of str to array
    rows : list of dict
        For each result: "name" and "seconds"; "psnr" and "ssim" with a reference; without
        one "estimated_error" (root mean square, in the image's units); and always
        "removed_share" (1 is all of the noise) and "structure_removed" (0 is none).
        With a repeat, "estimated_error" is measured, and there are "gain" (in dB over the
        recording), "resolution" (in pixels) and, from `compare_methods`, "best_strength".
    warnings : tuple of str
        Those of the noise model, on which the results and the estimated errors rest.
    resolution : float or None
        With a repeat: that of the recordings, in pixels, by Fourier ring correlation.
    """

    noisy: Floats
    results: dict[str, Floats]
    rows: list[Row]
    warnings: tuple[str, ...] = ()
    resolution: float | None = None

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write `rows` as CSV."""
        write_csv(path, self.rows, overwrite=overwrite)


def as_plane(image: ArrayLike, name: str) -> Pixels:
    """Check that `image` is one grey or RGB plane, and give it as (Y, X, colours) without alpha."""
    image = checks.as_image(image, name)
    layout = Layout.of(image.shape, None)
    if layout.axes not in ("YX", "YXS") or min(layout.shape[:2]) < _SMALLEST_SIDE:
        raise ValueError(
            f"{name} has shape {layout.shape}; pass one grey or RGB plane of at least "
            f"{_SMALLEST_SIDE} × {_SMALLEST_SIDE}."
        )
    return np.atleast_3d(np.asarray(image))[..., : layout.colours]


def _filled(plane: Pixels, name: str) -> tuple[Floats, Mask]:
    """The plane with its median in the holes, which the baselines cannot take; and the holes."""
    missing = ~np.isfinite(plane)
    if missing.all():
        raise ValueError(f"{name} has no finite values; pass another plane.")
    return np.where(missing, np.median(plane[~missing]), plane).astype(float), missing


class Trial:
    """A plane with its holes filled, its noise, and what judges its results, if anything does."""

    def __init__(
        self,
        image: ArrayLike,
        reference: ArrayLike | None,
        repeat: ArrayLike | None,
        noise: Noise,
        context: RunContext,
    ) -> None:
        plane = as_plane(image, "image").astype(float)
        self.plane, self.missing = _filled(plane, "image")
        self._context = context
        self.axes = "YXS" if plane.shape[2] > 1 else "YXC"
        self.reference = None
        self.recordings = None
        if reference is not None:
            clean = self._like_the_image(reference, "reference")
            self.peak = quality.peak_of(clean)
            self.reference = np.where(self.missing | ~np.isfinite(clean), np.nan, clean)
        if repeat is not None:
            second, missing = _filled(self._like_the_image(repeat, "repeat"), "repeat")
            self.recordings = Recordings(self.plane, second, (self.missing, missing))
        # Never from the repeat: the figures are to hold for a run on the image alone.
        model = check_noise(noise, Layout(self.axes, plane.shape))
        if not isinstance(model, NoiseModel):
            model = estimate_noise(plane, axes=self.axes, kind=model)
        self.model = model
        self.sigma = float(np.sqrt(np.mean(model.deviation(self.plane) ** 2)))
        if self.sigma == 0:
            raise ValueError("image has no noise to remove; add some, or give noise a value.")

    def _like_the_image(self, other: ArrayLike, name: str) -> Pixels:
        plane = as_plane(other, name)
        if plane.shape != self.plane.shape:
            raise ValueError(
                f"{name} has shape {np.shape(other)}, but image has "
                f"{self._as_given(self.plane).shape}; pass a picture of the same field."
            )
        return plane

    def denoiser(self, method: Method, strength: float = 1) -> Denoiser:
        """A function that runs `method` under the trial's noise model."""
        settings = Settings(method, self.axes, noise=self.model, strength=strength)
        context = RunContext(cancel=self._context.cancel)
        # Not `denoise`, which would issue the model's warnings anew for every run.
        return lambda plane: denoise_part(Plan(plane, settings, context), plane, None, context)  # type: ignore[return-value]

    def error(self, denoiser: Denoiser) -> float:
        """The root mean square error: by the reference, or else the repeat, or else estimated."""
        result = denoiser(self.plane)
        if self.reference is not None:
            return float(np.sqrt(np.nanmean(np.square(result - self.reference))))
        if self.recordings is not None:
            return self.recordings.error(result, denoiser(self.recordings.second))
        return quality.estimated_error(self.plane, result, self.model, denoiser)

    def _as_given(self, plane: Floats) -> Floats:
        plane = np.where(self.missing, np.nan, plane).astype(np.float32)
        return plane if plane.shape[2] > 1 else plane[..., 0]

    def _figures(self, entry: Entry) -> tuple[Floats, Row]:
        denoiser = entry.denoiser
        denoiser(self.plane[_WARM_UP])
        start = time.perf_counter()
        result = denoiser(self.plane)
        row = entry.row | {"seconds": time.perf_counter() - start}
        if self.reference is not None:
            row["psnr"] = quality.psnr(result, self.reference, self.peak)
            row["ssim"] = quality.ssim(result, self.reference, self.peak)
        if self.recordings is not None:
            row |= self._judged(self.recordings, entry, result)
        elif self.reference is None:
            row["estimated_error"] = quality.estimated_error(
                self.plane, result, self.model, denoiser
            )
        row["removed_share"] = quality.removed_share(self.plane, result, self.model)
        row["structure_removed"] = quality.structure_removed(self.plane, result)
        return self._as_given(result), row

    def _judged(self, recordings: Recordings, entry: Entry, result: Floats) -> Row:
        second = entry.denoiser(recordings.second)
        error = recordings.error(result, second)
        at_strength = entry.at_strength
        row = {
            "estimated_error": error,
            "gain": 20 * math.log10(recordings.noise / error),
            "resolution": recordings.resolution(result, second),
        }
        if at_strength is not None:

            @functools.cache
            def error_at(step: int) -> float:
                if step == 0:
                    return error
                denoiser = at_strength(_STRENGTH_STEP**step)
                return recordings.error(denoiser(self.plane), denoiser(recordings.second))

            row["best_strength"] = round(_STRENGTH_STEP ** _lowest(error_at), 2)
        return row

    def run(self, entries: list[Entry]) -> Comparison:
        """Try each entry, and gather the results and their figures."""
        resolution = None
        if self.recordings is not None:
            resolution = self.recordings.resolution(self.plane, self.recordings.second)
        results = {}
        rows = []
        for done, entry in enumerate(entries, 1):
            self._context.check()
            result, row = self._figures(entry)
            results[row["name"]] = result
            rows.append(row)
            self._context.tell(done, len(entries))
        noisy = self._as_given(self.plane)
        return Comparison(noisy, results, rows, self.model.warnings, resolution)


def _lowest(cost: Callable[[int], float]) -> float:
    """Downhill from 0 in whole steps, and then to the bottom of the parabola through three."""
    at = 0
    while (step := min((0, 1, -1), key=lambda each: cost(at + each))) != 0:
        at += step
        if abs(at) == _MOST_STEPS:
            return at
    below, middle, above = map(cost, (at - 1, at, at + 1))
    return at + (below - above) / (2 * (below + above - 2 * middle) or 1)
