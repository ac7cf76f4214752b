"""The top of a dock: which layers Run takes, and what their axes are."""

from napari.layers import Image
from psygnal import Signal

from ...viewer.layers.origins import Role
from ...viewer.layers.source import layer_data
from . import controls, layout, remedies
from .choices import defects
from .choices.axes import AxesMenus, axes_of
from .dock import Dock
from .selection import ImageSelection


def _all(layers: list[Image]) -> str:
    return "both" if len(layers) == 2 else f"all {len(layers)}"


class Targets:
    """The layers that a dock works on. A job stops when one of its own is removed.

    With `several`, Run takes all the selected layers, and else the one in the menu. A selected
    layer in one of `own_roles` means its source.
    """

    changed = Signal()  # other layers are meant now, or their pixels are new

    def __init__(self, dock: Dock, several: bool = False, own_roles: tuple[Role, ...] = ()) -> None:
        self._dock = dock
        self._takes_several = several
        self._observed: list[Image] = []
        self.in_job: list[Image] = []  # those of the latest job

        self._selection = ImageSelection(dock, own_roles)
        self.image = self._selection.menu
        self.axes_menus = AxesMenus()
        self.letters = self.axes_menus.letters
        self.others = controls.plain_label("others")
        self.all_channels = controls.button("all_channels", "", self._select_channels)
        self.controls = [
            layout.form(self.image, self.axes_menus.row),
            self.axes_menus.guess,
            self.others,
            self.all_channels,
        ]

        for remedy in (remedies.REPAIR, remedies.INSIST):
            dock.messages.actions[remedy] = lambda: dock.open_dock(defects.DOCK)
        events = dock.viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            dock.listen(event, self._layer_list_changed)
        dock.watch([self.letters])
        dock.opened.connect(self._begin)
        dock.starting.connect(self._note_job)
        dock.on_close(lambda: self._observe([]))

    @property
    def leading(self) -> Image | None:
        """The layer that the menu names."""
        return self.image.value

    @property
    def chosen(self) -> list[Image]:
        """All that Run would take, which may be none."""
        if self.leading is None:
            return []
        return self._selection.layers if self._takes_several else [self.leading]

    def layer(self) -> Image:
        """Give the leading layer, or tell the user that there is none."""
        if self.leading is None:
            raise ValueError("There is no image layer; open an image first, or select one.")
        return self.leading

    def layers(self) -> list[Image]:
        """Give all that Run takes, or tell the user that there is none."""
        return self.chosen or [self.layer()]

    def axes(self, layer: Image | None = None) -> str | None:
        """Give a layer's axes. The menus hold for every layer of the leading one's shape."""
        if layer is None or layer_data(layer).shape == layer_data(self.layer()).shape:
            return str(self.letters.value).strip() or None
        return axes_of(layer)

    def is_long(self, layer: Image, letter: str) -> bool:
        """Tell whether a layer has more than one step along the axis of this letter."""
        axes = (self.axes(layer) or axes_of(layer)).upper()
        lengths = dict(zip(axes, layer_data(layer).shape, strict=False))
        return bool(lengths.get(letter, 1) > 1)

    def _begin(self) -> None:
        self._selection.begin()
        self._selection.changed.connect(self._update)
        self._update()

    def _note_job(self) -> None:
        self.in_job = self.chosen

    def _update(self) -> None:
        if self._observed != self.chosen:
            self._observe(self.chosen)
        self.axes_menus.show(self.leading)
        self._show_others()
        self.changed.emit()
        self._dock.note_change()

    def _observe(self, layers: list[Image]) -> None:
        for layer in self._observed:
            layer.events.data.disconnect(self._update)
            layer.events.axis_labels.disconnect(self._update)
        self._observed = layers
        for layer in layers:
            layer.events.data.connect(self._update)
            layer.events.axis_labels.connect(self._update)

    def _layer_list_changed(self) -> None:
        if any(layer not in self._dock.viewer.layers for layer in self.in_job):
            self.in_job = []
            self._dock.cancel("Stopped, because the layer was removed.")
        self._dock.reset_choices()
        self._show_others()

    def _show_others(self) -> None:
        self.others.value = f"Run takes {_all(self.chosen)} selected layers."
        self.others.visible = len(self.chosen) > 1
        channels = self._selection.channels()
        self.all_channels.text = f"Select {_all(channels)} channels"
        self.all_channels.visible = self._takes_several and not set(channels) <= set(self.chosen)

    def _select_channels(self) -> None:
        self._dock.viewer.layers.selection = self._selection.channels()
