"""The controls with which a user lets a movie's frames help each other."""

from magicgui import widgets
from napari.layers import Image

from ....compute.series.windows import Frames
from .. import fields
from ..dock import Dock
from ..targets import Targets

_FEWEST_FRAMES = 3
_MOST_FRAMES = 999


class FramesChoice:
    """A tick and a count, which are shown for a movie alone."""

    def __init__(self, dock: Dock, targets: Targets) -> None:
        self._targets = targets
        self._is_loaded = False
        self.tick = widgets.CheckBox(
            name="frames",
            text="Use neighbouring frames",
            value=True,
            tooltip="Removes much more noise from a movie, and follows its motion.",
        )
        self.count = fields.OptionalCount(
            _FEWEST_FRAMES,
            _MOST_FRAMES,
            name="frame_count",
            label="Frames",
            tooltip="How many are used together; an odd number.",
        )
        dock.settings_changed.connect(self._show_needed)

    def keyword(self, layer: Image | None) -> dict[str, Frames]:
        """Give `frames` for a run on `layer`, or for saved settings if that is None.

        Controls that are hidden were not chosen, so the default holds. But what loaded settings
        brought is saved again.
        """
        if layer is None:
            is_chosen = self._is_loaded or self._has_movie()
        else:
            is_chosen = self._targets.is_long(layer, "T")
        if not is_chosen:
            return {}
        frames = fields.read(self.count) if self.tick.value else 1
        return {"frames": frames} if frames else {}

    def set(self, frames: Frames | None) -> None:
        """Show the `frames` of loaded settings."""
        self._is_loaded = True
        self.tick.value = frames != 1
        fields.write(self.count, None if frames in (1, "auto") else frames)

    def _has_movie(self) -> bool:
        return any(self._targets.is_long(layer, "T") for layer in self._targets.chosen)

    def _show_needed(self) -> None:
        has_movie = self._has_movie()
        self.tick.visible = has_movie
        self.count.visible = has_movie and self.tick.value
