"""One plane on which methods are tried, and the figures of each result."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...storage.documents import FilePath
from ...storage.tables import write_csv
from ..arrays import checks, workers
from ..arrays.axes import Layout
from ..arrays.types import Floats, Pixels
from ..arrays.workers import Progress
from ..methods.contract import Method
from ..noise.assume import Noise, check_noise
from ..noise.model import NoiseModel
from ..pipeline.estimate import estimate_noise
from ..pipeline.plan import Plan
from ..pipeline.tiles import denoise_part
from . import quality

# From a (Y, X, colours) plane to its denoised self.
Denoiser = Callable[[Floats], Floats]
# One line of a table, by column: text and numbers.
Row = dict[str, Any]

_SMALLEST_SIDE = 16  # pixels; the measures of quality need a few windows
_WARM_UP = np.s_[:32, :32]  # a first run on this corner, so that compiling is not timed


class Entry(NamedTuple):
    """One thing to try."""

    row: Row  # the start of its row, with its "name"
    denoiser: Denoiser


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
    warnings : tuple of str
        Those of the noise model, on which the results and the estimated errors rest.
    """

    noisy: Floats
    results: dict[str, Floats]
    rows: list[Row]
    warnings: tuple[str, ...] = ()

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write `rows` as CSV."""
        write_csv(path, self.rows, overwrite=overwrite)


def as_plane(image: ArrayLike, name: str) -> Pixels:
    """(Y, X, colours), without alpha."""
    image = checks.as_image(image, name)
    layout = Layout.of(image.shape, None)
    if layout.axes not in ("YX", "YXS") or min(layout.shape[:2]) < _SMALLEST_SIDE:
        raise ValueError(
            f"{name} has shape {layout.shape}; pass one grey or RGB plane of at least "
            f"{_SMALLEST_SIDE} × {_SMALLEST_SIDE}."
        )
    return np.atleast_3d(np.asarray(image))[..., : layout.colours]


class Trial:
    """A plane with its holes filled, its noise, and its clean reference if there is one."""

    def __init__(self, image: ArrayLike, reference: ArrayLike | None, noise: Noise) -> None:
        plane = as_plane(image, "image").astype(float)
        self.missing = ~np.isfinite(plane)
        if self.missing.all():
            raise ValueError("image has no finite values; pass another plane.")
        self.axes = "YXS" if plane.shape[2] > 1 else "YXC"
        model = check_noise(noise, Layout(self.axes, plane.shape))
        if not isinstance(model, NoiseModel):
            model = estimate_noise(plane, axes=self.axes, kind=model)
        self.model = model
        # The baselines cannot take NaN.
        self.plane = np.where(self.missing, np.median(plane[~self.missing]), plane)
        self.sigma = float(np.sqrt(np.mean(model.deviation(self.plane) ** 2)))
        if self.sigma == 0:
            raise ValueError("image has no noise to remove; add some, or give noise a value.")
        self.reference = None
        if reference is not None:
            clean = as_plane(reference, "reference")
            if clean.shape != plane.shape:
                raise ValueError(
                    f"reference has shape {np.shape(reference)}, but image has {np.shape(image)}; "
                    "pass a clean picture of the same field."
                )
            self.peak = quality.peak_of(clean)
            self.reference = np.where(self.missing | ~np.isfinite(clean), np.nan, clean)

    def denoiser(
        self, method: Method, cancel: threading.Event | None, strength: float = 1
    ) -> Denoiser:
        options: dict[str, Any] = {"axes": self.axes, "noise": self.model, "strength": strength}

        def denoised(plane: Floats) -> Floats:
            # Not `denoise`, which would issue the model's warnings anew for every run.
            plan = Plan(plane, method, cancel=cancel, **options)
            return checks.as_float(denoise_part(plan, plane, cancel=cancel))

        return denoised

    def _as_given(self, plane: Floats) -> Floats:
        plane = np.where(self.missing, np.nan, plane).astype(np.float32)
        return plane if plane.shape[2] > 1 else plane[..., 0]

    def _figures(self, denoiser: Denoiser) -> tuple[Floats, Row]:
        denoiser(self.plane[_WARM_UP])
        start = time.perf_counter()
        result = denoiser(self.plane)
        row = {"seconds": time.perf_counter() - start}
        if self.reference is None:
            row["estimated_error"] = quality.estimated_error(
                self.plane, result, self.model, denoiser
            )
        else:
            row["psnr"] = quality.psnr(result, self.reference, self.peak)
            row["ssim"] = quality.ssim(result, self.reference, self.peak)
        row["removed_share"] = quality.removed_share(self.plane, result, self.model)
        row["structure_removed"] = quality.structure_removed(self.plane, result)
        return self._as_given(result), row

    def run(
        self,
        entries: list[Entry],
        progress: Progress | None,
        cancel: threading.Event | None,
    ) -> Comparison:
        comparison = Comparison(self._as_given(self.plane), {}, [], self.model.warnings)
        for done, (start, denoiser) in enumerate(entries, 1):
            workers.check_cancelled(cancel)
            comparison.results[start["name"]], figures = self._figures(denoiser)
            comparison.rows.append(start | figures)
            if progress is not None:
                progress(done, len(entries))
        return comparison
