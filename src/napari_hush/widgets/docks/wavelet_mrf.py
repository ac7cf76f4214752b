"""The "Wavelet MRF" dock, with the family of shrinkage curves."""

from magicgui.widgets import Widget
from napari import Viewer
from qtpy.QtCore import QTimer

from ...compute.methods.wavelets.method import WaveletMRF
from ..parts import controls
from ..parts.findings.plot import Plot, load_plotting
from ..parts.method_dock import MethodDock


class WaveletWidget(MethodDock):
    _method = WaveletMRF
    _page = "wavelets"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        # Drawing takes longer than a preview, so it waits until a slider comes to rest.
        self._redraw = QTimer(self.native, interval=250, singleShot=True, timeout=self._draw_soon)
        for name in ("beta", "alpha", "delta", "neighbourhood", "rule"):
            self.parameters[name].changed.connect(lambda: self._redraw.start())
        self.more_button.clicked.connect(lambda: self._redraw.start())

    def _folded_plots(self) -> list[Widget]:
        self.curves = Plot(self._viewer, "curves")
        return [self.curves]

    def _draw_soon(self) -> None:
        self._runner.aside(lambda *_: load_plotting(), lambda _: self._draw_curves())

    def _draw_curves(self) -> None:
        names = ("beta", "alpha", "delta", "neighbourhood")
        method = WaveletMRF(**{name: controls.read(self.parameters[name]) for name in names})
        significance, curves = method._shrinkage_curves()
        axes, count = self.curves.axes("significance / threshold", "share kept"), max(curves)
        for edges, kept in curves.items():
            label = f"{edges} of {count}" + " neighbours on an edge" * (edges == count)
            axes.plot(significance, kept, label=label)
        self.curves.finish()
        self.curves.visible = self.parameters["rule"].value == "shrink"
