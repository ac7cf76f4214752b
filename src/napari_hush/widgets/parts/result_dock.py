"""What the docks share whose results stand in for their sources: showing, flipping and saving."""

import importlib
import re
from collections.abc import Generator
from typing import Any, ClassVar, NamedTuple

from napari import Viewer
from napari.layers import Image
from napari.utils.events import Event
from qtpy.QtWidgets import QApplication

from ...records.paragraph import methods_paragraph
from ...storage.documents import FilePath
from ...viewer.files.saving import Saving
from ...viewer.layers import adding, versions
from ...viewer.layers.origins import Role, made_from, origin_of, records_behind
from ...viewer.layers.source import LayerData, Source, is_8_bit_picture, layer_data
from ...words import listed
from . import controls
from .layer_dock import LayerDock
from .running import Job
from .views import Views

# The first ending of each is given to a name that has none.
_PATTERNS = (
    "PNG (*.png)",
    "TIFF (*.ome.tif *.tif *.tiff)",
    "OME-Zarr (*.ome.zarr *.zarr)",
    "NIfTI (*.nii.gz *.nii)",
    "MRC (*.mrc)",
)


def _load_writers(*_: object) -> None:
    """On a thread, since setting up the first `Saving` would otherwise stall the window."""
    importlib.import_module("...viewer.files.layer_stacks", __package__)


def _file_name(results: list[Image]) -> str:
    """The words that all their names share. It has no dot, which would pass for an ending's."""
    first, *others = (layer.name.split() for layer in results)
    shared = [word for word in first if all(word in each for each in others)]
    shared = [word for word in shared if word != "channel" or not others]
    named = shared if shared[:1] == first[:1] else [f"{len(results)} channels", *shared]
    return re.sub(r"[^\w ,()+-]", "_", " ".join(named))


class Made(NamedTuple):
    """What a run adds for one source. The aids go on top, where they can be seen."""

    source: Image
    result: LayerData
    aids: list[LayerData]


class ResultDock(LayerDock):
    _takes_several = True
    _role: ClassVar[Role]  # of its results

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self.flip_button = controls.button(
            "flip", "Show before", self.flip, "Flip between the image and its result."
        )
        self.save_button = controls.button("save_result", "Save result…", self._ask_to_save_result)
        self.methods_button = controls.button(
            "copy_methods",
            "Copy methods text",
            self._copy_methods,
            "Copy a paragraph for a paper, with references, on how this result was made.",
        )
        self._views = views = Views(self._viewer, self._runner, self._title, self._pairs)
        self.side_by_side, self.show_removed = views.beside, views.removed
        self._result_buttons = controls.group(
            controls.group(self.flip_button, views.beside, views.removed, horizontal=True),
            controls.group(self.save_button, self.methods_button, horizontal=True),
            labels=False,
        )
        self._flipped_from: list[Image] = []
        self._viewer.layers.events.connect(self._any_layer_changed)
        self._viewer.layers.selection.events.changed.connect(self._show_buttons)

    def _leave(self) -> None:
        self._views.end()
        self._viewer.layers.events.disconnect(self._any_layer_changed)
        self._viewer.layers.selection.events.changed.disconnect(self._show_buttons)
        super()._leave()

    def _result_of(self, source: Image) -> Image | None:
        """The one that is shown, or was before the flip, or else the latest."""
        results = made_from(self._viewer, source, self._role)
        shown = [each for each in results if each.visible]
        flipped = [each for each in results if each in self._flipped_from]
        return (shown or flipped or results or [None])[-1]

    def _pairs(self) -> dict[Image, Image]:
        results = {layer: self._result_of(layer) for layer in self._layers()}
        return {layer: result for layer, result in results.items() if result is not None}

    def _results(self) -> list[Image]:
        """Of the chosen layers, or else the selected results whose sources are gone."""
        layers = self._viewer.layers
        return list(self._pairs().values()) or [
            layer
            for layer in layers
            if layer in layers.selection
            and (origin := origin_of(layer))
            and origin.role is self._role
        ]

    @property
    def result(self) -> Image | None:
        """The result of the chosen layer, if it is in the viewer."""
        own = None if self.image.value is None else self._result_of(self.image.value)
        return (self._results() or [None])[-1] if own is None else own

    def _any_layer_changed(self, event: Event) -> None:
        if event.type in ("visible", "inserted", "removed", "name"):
            self._show_buttons()

    def _targets_changed(self) -> None:
        super()._targets_changed()
        self._show_buttons()

    def _is_after(self) -> bool | None:
        """Whether the canvas shows results, not their sources; None if there are none."""
        shown = [result.visible for result in self._pairs().values()]
        return any(shown) if shown else None

    def _show_buttons(self) -> None:
        is_after, results = self._is_after(), self._results()
        self.flip_button.text = "Show after" if is_after is False else "Show before"
        self.flip_button.visible = is_after is not None
        self.side_by_side.visible = self.show_removed.visible = bool(self._pairs())
        self.save_button.visible = bool(results)
        self.save_button.text = f"Save {len(results)} results…" if results[1:] else "Save result…"
        self.methods_button.visible = bool(self._records())

    def _records(self) -> list[dict[str, Any]]:
        """Of the selected layers, which may be results that were reopened, or else of ours."""
        layers = self._viewer.layers
        selected = (layer for layer in layers if layer in layers.selection)
        return records_behind(selected) or records_behind(self._results())

    def _copy_methods(self) -> None:
        with self._runner.reporting():
            QApplication.clipboard().setText(methods_paragraph(*self._records()))
            self._status.tell("Copied the methods text; paste it into your manuscript.")

    def flip(self) -> None:
        """Show the chosen layers in place of their results, or the reverse."""
        self._views.end()
        is_after, results = self._is_after(), self._pairs()
        self._flipped_from = list(results.values())
        for source, result in results.items():
            old, new = (result, source) if is_after else (source, result)
            versions.flip(self._viewer, source, old, new)

    def _add_results(self, made: list[Made]) -> Generator[None, None, list[Image]]:
        """`Steps` that give the results."""
        viewer, added = self._viewer, []
        self._views.pause()
        for source, result, _ in made:
            layer = adding.create(viewer, result, source, self._role)
            yield
            self._replace_earlier(source, self._role, Role.AID)
            yield
            adding.show_in_place(viewer, layer, source, self._role, self._title)
            added.append(layer)
        for source, _, aids in made:
            yield from self._add_aids(aids, source)
        yield
        self._views.show_wanted()
        self._runner.aside(_load_writers, lambda _: None)
        return added

    def _get_ready(self) -> None:
        self._warm_up.once(_load_writers, _load_writers)

    def _ask_to_save_result(self) -> None:
        if results := self._results():
            is_picture = len(results) == 1 and is_8_bit_picture(results[0])
            title = f"Save {listed(layer.name for layer in results)}"
            patterns = ";;".join(_PATTERNS if is_picture else _PATTERNS[1:])
            if path := controls.ask_path(self.native, title, patterns, _file_name(results)):
                self.save_result(path, overwrite=True)

    def save_result(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Start writing the chosen layers' results to one file, several as its channels."""

        def prepare() -> Job[tuple[str, ...]]:
            results = self._results()
            if not results:
                raise ValueError("There is no result of this image to save; press Run first.")
            if len({layer_data(layer).shape for layer in results}) > 1:
                raise ValueError("These results differ in size; select and save one at a time.")
            saving = Saving(results, path, overwrite)
            what = f"{len(results)} results as channels" if results[1:] else results[0].name
            sentence = f"Saved {what} to {path}"
            if not Source.of(results[0]).true_placement.is_calibrated:
                sentence += "\nIt has no pixel size, since the layer has none."
            return Job(saving.compute, lambda lost: self._conclude(sentence, lost), "Saving…")

        self._start(prepare)
