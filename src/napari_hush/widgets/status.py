"""What a dock says: one sentence, warnings set apart, and the details a click away."""

import itertools
from collections.abc import Iterable, Sequence

from magicgui.widgets import Label

from . import controls

AMBER = "#e6a23c"
COMPILING = "Compiling for this processor; this is needed only once…"


def warning_label(name: str) -> Label:
    label = controls.plain_label(name)
    label.native.setStyleSheet(f"border-left: 3px solid {AMBER}; padding-left: 6px")
    label.visible = False
    return label


def listed(words: Iterable[object]) -> str:
    *others, last = map(str, words)
    return f"{', '.join(others)} and {last}" if others else last


def short_names(names: Sequence[str]) -> list[str]:
    """Without the first words if all share them, as the channels of one file do."""
    words = [name.split(" ") for name in names]
    alike = (len(set(column)) == 1 for column in zip(*words, strict=False))
    shared = len(list(itertools.takewhile(bool, alike)))
    # A bare number would not say what it counts.
    if any(not "".join(each[shared:]).strip("[]0123456789") for each in words):
        shared = max(shared - 1, 0)
    return [" ".join(each[shared:]) for each in words]


class Status:
    def __init__(self) -> None:
        self.sentence = controls.plain_label("status")
        self.warnings = warning_label("warnings")
        self.details = controls.plain_label("status_details")
        self._fold = controls.Fold("details_button", "Details", self.details)
        self._fold.button.visible = False
        self.controls = [self.sentence, self.warnings, self._fold.button, self.details]

    def say(self, sentence: str = "", warnings: Iterable[str] = (), details: str = "") -> None:
        """Replace all that was said before."""
        self.sentence.value = sentence
        self.warnings.value = "\n".join(f"⚠ {text}" for text in dict.fromkeys(warnings))
        self.warnings.visible = bool(self.warnings.value)
        self.details.value = details
        self._fold.button.visible = bool(details)
        self.details.visible = bool(details) and self._fold.is_open
