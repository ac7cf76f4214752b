"""The "Wavelet MRF" widget, with the family of shrinkage curves."""

from typing import Any

import numpy as np
from qtpy.QtCore import QTimer

from ..compute.methods.wavelets.method import WaveletMRF
from ..compute.methods.wavelets.rules import shrinkage_curve
from . import controls
from .denoising import DenoisingWidget
from .plot import Plot


class WaveletWidget(DenoisingWidget):
    _method = WaveletMRF

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        # Drawing takes longer than a preview, so it waits until a slider comes to rest.
        self._redraw = QTimer(self.native, interval=250, singleShot=True, timeout=self._draw_curves)
        for name in ("beta", "alpha", "delta", "neighbourhood", "rule"):
            self.parameters[name].changed.connect(lambda: self._redraw.start())
        self._draw_curves()

    def _below(self) -> list[Any]:
        self.curves = Plot(self._viewer, "curves")
        return [self.curves]

    def _draw_curves(self) -> None:
        shape = {name: controls.read(self.parameters[name]) for name in ("beta", "alpha", "delta")}
        count = 4 if self.parameters["neighbourhood"].value == "first" else 8
        measure = np.linspace(0, 2.2, 221)
        axes = self.curves.axes("significance / threshold", "share kept")
        for edges in range(count, -1, -count // 4):
            factors = shrinkage_curve(WaveletMRF(**shape), measure, 2 * edges - count)
            axes.plot(
                measure,
                factors,
                label=f"{edges} of {count}" + " neighbours on an edge" * (edges == count),
            )
        self.curves.finish()
        self.curves.visible = self.parameters["rule"].value == "shrink"
