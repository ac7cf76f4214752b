"""The "Random walks" dock, which can show the walks of a clicked pixel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from magicgui.widgets import Widget
from napari.layers import Image, Layer

from ...compute.methods.random_walks.inspect import Walks
from ...compute.methods.random_walks.method import RandomWalks
from ...compute.pipeline.inside import trace_walks
from ...viewer.layers import adding, camera
from ...viewer.layers.origins import Role, made_by
from ...viewer.layers.source import Source
from ...viewer.results.walks import walks_layer
from ..parts import controls
from ..parts.findings.plot import Plot, load_plotting
from ..parts.method_dock import MethodDock
from ..parts.running import Job, Steps

_WALKS = "walks"  # as their maker: a click replaces them, and Run does not
_WALKS_SHARE = 0.7  # of the canvas
_LEAST_REACH = 6  # pixels; a closer view would show nothing of the specimen


class RandomWalksWidget(MethodDock):
    _method = RandomWalks
    _page = "random-walks"

    def _below(self) -> list[Widget]:
        self.pick = controls.tick(
            "pick", "Click a pixel to see its walks", "The very walks that Run takes there."
        )
        self.pick.changed.connect(self._toggle_picking)
        self.density = Plot(self._viewer, "density", 220)
        self.walks: Layer | None = None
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

        def prepare() -> Job[tuple[Walks, Layer]]:
            layer, is_flat = self._layer(), self._viewer.dims.ndisplay == 2
            source = Source.of(layer, self._axes())
            method: Any = self.method()
            options: dict[str, Any] = {
                "noise": self.noise.get(),
                "strength": controls.read(self.strength),
                "axes": source.axes,
                "spacing": source.spacing,
            }

            def work(*_: object) -> tuple[Walks, Layer]:
                walks = trace_walks(source.data, pixel, method, **options)
                load_plotting()
                # Here, because napari compiles its triangulation for the first Shapes layer.
                return walks, Layer.create(*walks_layer(source, walks, is_flat))

            return Job(work, lambda made: self._show(layer, *made))

        self._start(prepare)

    def _show(self, source: Image, walks: Walks, layer: Layer) -> Steps:
        viewer = self._viewer
        adding.remove(viewer, made_by(viewer, _WALKS, None, [Role.AID]))
        yield
        adding.insert(viewer, layer, source, Role.AID, _WALKS)
        self.walks, start = layer, walks.paths[0, 0]
        reach = max(np.abs(walks.paths - start).max(), _LEAST_REACH)
        corners = np.sort([layer.data_to_world(start + side * reach) for side in (-1, 1)], axis=0)
        camera.zoom_to(viewer, corners, _WALKS_SHARE)
        yield
        density = walks.density.sum(axis=0)
        y, x = np.array(density.shape) / 2
        self.density.axes("step along X", "step along Y").imshow(
            density, cmap="magma", extent=(-x, x, y, -y)
        )
        self.density.finish()
        sentence = f"These are the walks from {tuple(start.tolist())}; yellow ones weigh most."
        self._conclude(sentence, of=[layer])

    def _forget(self) -> None:
        super()._forget()
        self.density.visible = False
