"""Controls in rows, columns, folds and tabs."""

import itertools
from collections.abc import Mapping, Sequence

from magicgui import widgets
from magicgui.widgets import Label, Widget
from qtpy.QtWidgets import QComboBox, QScrollArea, QTabBar

from . import controls

_LABEL_GROWTH = 1.15
_LEAST_LABEL_WIDTH = 88  # pixels; it aligns the forms of a dock with each other
_LEAST_DOCK_WIDTH = 350


def _container(members: Sequence[Widget], direction: str, labels: bool) -> widgets.Container:
    made = widgets.Container(layout=direction, labels=labels)
    made.margins = (0, 0, 0, 0)
    made.extend(members)
    return made


def row(*members: Widget) -> widgets.Container:
    """Put controls beside each other."""
    return _container(members, "horizontal", labels=False)


def column(*members: Widget) -> widgets.Container:
    """Put controls below each other, each across the whole width."""
    return _container(members, "vertical", labels=False)


def form(*members: Widget) -> widgets.Container:
    """Put controls below each other, each beside its label."""
    made = _container(members, "vertical", labels=True)
    # magicgui measures the labels in a smaller font than napari's, which leaves them ragged.
    lines = [line for member in members if (line := member._labeled_widget()) is not None]
    widest = max((line.label_width for line in lines), default=0)
    for line in lines:
        line.label_width = max(round(_LABEL_GROWTH * widest), _LEAST_LABEL_WIDTH)
    return made


def labelled_rows(members: Sequence[Widget]) -> list[Widget]:
    """Gather controls into forms, and leave the texts between them the whole width."""
    rows: list[Widget] = []
    for is_text, run in itertools.groupby(members, lambda member: isinstance(member, Label)):
        neighbours = list(run)
        rows += neighbours if is_text else [form(*neighbours)]
    return rows


def scrolling(body: widgets.Container) -> QScrollArea:
    """Wrap `body` in a scroll area, so that a tall dock does not stretch the window."""
    body.native.layout().addStretch()
    for box in body.native.findChildren(QComboBox):  # or one long entry would widen the dock
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        box.setMinimumContentsLength(6)
    area = QScrollArea()
    area.setWidget(body.native)
    area.setWidgetResizable(True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setMinimumWidth(_LEAST_DOCK_WIDTH)
    return area


def let_grow(body: widgets.Container, member: Widget) -> None:
    """Give `member` all the height that the others in a `scrolling` body leave."""
    body.native.layout().setStretchFactor(member.native, 1)


class Fold:
    """A button that shows and hides `content`."""

    def __init__(self, name: str, title: str, content: Widget) -> None:
        self._title = title
        self._content = content
        self.is_open = False
        self.button = controls.button(name, f"▸ {title}", self._toggle)
        self.button.native.setStyleSheet(controls.FLAT)
        content.visible = False

    def open(self) -> None:
        """Show the content."""
        if not self.is_open:
            self._toggle()

    def _toggle(self) -> None:
        self.is_open = not self.is_open
        self._content.visible = self.is_open
        self.button.text = f"{'▾' if self.is_open else '▸'} {self._title}"


class Tabs:
    """Pages of which one is shown. Unlike Qt's own, it is only as tall as that page."""

    def __init__(self, pages: Mapping[str, widgets.Container]) -> None:
        self.pages = pages
        self.box = column(*pages.values())
        self.bar = QTabBar(drawBase=False)
        for title in pages:
            self.bar.addTab(title)
        self.box.native.layout().insertWidget(0, self.bar)
        self.bar.currentChanged.connect(self._show_current)
        self._show_current(0)

    def turn_to(self, title: str) -> None:
        """Show the page of this title."""
        self.bar.setCurrentIndex(list(self.pages).index(title))

    def _show_current(self, current: int) -> None:
        for number, page in enumerate(self.pages.values()):
            page.visible = number == current
