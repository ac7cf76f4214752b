"""The "Random walks" widget, which can show the walks of a clicked pixel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from magicgui import widgets

from ..compute.methods.random_walks.inspect import Walks
from ..compute.methods.random_walks.method import RandomWalks
from ..compute.pipeline.inside import trace_walks
from ..viewer.source import Source
from ..viewer.walks import show_walks_layer, walks_layer
from .base import Job
from .denoising import DenoisingWidget
from .plot import Plot


class RandomWalksWidget(DenoisingWidget):
    _method = RandomWalks

    def _below(self) -> list[Any]:
        self.pick = widgets.CheckBox(
            name="pick",
            text="Click a pixel to see its walks",
            tooltip="The very walks that Run takes there.",
        )
        self.pick.changed.connect(self._toggle_picking)
        self.density = Plot(self._viewer, "density", 220)
        self.walks: Any = None
        return [self.pick, self.density]

    def _toggle_picking(self) -> None:
        callbacks = self._viewer.mouse_drag_callbacks
        if self.pick.value:
            callbacks.append(self._clicked)
        elif self._clicked in callbacks:
            callbacks.remove(self._clicked)

    def _leave(self) -> None:
        self.pick.value = False
        super()._leave()

    def _clicked(self, viewer: Any, event: Any) -> Any:
        position, start = event.position, np.array(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        if self.image.value is not None and np.abs(event.pos - start).max() < 4:  # not a pan
            self.show_walks(np.rint(self.image.value.world_to_data(position)).astype(int).tolist())

    def show_walks(self, pixel: Sequence[int]) -> None:
        """Start tracing the walks of one pixel of the chosen layer."""

        def prepare() -> Job:
            source = Source.of(self._layer(), self._axes())
            method: Any = self.method()
            options: dict[str, Any] = self._options() | {
                "axes": source.axes,
                "spacing": source.spacing,
            }
            return (
                lambda progress, cancel: trace_walks(source.data, pixel, method, **options),
                lambda walks: self._show(source, walks),
            )

        self._start(prepare)

    def _show(self, source: Source, walks: Walks) -> None:
        viewer = self._viewer
        made = walks_layer(source, walks, viewer.dims.ndisplay == 2)
        self.walks = show_walks_layer(viewer, made, self.walks)
        density = walks.density.sum(axis=0)
        y, x = np.array(density.shape) / 2
        self.density.axes("step along X", "step along Y").imshow(
            density, cmap="magma", extent=(-x, x, y, -y)
        )
        self.density.finish()
        self.status.value = (
            f"The walks from {tuple(walks.paths[0, 0].tolist())}, and its learned steps."
        )
