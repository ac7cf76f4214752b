"""A dock that works on layers: which ones, their axes, and its settings."""

from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, ClassVar

from magicgui.widgets import Widget
from napari import Viewer
from napari.layers import Image, Layer
from qtpy.QtWidgets import QApplication

from ...storage import documents
from ...storage.documents import FilePath
from ...viewer.layers import adding
from ...viewer.layers.origins import Role, made_by
from ...viewer.layers.source import LayerData, layer_data
from ...words import listed
from . import controls, remedies
from .choices import defects
from .choices.axes import AxesMenus, axes_of
from .controls import button, group
from .dock import Dock
from .running import Job, WarmUp
from .targets import Targets


def _all(layers: list[Image]) -> str:
    return "both" if len(layers) == 2 else f"all {len(layers)}"


class LayerDock(Dock):
    """Subclasses make their controls, call `_arrange`, and give `_job` and `python`."""

    _takes_several: ClassVar[bool] = False  # whether Run works on all the selected layers
    _own_roles: ClassVar[tuple[Role, ...]] = ()  # a selected result of these means its source

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self._stored: list[Widget] = []
        self._menus = AxesMenus()
        self._targets = Targets(self._viewer, self._own_roles, self._targets_changed)
        self._warm_up = WarmUp(self.native, self._runner, self._get_ready)
        self._running_on: list[Layer] = []
        self._spoken_of: list[Layer] = []
        self._observed: list[Image] = []
        self.image, self.axes = self._targets.box, self._menus.letters
        for remedy in (remedies.REPAIR, remedies.INSIST):
            self._status.actions[remedy] = lambda: self._open_dock(defects.DOCK)
        self.others = controls.plain_label("others")
        self.all_channels = button("all_channels", "", self._select_channels)
        self.keep = controls.tick(
            "keep",
            "Keep earlier results",
            "Otherwise Run replaces the layers that it added before, unless you have "
            "renamed or locked them.",
        )

    def _arrange(
        self,
        main: Sequence[Widget],
        folded: Sequence[Widget],
        below: Sequence[Widget],
        folded_plots: Sequence[Widget] = (),
    ) -> None:
        copy = button("copy_python", "Copy Python", self._copy, "Copy the call that repeats this.")
        files = group(
            button("save", "Save settings…", self._ask_to_save),
            button(
                "load", "Load settings…", lambda: self._ask_to_read("settings", self.load_settings)
            ),
            horizontal=True,
        )
        settings, buttons = group(*folded, self.axes), group(copy, files, labels=False)
        self.more = group(settings, buttons, *folded_plots, name="more", labels=False)
        self._more = controls.Fold("more_button", "More settings", self.more)
        self.more_button = self._more.button
        chosen = group(self.image, self._menus.row)
        layers = [chosen, self._menus.guess, self.others, self.all_channels]
        self._fill([*layers, *controls.rows(main)], [*below, self.more_button, self.more])
        self._targets.connect()
        for event in self._layer_events():
            event.connect(self._layers_changed)
        self._targets_changed()
        for control in (*main, *folded, self.axes):
            if control is not self.keep and controls.holds_a_value(control):
                control.changed.connect(self._settings_changed)

    def _layer_events(self) -> tuple[Any, ...]:
        events = self._viewer.layers.events
        return events.inserted, events.removed, events.renamed

    def _layers_changed(self) -> None:
        if any(layer not in self._viewer.layers for layer in self._running_on):
            self._running_on = []
            self.cancel("Stopped, because the layer was removed.")
        if any(layer not in self._viewer.layers for layer in self._spoken_of):
            self._spoken_of = []
            self._status.say()
        self.reset_choices()
        self._show_others()

    def _show_others(self) -> None:
        layers, channels = self._layers(), self._targets.channels()
        self.others.value = f"Run takes {_all(layers)} selected layers."
        self.others.visible = len(layers) > 1
        self.all_channels.text = f"Select {_all(channels)} channels"
        self.all_channels.visible = self._takes_several and not set(channels) <= set(layers)

    def _select_channels(self) -> None:
        self._viewer.layers.selection = self._targets.channels()

    def _observe(self, layers: list[Image]) -> None:
        for layer in self._observed:
            layer.events.data.disconnect(self._targets_changed)
            layer.events.axis_labels.disconnect(self._targets_changed)
        self._observed = layers
        for layer in layers:
            layer.events.data.connect(self._targets_changed)
            layer.events.axis_labels.connect(self._targets_changed)

    def _targets_changed(self) -> None:
        """Other layers are meant now, or their pixels are new."""
        if self._observed != self._layers():
            self._observe(self._layers())
        self._menus.show(self.image.value)
        self._forget()
        self._show_others()
        self._settings_changed()

    def _forget(self) -> None:
        """Hide the plots and tables of the last run."""

    def _conclude(
        self,
        sentence: str,
        warnings: Iterable[str] = (),
        details: str = "",
        of: Sequence[Layer] = (),
    ) -> None:
        """Say how a run has ended, for as long as the layers that it speaks `of` are there."""
        if self._running_on and self._running_on != self._layers():
            sentence = f"{listed(layer.name for layer in self._running_on)}: {sentence}"
        self._status.say(sentence, warnings, details)
        self._spoken_of = list(of)

    def _settings_changed(self) -> None:
        """What the status says is about other settings now."""
        self._warm_up.timer.start()
        if not self.is_running:
            self._spoken_of = []
            self._status.say()

    def _get_ready(self) -> None:
        """Start compiling what Run will need, through `_warm_up`."""

    def _leave(self) -> None:
        self._warm_up.timer.stop()
        super()._leave()
        self._targets.disconnect()
        self._observe([])
        for event in self._layer_events():
            event.disconnect(self._layers_changed)

    def _layers(self) -> list[Image]:
        leading = self.image.value
        return [] if leading is None else self._targets.layers if self._takes_several else [leading]

    def _layer(self) -> Image:
        if self.image.value is None:
            raise ValueError("There is no image layer; open an image first, or select one.")
        return self.image.value

    def _chosen_layers(self) -> list[Image]:
        """`_layers`, or an error if there are none."""
        return self._layers() or [self._layer()]

    def _axes(self, layer: Image | None = None) -> str | None:
        """The menus hold for every layer of the leading one's shape."""
        if layer is None or layer_data(layer).shape == layer_data(self._layer()).shape:
            return str(self.axes.value).strip() or None
        return axes_of(layer)

    def _add_aids(self, made: list[LayerData], source: Image) -> Generator[None, None, list[Layer]]:
        """`Steps` that put layers on top."""
        aids = [adding.create(self._viewer, layer, source, Role.AID) for layer in made]
        for aid in aids:
            yield
            adding.insert(self._viewer, aid, source, Role.AID, self._title)
        return aids

    def _replace_earlier(self, source: Image | None, *roles: Role) -> None:
        """Remove what this dock made from `source`, or from any layer."""
        if not self.keep.value:
            earlier = made_by(self._viewer, self._title, source, roles)
            adding.remove(self._viewer, [each for each in earlier if each not in self._running_on])

    def python(self) -> str:
        """The script that does what Run does."""
        raise NotImplementedError

    def _start(self, prepare: Callable[[], Job[Any]]) -> None:
        if not self.is_running:
            self._running_on, self._spoken_of = self._layers(), []
        super()._start(prepare)

    def _copy(self) -> None:
        with self._runner.reporting():
            QApplication.clipboard().setText(self.python())
            self._status.say("Copied; paste it into napari's console or a script.")

    def _ask_to_write(
        self, what: str, pattern: str, suggestion: str, write: Callable[..., object]
    ) -> None:
        if path := controls.ask_path(self.native, f"Save {what}", pattern, suggestion):
            with self._runner.reporting():
                write(path, overwrite=True)
                self._status.say(f"Saved {what} to {path}")

    def _ask_to_save(self) -> None:
        self._ask_to_write("the settings", "JSON (*.json)", "settings", self.save_settings)

    def save_settings(self, path: FilePath, *, overwrite: bool = False) -> None:
        documents.write_json(path, controls.to_document(self._title, self._stored), overwrite)

    def load_settings(self, path: FilePath) -> None:
        documents.read_json(path, self._restore)
        self._status.say(f"Loaded the settings from {path}")

    def _restore(self, document: Any) -> None:
        controls.restore(document, self._title, self._stored)
