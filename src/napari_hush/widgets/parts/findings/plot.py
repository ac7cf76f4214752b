"""A small matplotlib figure in napari's colours."""

import importlib
from collections.abc import Callable
from typing import Any

from magicgui import widgets
from napari.components import ViewerModel
from napari.utils.theme import get_theme

COLOURS = ("#4cb3ff", "#ffb347", "#7ddc8a", "#ff7b9c", "#c9a0ff", "#e6e65c")


def load_plotting() -> None:
    """Import matplotlib. It takes half a second, so the work that precedes a plot does it."""
    importlib.import_module("matplotlib.figure")
    importlib.import_module("matplotlib.backends.backend_qtagg")


class Plot(widgets.Container):
    """One pair of axes, hidden and without matplotlib loaded until something is drawn."""

    def __init__(self, viewer: ViewerModel, name: str, height: int = 190) -> None:
        super().__init__(name=name, labels=False, visible=False)
        self.margins = (0, 0, 0, 0)
        self._viewer = viewer
        self._height = height
        self.figure: Any = None
        self.on_click: Callable[[float], object] | None = None

    def axes(self, x_label: str, y_label: str) -> Any:
        """Give fresh axes. Call `finish` after drawing on them."""
        if self.figure is None:
            self._add_canvas()
        ink = self._ink()
        self.figure.clear()
        axes = self.figure.add_subplot(facecolor="none")
        axes.set_prop_cycle(color=COLOURS)
        axes.tick_params(colors=ink, labelsize=7)
        axes.set_xlabel(x_label, color=ink, fontsize=8, parse_math=False)
        axes.set_ylabel(y_label, color=ink, fontsize=8, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(ink)
        return axes

    def finish(self) -> None:
        """Add the legend, and show the plot."""
        axes = self.figure.axes[0]
        if axes.get_legend_handles_labels()[0]:
            legend = axes.legend(fontsize=7, frameon=False, labelcolor=self._ink())
            for text in legend.get_texts():  # they may hold the names of layers
                text.set_parse_math(False)
        self.visible = True
        self.figure.canvas.draw_idle()

    def _ink(self) -> str:
        return str(get_theme(self._viewer.theme).text.as_hex())

    def _add_canvas(self) -> None:
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        self.figure = Figure(
            figsize=(3, self._height / 100), layout="constrained", facecolor="none"
        )
        canvas = FigureCanvasQTAgg(self.figure)
        canvas.setStyleSheet("background: transparent")
        canvas.setFixedHeight(self._height)
        canvas.setMinimumWidth(220)
        canvas.mpl_connect("button_press_event", self._clicked)
        self.native.layout().addWidget(canvas)

    def _clicked(self, event: Any) -> None:
        if self.on_click is not None and event.xdata is not None:
            self.on_click(float(event.xdata))
