"""The "Wavelet MRF" dock."""

from napari import Viewer
from qtpy.QtCore import QTimer

from ...compute.methods.wavelets.method import WaveletMRF
from ..parts import fields
from ..parts.findings.plot import Plot, load_plotting
from .denoise import DenoiseWidget

_SHAPING = ("beta", "alpha", "delta", "neighbourhood")  # the parameters that shape the curves
_REST_MS = 250  # drawing takes longer than a preview, so it waits until a slider comes to rest


class WaveletWidget(DenoiseWidget):
    """The Denoise dock for the wavelet method, with a plot of its shrinkage curves."""

    title = WaveletMRF._title
    page = "wavelets"
    methods = (WaveletMRF,)

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.curves = Plot(self.viewer, "curves")
        self.more.tabs.pages["Method"].append(self.curves)
        self._resting = QTimer(
            self.native, interval=_REST_MS, singleShot=True, timeout=self._load_and_draw
        )
        for name in (*_SHAPING, "rule"):
            self.choice.parameters[name].changed.connect(lambda: self._resting.start())
        self.more.fold.button.clicked.connect(lambda: self._resting.start())

    def _load_and_draw(self) -> None:
        self.runner.aside(lambda _: load_plotting(), lambda _: self._draw_curves())

    def _draw_curves(self) -> None:
        parameters = self.choice.parameters
        method = WaveletMRF(**{name: fields.read(parameters[name]) for name in _SHAPING})
        significance, curves = method._shrinkage_curves()
        neighbours = max(curves)
        axes = self.curves.axes("significance / threshold", "share kept")
        for on_edge, kept in curves.items():
            label = f"{on_edge} of {neighbours}"
            if on_edge == neighbours:
                label += " neighbours on an edge"
            axes.plot(significance, kept, label=label)
        self.curves.finish()
        self.curves.visible = parameters["rule"].value == "shrink"
