"""The public entry to finding defects, and repairing without denoising."""

import functools
import itertools
import math
import threading
from collections.abc import Iterator, Sequence
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..arrays import Image, Stop, checks, workers
from ..arrays.axes import Layout, named_axes
from ..arrays.context import ALL_CORES, RunContext
from .contract import KINDS, Defect, FrameWindow, RepairChoice
from .frames import Panel, Place
from .plan import RepairPlan
from .views import RepairedView, lazy_view


class Defects(Sequence[Defect]):
    """What `find_defects` found: one entry for each defect, and empty for a sound image.

    Each entry has a `kind`, a `description`, a `channel`, and `certain`, which is False for
    a pattern that could be the specimen's and that ``repair="auto"`` therefore leaves.
    """

    def __init__(self, found: tuple[Defect, ...], plan: RepairPlan, image: Image) -> None:
        self._found = found
        self._plan = plan
        self._image = image

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds that ``repair="auto"`` repairs here."""
        return tuple(k for k in KINDS if any(each.kind == k and each.certain for each in self))

    @functools.cached_property
    def mask(self) -> Image:
        """True at hot and dead pixels and along bad lines. Lazy if the image is."""
        return _computed(self._plan, self._image, bool, ALL_CORES)

    def __len__(self) -> int:
        return len(self._found)

    @overload
    def __getitem__(self, index: int) -> Defect: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Defect]: ...
    def __getitem__(self, index: int | slice) -> Defect | Sequence[Defect]:
        return self._found[index]

    def __repr__(self) -> str:
        lines = [str(each) if each.certain else f"perhaps {each}, left as it is" for each in self]
        return "\n".join(lines) or "no defects"


def find_defects(image: ArrayLike, *, axes: str | None = None) -> Defects:
    """Find what ``denoise(image, repair="auto")`` would repair, and where.

    The kinds are "hot pixels" (with dead pixels and cosmic rays), "rows", "columns", "pickup"
    and "scan offset". Patterns are judged on up to 16 frames of each channel. Hot pixels are
    counted in every frame, unless the image is lazy.

    Parameters
    ----------
    image : array
        As it left the detector: resampling or compression smears the defects.
    axes : str, optional
        As for `denoise`.

    Returns
    -------
    Defects
        A sequence that is empty for a sound image. Print it for a summary; `.kinds` names
        the kinds, and `.mask` marks the bad pixels.

    Examples
    --------
    >>> import numpy as np
    >>> image = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> image[20, 30] = 900
    >>> defects = find_defects(image)
    >>> defects
    hot pixels (1 pixel)
    >>> np.argwhere(defects.mask).tolist()
    [[20, 30]]
    """
    pixels, plan = _planned(image, axes, "auto", None)
    return Defects(_defects_of_all_frames(plan, pixels), plan, pixels)


class Repaired(NamedTuple):
    """What `repair_image` gives."""

    image: Image
    mask: Image  # of the pixels that were replaced
    defects: tuple[Defect, ...]  # those that are `certain` were repaired


def repair_image(
    image: ArrayLike,
    repair: RepairChoice = "auto",
    *,
    axes: str | None = None,
    context: RunContext = ALL_CORES,
) -> Repaired:
    """Repair the defects of an image and leave its noise. The result is lazy if the image is."""
    pixels, plan = _planned(image, axes, repair, context.cancel)
    repaired = _computed(plan, pixels, checks.result_dtype(pixels.dtype), context)
    mask = _computed(plan, pixels, bool, RunContext(cancel=context.cancel))
    return Repaired(repaired, mask, plan.defects)


def _planned(
    image: ArrayLike, axes: str | None, repair: RepairChoice, cancel: threading.Event | None
) -> tuple[Image, RepairPlan]:
    axes = named_axes(image) if axes is None else axes
    pixels = checks.as_image(image)
    return pixels, RepairPlan(pixels, Layout.of(pixels.shape, axes), repair, cancel)


def _places(plan: RepairPlan) -> Iterator[Place]:
    layout = plan.frames.layout
    return itertools.product(*(range(layout.length(a)) for a in plan.frames.letters))


def _computed(plan: RepairPlan, image: Image, dtype: DTypeLike, context: RunContext) -> Image:
    """The repaired image or, as bool, the mask of its bad pixels."""
    mask = dtype is bool
    if checks.is_lazy(image):
        return lazy_view(plan, image, mask=mask, dtype=dtype)
    needed = math.prod(image.shape) * np.dtype(dtype).itemsize
    workers.require_memory(needed, "The result", "pass a dask array to work chunk by chunk")
    view = RepairedView(plan, image, mask)
    result = np.empty(image.shape, dtype)

    def work(item: tuple[Place, FrameWindow], stop: Stop) -> None:
        key = plan.frames.key(*item)
        result[key] = view[key]

    items = list(itertools.product(_places(plan), [panel.core for panel in plan.panels]))
    workers.run_all(work, items, len(items), context)
    return result


def _defects_of_all_frames(plan: RepairPlan, image: Image) -> tuple[Defect, ...]:
    """Count hot pixels in every frame; or only in the examined ones, if the image is lazy."""
    frames = plan.frames

    def fit(item: tuple[Place, Panel], stop: Stop) -> None:
        place, panel = item
        plan.fit(place, panel, lambda: frames.read(image, [place], panel.padded)[0])

    if not checks.is_lazy(image):
        places = [p for p in _places(plan) if frames.detector(p).colour < frames.layout.colours]
        items = list(itertools.product(places, plan.panels))
        workers.run_all(fit, items, len(items))
    return plan.defects
