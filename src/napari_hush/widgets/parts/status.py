"""What a dock says: one sentence, warnings set apart, and the details a click away."""

import itertools
from collections.abc import Callable, Iterable, Sequence

from magicgui.widgets import Label

from . import controls
from .remedies import Remedy, in_dock_words

AMBER, _RED = "#e6a23c", "#e5534b"
_BAR = "border-left: 3px solid {}; padding-left: 6px"
COMPILING = "Compiling for this processor; this is needed only once…"


def warning_label(name: str) -> Label:
    label = controls.plain_label(name)
    label.native.setStyleSheet(_BAR.format(AMBER))
    label.visible = False
    return label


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
        self.actions: dict[Remedy, Callable[[], object]] = {}  # the remedies that the dock offers
        self.sentence = controls.plain_label("status")
        self.warnings = warning_label("warnings")
        self.remedies = controls.group(name="remedies", labels=False)
        self.details = controls.plain_label("status_details")
        self._fold = controls.Fold("details_button", "Details", self.details)
        self.controls = [
            self.sentence,
            self.warnings,
            self.remedies,
            self._fold.button,
            self.details,
        ]
        self.say()

    def say(self, sentence: str = "", warnings: Iterable[str] = (), details: str = "") -> None:
        """Replace all that was said before."""
        worded = [in_dock_words(text, self.actions) for text in warnings]
        self.tell(sentence)
        self.warnings.value = "\n".join(dict.fromkeys(f"⚠ {text}" for text, _ in worded))
        self.warnings.visible = bool(worded)
        self._offer({remedy.button: remedy for _, remedies in worded for remedy in remedies})
        self.details.value = details
        self._fold.button.visible = bool(details)
        self.details.visible = bool(details) and self._fold.is_open

    def tell(self, sentence: str, style: str = "") -> None:
        """Replace the sentence alone."""
        self.sentence.value = sentence
        if self.sentence.native.styleSheet() != style:
            self.sentence.native.setStyleSheet(style)

    def refuse(self, cause: str) -> None:
        """It must not look like the report of a success."""
        self.say()
        self.tell(f"Not done. {in_dock_words(cause)[0]}", _BAR.format(_RED) + "; font-weight: bold")

    def _offer(self, wanted: dict[str, Remedy]) -> None:
        for text in [text for text in wanted if text not in (each.text for each in self.remedies)]:
            self.remedies.append(controls.button("", text, self.actions[wanted[text]]))
        for button in self.remedies:
            button.visible = button.text in wanted
        self.remedies.visible = bool(wanted)
