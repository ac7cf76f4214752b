"""What makes a preview quick: fits that are kept, a draft, and kernels that are compiled early."""

import dataclasses
import string

import numpy as np

from ..arrays import Floats, Image, Part, Pixels, checks
from ..arrays.axes import Layout
from ..arrays.context import ALL_CORES, RunContext
from ..arrays.recent import Recent
from ..methods.nl_means.method import NLMeans
from ..methods.parameters import plain_parameters
from .plan import ImageFindings, Plan
from .report import Report
from .settings import Settings
from .tiles import denoise_part

_REMEMBERED_BYTES = 2**28
_WARM_UP_SIDE = 16
_WARM_UP_PLANE = (128, 128)  # large enough to learn a mixture from
_WARM_UP_PHOTONS = 20


class Remembered:
    """A lazy array that keeps its latest reads, so that moving a slider reads no disk."""

    def __init__(self, image: Image) -> None:
        self.shape = tuple(image.shape)
        self.dtype = image.dtype
        self.chunks = None
        self._image = image
        self._reads = Recent[Pixels](_REMEMBERED_BYTES, lambda p: p.nbytes)

    def __getitem__(self, key: tuple[int | slice, ...]) -> Pixels:
        return self._reads.get(repr(key), lambda: np.array(self._image[key]))


class Previews:
    """Parts of one image's result. Reads, defects, noise and the last fit are kept between them.

    Use it on any thread, but on one at a time.
    """

    def __init__(self, image: Image) -> None:
        is_slow = checks.is_lazy(image) and not isinstance(image, Remembered)
        self.image = Remembered(image) if is_slow else image
        self._known: dict[object, ImageFindings] = {}
        self._fitted: tuple[object, Plan] | None = None

    def _plan(self, settings: Settings, context: RunContext) -> Plan:
        method = settings.method
        asked = settings.axes, settings.noise, settings.evidence, settings.modality, settings.repair
        fit = type(method), plain_parameters(method), id(method._example())
        key = asked, fit, settings.spacing, settings.strength, settings.frames
        if self._fitted is None or self._fitted[0] != key:
            plan = Plan(self.image, settings, context, known=self._known.get(asked))
            self._known[asked] = plan.findings
            self._fitted = key, plan
        return self._fitted[1]

    def part(
        self, settings: Settings, part: Part, context: RunContext = ALL_CORES
    ) -> tuple[Pixels, Report]:
        """One part of the result, which equals that part of the full run."""
        plan = self._plan(settings, context)
        return denoise_part(plan, self.image, part, context), plan.report


def draft_of(settings: Settings, part: Part) -> Settings:
    """Settings that follow the strength at once: the quickest method, on the plane alone."""
    axes = settings.axes or ""
    draft = dataclasses.replace(settings, method=NLMeans(), frames=1)
    if "Z" not in axes or (side := part[axes.index("Z")]).stop - side.start > 1:
        return draft
    spare = next(letter for letter in string.ascii_uppercase if letter not in axes + "CST")
    return dataclasses.replace(draft, axes=axes.replace("Z", spare), spacing=None)


def warm_up_image() -> Floats:
    """A pattern with photon noise, on which to compile while there is no image."""
    light = 1 + (np.sin(np.indices(_WARM_UP_PLANE) / 5) ** 2).sum(axis=0)
    return np.asarray(np.random.default_rng(0).poisson(_WARM_UP_PHOTONS * light), np.float32)


def warm_up(settings: Settings, image: Image, context: RunContext) -> None:
    """Denoise a few pixels in the middle, and so compile what this image needs."""
    part = Layout.of(image.shape, settings.axes).middle(_WARM_UP_SIDE)
    for each in (settings, draft_of(settings, part)):
        Previews(image).part(each, part, context)
