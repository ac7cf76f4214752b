"""What makes a preview quick: fits that are kept, a draft, and kernels that are compiled early."""

import dataclasses
import string
import threading
from typing import Any

import numpy as np

from ..arrays import checks
from ..arrays.axes import Layout, Part
from ..arrays.types import Floats, Image, Pixels
from ..methods.nl_means.method import NLMeans
from .parts import Remembered
from .plan import Plan
from .report import Report
from .settings import Settings
from .tiles import denoise_part

_REHEARSAL_SIDE = 16
_REHEARSAL_PLANE = (128, 128)  # large enough to learn a mixture from
_REHEARSAL_PHOTONS = 20


class Previews:
    """Parts of one image's result. Reads, defects, noise and the last fit are kept between them.

    Use it on any thread, but on one at a time.
    """

    def __init__(self, image: Image) -> None:
        is_slow = checks.is_lazy(image) and not isinstance(image, Remembered)
        self.image = Remembered(image) if is_slow else image
        self._known: dict[object, dict[str, Any]] = {}  # as arguments of a plan
        self._fitted: tuple[object, Plan] | None = None

    def _plan(self, settings: Settings, cancel: threading.Event | None) -> Plan:
        key = (settings.to_document(), id(settings.method._example()))
        if self._fitted is None or self._fitted[0] != key:
            asked = (settings.axes, settings.noise, settings.frames, settings.repair)
            options = settings.options() | self._known.get(asked, {})
            plan = Plan(self.image, settings.method, cancel=cancel, **options)
            self._known[asked] = {"noise": plan.report.noise, "repair": plan.repairs}
            self._fitted = key, plan
        return self._fitted[1]

    def part(
        self, settings: Settings, part: Part, cancel: threading.Event | None = None
    ) -> tuple[Pixels, Report]:
        """It equals that part of the full run."""
        plan = self._plan(settings, cancel)
        return denoise_part(plan, self.image, part, cancel=cancel), plan.report


def draft_of(settings: Settings, part: Part) -> Settings:
    """Settings that follow the strength at once: the quickest method, on the plane alone."""
    axes = settings.axes or ""
    draft = Settings(
        NLMeans(),
        axes,
        settings.spacing,
        settings.noise,
        settings.strength,
        repair=settings.repair,
        modality=settings.modality,
    )
    if "Z" not in axes or (side := part[axes.index("Z")]).stop - side.start > 1:
        return draft
    spare = next(letter for letter in string.ascii_uppercase if letter not in axes + "CST")
    return dataclasses.replace(draft, axes=axes.replace("Z", spare), spacing=None)


def rehearsal_image() -> Floats:
    """A pattern with photon noise, on which to compile while there is no image."""
    light = 1 + (np.sin(np.indices(_REHEARSAL_PLANE) / 5) ** 2).sum(axis=0)
    return np.asarray(np.random.default_rng(0).poisson(_REHEARSAL_PHOTONS * light), np.float32)


def rehearse(settings: Settings, image: Image, cancel: threading.Event) -> None:
    """Denoise a few pixels in the middle, and so compile what this image needs."""
    layout = Layout.of(image.shape, settings.axes)
    part = []
    for letter, length in zip(layout.axes, layout.shape, strict=True):
        side = min(length, _REHEARSAL_SIDE if letter in "YXS" else 1)
        part.append(slice((length - side) // 2, (length + side) // 2))
    for each in (settings, draft_of(settings, tuple(part))):
        Previews(image).part(each, tuple(part), cancel)
