"""The settings that are folded away, and the ways to repeat a run."""

from collections.abc import Callable, Mapping, Sequence

from magicgui.widgets import Widget
from qtpy.QtWidgets import QApplication

from . import controls, dialogs, layout
from .dock import Dock


class MoreSettings:
    """A fold with a tab for each of `pages`, and a last one to copy, save and load the settings.

    `python` gives the script that does what Run does.
    """

    def __init__(
        self, dock: Dock, pages: Mapping[str, Sequence[Widget]], python: Callable[[], str]
    ) -> None:
        self._dock = dock
        self._python = python
        self.copy_python = controls.button(
            "copy_python", "Copy Python", self._copy, "Copy the call that repeats this."
        )
        save = controls.button("save", "Save settings…", self._ask_to_save)
        load = controls.button("load", "Load settings…", dock.ask_for_settings)

        forms = {title: layout.column(layout.form(*members)) for title, members in pages.items()}
        forms["Reuse"] = layout.column(self.copy_python, layout.row(save, load))
        self.tabs = layout.Tabs(forms)
        self.fold = layout.Fold("more_button", "More settings", self.tabs.box)
        self.controls = [self.fold.button, self.tabs.box]

    def open(self, page: str) -> None:
        """Unfold, and show one page."""
        self.fold.open()
        self.tabs.turn_to(page)

    def _copy(self) -> None:
        with self._dock.runner.reporting():
            QApplication.clipboard().setText(self._python())
            self._dock.messages.say("Copied; paste it into napari's console or a script.")

    def _ask_to_save(self) -> None:
        self._dock.ask_to_save("the settings", dialogs.JSON, "settings", self._dock.save_settings)
