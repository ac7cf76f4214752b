"""The controls with which a user lets a movie's frames help each other."""

from magicgui import widgets

from ....compute.series.windows import Frames
from .. import controls

_MOST_FRAMES = 999


class FramesChoice:
    def __init__(self, ticked: bool) -> None:
        self.tick = widgets.CheckBox(
            name="frames",
            text="Use neighbouring frames",
            value=ticked,
            tooltip="Removes much more noise from a movie, and follows its motion.",
        )
        self.count = controls.OptionalCount(
            3,
            _MOST_FRAMES,
            name="frame_count",
            label="Frames",
            tooltip="How many are used together; an odd number.",
        )
        self._is_loaded = False

    def offer(self, has_time: bool) -> None:
        self.tick.visible = has_time
        self.count.visible = has_time and self.tick.value

    def get(self, has_time: bool) -> Frames:
        return (controls.read(self.count) or "auto") if has_time and self.tick.value else 1

    def to_save(self, has_time: bool) -> Frames:
        """A tick that is hidden was not chosen, unless loaded settings brought it."""
        return self.get(has_time or self._is_loaded)

    def set(self, frames: Frames) -> None:
        self.tick.value, self._is_loaded = frames != 1, True
        controls.write(self.count, None if frames in (1, "auto") else frames)
