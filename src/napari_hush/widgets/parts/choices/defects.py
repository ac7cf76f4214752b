"""Detector defects in words, and the offer to repair them while denoising."""

from collections.abc import Iterable

from ....compute.repairs.contract import KINDS, Defect, RepairChoice, check_repair
from ....compute.repairs.screening import screen_defects
from ....viewer.layers.source import Source
from ....words import listed
from .. import controls
from ..messages import warning_label
from ..remedies import LEFT_AS_IT_IS
from ..runner import Runner

DOCK = "Repair defects"
_WORDS = {"rows": "striped rows", "columns": "striped columns", "pickup": "electrical pickup"}


def kinds_of(defects: Iterable[Defect]) -> str:
    """List the defects that are certain, such as "hot pixels and striped rows"; or none."""
    found = {defect.kind for defect in defects if defect.certain}
    return listed(_WORDS.get(kind, kind) for kind in KINDS if kind in found)


def left_alone(defects: Iterable[Defect]) -> list[str]:
    """Give a warning for each defect that was too uncertain to repair."""
    return [f"{LEFT_AS_IT_IS}{defect}." for defect in defects if not defect.certain]


class RepairOffer:
    """One tick, under what a quick look at the chosen layers has found."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self.found = warning_label("defects")
        self.tick = controls.tick(
            "repair",
            "Repair detector defects",
            "Hot pixels, stripes, pickup and scan offset, before the noise is measured.",
        )
        self.controls = [self.found, self.tick]
        self._choice: RepairChoice = "auto"  # loaded settings may name kinds
        self._looked_at: object = None
        self.tick.changed.connect(self._ticked)

    def _ticked(self) -> None:
        self._choice = "auto"

    def get(self) -> str | tuple[str, ...] | None:
        """Give the `repair` of `denoise`."""
        return check_repair(self._choice) if self.tick.value else None

    def set(self, repair: RepairChoice) -> None:
        """Show the `repair` of loaded settings."""
        self.tick.value = repair is not None
        self._choice = repair or "auto"

    def forget(self) -> None:
        """Hide what was found in other layers."""
        self._looked_at = None
        self.show([])

    def look(self, sources: list[Source]) -> None:
        """Screen these layers on a thread, unless they were the last to be screened."""
        key = [(id(source.data), source.axes) for source in sources]
        if key == self._looked_at:
            return
        self._looked_at = key

        def work(*_: object) -> list[Defect]:
            return [defect for each in sources for defect in screen_defects(each.data, each.layout)]

        def finish(found: list[Defect]) -> None:
            if self._looked_at is key:
                self.show(found)

        self._runner.aside(work, finish)

    def show(self, defects: list[Defect]) -> None:
        """Name the kinds of these defects above the tick."""
        kinds = kinds_of(defects)
        self.found.value = f"Found {kinds}." if kinds else ""
        self.found.tooltip = "\n".join(map(str, defects))
        self.found.visible = bool(kinds)
