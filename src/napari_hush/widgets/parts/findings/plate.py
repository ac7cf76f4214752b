"""A plate as a heat map, in which doubtful wells are marked and a click chooses a well."""

import html
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QLinearGradient, QMouseEvent, QPainter, QPaintEvent, QPen
from qtpy.QtWidgets import QComboBox, QHBoxLayout, QWidget

from .. import layout

if TYPE_CHECKING:
    from ....batch.plate_maps import PlateMap, WellCell

_MARGIN = 16  # pixels, for the names of rows and columns, and for the key below
_HEIGHT = 208
_FONT_PIXELS = 10
_LABEL_PITCH = 13  # pixels; names that would stand closer are left out
_RAMP_WIDTH = 70
_FLAWED = ("#e5261f", 0.34)  # the colour of a mark, and its radius in wells
_WARNED = ("#ff9d1c", 0.18)


class HeatMap(QWidget):
    """Draws one plate, and gives a clicked well's image to `choose`."""

    def __init__(self, choose: Callable[[str], object]) -> None:
        super().__init__()
        self._choose = choose
        self.plate: PlateMap | None = None
        self.measure = 0
        self.chosen = ""  # the name of the image whose well is framed
        self.setFixedHeight(_HEIGHT)
        self.setMouseTracking(True)

    @property
    def _pitch(self) -> float:
        assert self.plate is not None
        across = (self.width() - _MARGIN) / self.plate.column_count
        return float(min(across, (self.height() - 2 * _MARGIN) / len(self.plate.row_names)))

    def square(self, row: int, column: int) -> QRectF:
        """Where a well is drawn."""
        pitch = self._pitch
        return QRectF(_MARGIN + column * pitch, _MARGIN + row * pitch, pitch, pitch)

    def _cell_at(self, event: QMouseEvent) -> "WellCell | None":
        if self.plate is None:
            return None
        row = (event.pos().y() - _MARGIN) // self._pitch
        column = (event.pos().x() - _MARGIN) // self._pitch
        cells = self.plate.cells
        return next((c for c in cells if (c.well.row, c.well.column) == (row, column)), None)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Show the figures of the well under the pointer."""
        cell = self._cell_at(event)
        self.setToolTip("" if cell is None else f"<pre>{html.escape(cell.text)}</pre>")

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Choose the well under the pointer."""
        if (cell := self._cell_at(event)) is not None:
            self._choose(cell.image)

    def paintEvent(self, event: QPaintEvent) -> None:
        """Draw the wells, their names and the key."""
        if self.plate is None:
            return
        with QPainter(self) as painter:
            font = painter.font()
            font.setPixelSize(_FONT_PIXELS)
            painter.setFont(font)
            self._draw_names(painter, self.plate)
            self._draw_key(painter, self.plate)
            self._draw_wells(painter, self.plate)

    def _draw_names(self, painter: QPainter, plate: "PlateMap") -> None:
        step = math.ceil(_LABEL_PITCH / self._pitch)
        centred = Qt.AlignmentFlag.AlignCenter
        for row in range(0, len(plate.row_names), step):
            top = self.square(row, 0).center().y() - _MARGIN / 2
            painter.drawText(QRectF(0, top, _MARGIN, _MARGIN), centred, plate.row_names[row])
        for column in range(0, plate.column_count, step):
            left = self.square(0, column).center().x() - _MARGIN / 2
            painter.drawText(QRectF(left, 0, _MARGIN, _MARGIN), centred, str(column + 1))

    def _draw_key(self, painter: QPainter, plate: "PlateMap") -> None:
        from ....batch.plate_maps import RAMP

        low, high = plate.scales[self.measure]
        base = self.height() - 3
        top = base - _FONT_PIXELS + 1
        width_of = painter.fontMetrics().horizontalAdvance
        painter.drawText(_MARGIN, base, low)
        ramp = QRectF(_MARGIN + width_of(f"{low} "), top, _RAMP_WIDTH, _FONT_PIXELS)
        gradient = QLinearGradient(ramp.topLeft(), ramp.topRight())
        for number, colour in enumerate(RAMP):
            gradient.setColorAt(number / (len(RAMP) - 1), QColor(colour))
        painter.fillRect(ramp, gradient)
        left = ramp.right()
        for text, mark in ((f" {high}", None), ("flawed", _FLAWED), ("warning", _WARNED)):
            if mark is not None:
                _draw_mark(painter, QRectF(left, top - 2, _LABEL_PITCH, _LABEL_PITCH), *mark)
                left += _LABEL_PITCH
            painter.drawText(QPointF(left, base), text)
            left += width_of(text) + _LABEL_PITCH

    def _draw_wells(self, painter: QPainter, plate: "PlateMap") -> None:
        squares = [self.square(cell.well.row, cell.well.column) for cell in plate.cells]
        for cell, square in zip(plate.cells, squares, strict=True):
            painter.fillRect(square.adjusted(0, 0, -1, -1), QColor(cell.colours[self.measure]))
        for cell, square in zip(plate.cells, squares, strict=True):
            if cell.kinds:
                inner = square.translated(-0.5, -0.5)
                _draw_mark(painter, inner, *(_FLAWED if cell.is_flawed else _WARNED))
            if cell.image == self.chosen:
                painter.drawRect(square.adjusted(-1, -1, 0, 0))


def _draw_mark(painter: QPainter, square: QRectF, colour: str, radius: float) -> None:
    """A dot with a white rim, which shows on any colour, and even on the smallest wells."""
    size = radius * max(square.width(), _FONT_PIXELS)
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(QPen(QColor("white"), 1))
    painter.setBrush(QColor(colour))
    painter.drawEllipse(square.center(), size, size)
    painter.restore()


class PlateView:
    """The heat map, with menus for the figure and for the plate and channel that it shows."""

    def __init__(self, choose: Callable[[str], object]) -> None:
        self.plates: Sequence[PlateMap] = ()
        self.measure_menu = QComboBox()
        self.plate_menu = QComboBox()
        self.map = HeatMap(choose)
        menus = QHBoxLayout()
        menus.addWidget(self.measure_menu, 1)
        menus.addWidget(self.plate_menu, 1)
        self.box = layout.column()
        self.box.native.layout().addLayout(menus)
        self.box.native.layout().addWidget(self.map)
        self.box.visible = False
        self.measure_menu.currentIndexChanged.connect(self._redraw)
        self.plate_menu.currentIndexChanged.connect(self._redraw)

    def show(self, plates: Sequence["PlateMap"]) -> None:
        """Offer these plates, and stay with the one in view. With none, it is hidden."""
        if plates is self.plates:
            return
        self.plates = plates
        self.box.visible = bool(plates)
        if plates and not self.measure_menu.count():
            from ....batch.plate_maps import MEASURES  # loaded by now

            self.measure_menu.addItems([measure.title for measure in MEASURES])
        titles = [plate.title for plate in plates]
        menu = self.plate_menu
        if titles != [menu.itemText(number) for number in range(menu.count())]:
            in_view = menu.currentText()
            menu.clear()
            menu.addItems(titles)
            menu.setCurrentText(in_view)
        menu.setVisible(len(plates) > 1)
        self._redraw()

    def frame(self, image: str) -> None:
        """Frame the well that shows this image."""
        if image != self.map.chosen:
            self.map.chosen = image
            self.map.update()

    def _redraw(self) -> None:
        number = self.plate_menu.currentIndex()
        self.map.plate = self.plates[number] if 0 <= number < len(self.plates) else None
        self.map.measure = max(self.measure_menu.currentIndex(), 0)
        self.map.update()
