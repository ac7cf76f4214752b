"""The repairs for one image: decided once from some frames, then fitted frame by frame."""

import dataclasses
import math
import threading
from collections import Counter
from collections.abc import Callable

from ..arrays import Image, Pixels
from ..arrays.axes import Layout
from ..arrays.context import check_cancelled
from ..arrays.recent import Recent
from .contract import KINDS, Defect, RepairChoice, check_repair
from .diagnosis import Diagnosis, FrameRepair, diagnose
from .frames import Detector, FrameLayout, Panel, Place
from .hot_pixels import repair as hot_pixels

_EXAMINED_PIXELS = 2**24  # of each channel
_MOST_EXAMINED = 16  # frames
_MOSAIC_PIXELS = 2**22  # in the middle of a mosaic, on which it is reported
_MOST_KEPT = 2048  # fits; each takes some kilobytes

_FitKey = tuple[Place, int, int]  # a frame, and the corner of a panel


class RepairPlan:
    """The repairs for one image. It holds no pixels, so it pickles cheaply."""

    def __init__(
        self,
        image: Image,
        layout: Layout,
        repair: RepairChoice = "auto",
        cancel: threading.Event | None = None,
        *,
        insist: bool | None = None,
    ) -> None:
        """Kinds that are named are repaired even where they could be the specimen."""
        choice = check_repair(repair) or ()
        self.kinds = KINDS if isinstance(choice, str) else choice
        self.insist = choice != "auto" if insist is None else insist
        self.frames = frames = FrameLayout(layout)
        self.panels = frames.panels()
        is_mosaic = len(self.panels) > 1
        window = frames.middle(_MOSAIC_PIXELS) if is_mosaic else self.panels[0].core
        most = min(max(_EXAMINED_PIXELS // math.prod(frames.plane), 2), _MOST_EXAMINED)
        self.frames_examined = min(frames.count, most)
        self._diagnoses: dict[Detector, Diagnosis] = {}
        self._examined: dict[Place, FrameRepair] = {}
        self._fits = Recent[FrameRepair](_MOST_KEPT)
        self._found: dict[Detector, tuple[Defect, ...]] = {}
        self._hot_pixels: dict[_FitKey, int] = {}  # in each frame that has been fitted
        self._in_panels: dict[tuple[Detector, str, bool], Defect] = {}  # the first of each
        for detector in frames.detectors():
            check_cancelled(cancel)
            places = frames.spread(detector, self.frames_examined)
            raw = frames.read(image, places, window)
            diagnosis = diagnose(
                raw, self.kinds, insist=self.insist, whole=not is_mosaic, cancel=cancel
            )
            self._found[detector] = diagnosis.defects
            if not is_mosaic:
                self._diagnoses[detector] = diagnosis
                for place, fit in zip(places, diagnosis.examined, strict=True):
                    self._examined[place] = fit
                    self._hot_pixels[place, 0, 0] = fit.hot_pixels

    @property
    def defects(self) -> tuple[Defect, ...]:
        """Those of the examined frames, with what the repair of others has added so far."""
        counts: dict[Detector, Counter[Place]] = {detector: Counter() for detector in self._found}
        for (place, *_), count in self._hot_pixels.copy().items():
            counts[self.frames.detector(place)][place] += count
        found = {}
        for detector, defects in self._found.items():
            diagnosis = self._diagnoses.get(detector)
            tally = counts[detector]
            listed = {(detector, each.kind, each.certain) for each in defects}
            for key, defect in self._in_panels.copy().items():
                if key[0] == detector and key not in listed:
                    defects += (defect,)
            if tally.total():
                hot = hot_pixels.defect(diagnosis.fixed_pixels if diagnosis else 0, tally.values())
                defects = (hot, *(each for each in defects if each.kind != hot.kind))
            found[detector] = defects
        return by_channel(found, self.frames.layout)

    def fit(self, place: Place, panel: Panel, read: Callable[[], Pixels]) -> FrameRepair:
        """The repair of one frame. `read` gives the padded panel, and is called if need be."""
        if place in self._examined:
            return self._examined[place]
        detector = self.frames.detector(place)
        diagnosis = self._diagnoses.get(detector)

        key = place, panel.core.rows.start, panel.core.columns.start

        def work() -> FrameRepair:
            if diagnosis is None:  # the parts of a mosaic have no pattern in common
                own = diagnose([read()], self.kinds, insist=self.insist)
                (fit,) = own.examined
                for defect in own.defects:
                    self._in_panels.setdefault((detector, defect.kind, defect.certain), defect)
            else:
                fit = diagnosis.fit(read())
            self._hot_pixels[key] = fit.hot_pixels
            return fit

        return self._fits.get(key, work)

    def __getstate__(self) -> dict[str, object]:
        # Copies, since threads may be adding to the tallies.
        return {k: v.copy() if isinstance(v, dict) else v for k, v in vars(self).items()}


def plan_repairs(
    image: Image, layout: Layout, repair: RepairChoice, cancel: threading.Event | None
) -> RepairPlan | None:
    """Examine an image for the defects that `repair` names; None if it names none."""
    choice = check_repair(repair)
    return None if choice is None else RepairPlan(image, layout, choice, cancel)


def by_channel(found: dict[Detector, tuple[Defect, ...]], layout: Layout) -> tuple[Defect, ...]:
    """One list, in which a kind that several colours have is named for the first of them."""
    listed: list[Defect] = []
    named_by: dict[tuple[int, str, bool], Detector] = {}
    for detector, defects in found.items():
        channel = detector.channel if layout.length("C") > 1 else None
        for defect in defects:
            key = detector.channel, defect.kind, defect.certain
            if named_by.setdefault(key, detector) == detector:
                listed.append(dataclasses.replace(defect, channel=channel))
    return tuple(listed)
