"""The "Random walks" dock."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer

from ...compute.methods.random_walks.inspect import Walks
from ...compute.methods.random_walks.method import RandomWalks
from ...compute.pipeline.inside import trace_walks
from ...viewer.layers import adding, camera
from ...viewer.layers.origins import Role, made_by
from ...viewer.layers.source import Source
from ...viewer.results.walks import walks_layer
from ..parts import controls, fields
from ..parts.clicks import CanvasClicks
from ..parts.findings.plot import Plot, load_plotting
from ..parts.job import DockJob, Steps
from .denoise import DenoiseWidget

_WALKS = "walks"  # as their maker: a click replaces them, and Run does not
_WALKS_SHARE = 0.7  # of the canvas
_LEAST_REACH = 6  # pixels; a closer view would show nothing of the specimen


class RandomWalksWidget(DenoiseWidget):
    """The Denoise dock for random walks, which can also show the walks of a clicked pixel."""

    title = RandomWalks._title
    page = "random-walks"
    methods = (RandomWalks,)

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.pick = controls.tick(
            "pick", "Click a pixel to see its walks", "The very walks that Run takes there."
        )
        self.density = Plot(self.viewer, "density", 220)
        self.insights.extend([self.pick, self.density])
        self._clicks = CanvasClicks(self, self._clicked)
        self.pick.changed.connect(self._clicks.switch)
        self.targets.changed.connect(self.density.hide)

    def show_walks(self, pixel: Sequence[int]) -> None:
        """Start tracing the walks of one pixel of the chosen layer."""
        self.start(lambda: self._walks_job(pixel))

    def _clicked(self, position: Sequence[float]) -> None:
        if (layer := self.targets.leading) is not None:
            self.show_walks(np.rint(layer.world_to_data(position)).astype(int).tolist())

    def _walks_job(self, pixel: Sequence[int]) -> DockJob[tuple[Walks, Layer]]:
        layer = self.targets.layer()
        source = Source.of(layer, self.targets.axes())
        is_flat = self.viewer.dims.ndisplay == 2
        method: Any = self.method()
        options: dict[str, Any] = {
            "noise": self.noise.get(),
            "strength": fields.read(self.strength),
            "axes": source.axes,
            "spacing": source.spacing,
        }

        def work(_: object) -> tuple[Walks, Layer]:
            walks = trace_walks(source.data, pixel, method, **options)
            load_plotting()
            # Here, because napari compiles its triangulation for the first Shapes layer.
            return walks, Layer.create(*walks_layer(source, walks, is_flat))

        return DockJob(work, lambda made: self._add_walks(layer, *made))

    def _add_walks(self, source: Image, walks: Walks, layer: Layer) -> Steps:
        adding.remove(self.viewer, made_by(self.viewer, _WALKS, None, [Role.AID]))
        yield
        adding.insert(self.viewer, layer, source, Role.AID, _WALKS)
        start = walks.paths[0, 0]
        reach = max(np.abs(walks.paths - start).max(), _LEAST_REACH)
        corners = [layer.data_to_world(start - reach), layer.data_to_world(start + reach)]
        camera.zoom_to(self.viewer, np.sort(corners, axis=0), _WALKS_SHARE)
        yield
        self._draw_density(walks)
        sentence = f"These are the walks from {tuple(start.tolist())}; yellow ones weigh most."
        self.outputs.conclude(sentence, of=[layer])

    def _draw_density(self, walks: Walks) -> None:
        density = walks.density.sum(axis=0)
        y, x = np.array(density.shape) / 2
        axes = self.density.axes("step along X", "step along Y")
        axes.imshow(density, cmap="magma", extent=(-x, x, y, -y))
        self.density.finish()
