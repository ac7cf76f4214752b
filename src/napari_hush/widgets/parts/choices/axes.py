"""What each axis of the image is, as menus in words."""

import weakref

from magicgui import widgets
from napari.layers import Image

from ....compute.arrays.axes import SPARE_LETTERS
from ....viewer.layers.source import (
    FROM_FILE,
    guessed_axes,
    layer_axes,
    layer_data,
    unlabelled_axes,
)
from ....words import listed
from .. import layout
from ..messages import warning_label

_WORDS = {"T": "Time", "Z": "Depth", "C": "Channel", "Y": "Height", "X": "Width", "S": "Colour"}
_MOST_COLOURS = 4

# What the user has said in any dock.
_CHOSEN: "weakref.WeakKeyDictionary[Image, str]" = weakref.WeakKeyDictionary()


def axes_of(layer: Image) -> str:
    """Give the axes that the user has chosen for a layer in any dock, or else its own."""
    chosen = _CHOSEN.get(layer, "")
    return chosen if len(chosen) == len(layer_data(layer).shape) else layer_axes(layer)


def _can_be_axes(letters: str, rank: int) -> bool:
    is_plain = letters.isascii() and letters.isalpha()
    return is_plain and len(letters) == len(set(letters)) == rank and {"Y", "X"} <= set(letters)


def _named(letter: str, length: int) -> str:
    return f"{_WORDS.get(letter, 'Other')} ({length})"


def _entries(layer: Image) -> list[list[tuple[str, str]]]:
    """The words and the letters in each menu."""
    letters = axes_of(layer)
    shape = layer_data(layer).shape[: layer.ndim]
    # Height and width go without saying, unless the last axis may well be something else.
    could_be_colour = layer.ndim > 2 and shape[-1] <= _MOST_COLOURS
    is_plain = letters[: layer.ndim].endswith("YX") and not could_be_colour
    spare = next(letter for letter in SPARE_LETTERS if letter not in letters)
    menus = []
    for own, length in zip(letters, shape[:-2] if is_plain else shape, strict=False):
        offered = "TZC" if is_plain else "TZCYX"
        if not is_plain and length <= _MOST_COLOURS and not layer.rgb:
            offered += "S"
        offered += own + spare if own in _WORDS else own
        menus.append([(_named(letter, length), letter) for letter in dict.fromkeys(offered)])
    return menus


def _guess(layer: Image) -> str:
    """The warning on axes that nobody has named or confirmed."""
    if layer in _CHOSEN:
        return ""
    lengths = dict(zip(layer_axes(layer), layer_data(layer).shape, strict=True))
    unsure = [
        _named(letter, lengths[letter]) for letter in guessed_axes(layer) if lengths[letter] > 1
    ]
    if not unsure:
        return ""
    verb = "are" if len(unsure) > 1 else "is"
    return f"{listed(unsure)} {verb} a guess; the image does not say. Check before you run."


def _with_letter(letters: str, axis: int, new: str) -> str:
    """The axis that had that letter gets this one's, and an image always keeps a Y and an X."""
    old = letters[axis]
    changed = list(letters)
    changed[axis] = new
    if new in letters:
        changed[letters.index(new)] = old
    elif old in "YX":
        other = letters.index("Y" if old == "X" else "X")
        heirs = [at for at, letter in enumerate(letters) if letter not in "YXS"]
        if not heirs:
            return letters
        first, second = sorted((other, heirs[-1]))
        changed[first] = "Y"
        changed[second] = "X"
    return "".join(changed)


class AxesMenus:
    """A menu for each axis. They show and change `letters`, which holds the choice."""

    def __init__(self) -> None:
        self.letters = widgets.LineEdit(
            name="axes",
            label="Axis letters",
            tooltip="One letter for each axis. Z, Y and X are filtered together, S is colour, "
            "and C, T and other letters are taken one by one.",
        )
        self.menus: list[widgets.ComboBox] = []
        self.row = layout.column()
        self.row.label = "Axes"
        self.guess = warning_label("axes_guess")
        self._layer: Image | None = None
        self._entries: list[list[tuple[str, str]]] = []
        self._is_showing = False
        self.letters.changed.connect(self._typed)

    def show(self, layer: Image | None) -> None:
        """Show the axes of this layer."""
        self._layer = layer
        self._is_showing = True
        try:
            self.letters.value = "" if layer is None else axes_of(layer)
            self._fill_menus()
        finally:
            self._is_showing = False

    def for_files(self) -> str | None:
        """Give the letters if the user has said them. A mere prefill must not override a file's."""
        layer = self._layer
        letters = str(self.letters.value).strip() or None
        if layer is None or letters != layer_axes(layer):
            return letters
        is_prefill = FROM_FILE in layer.metadata or letters == unlabelled_axes(layer)
        return None if is_prefill else letters

    def _typed(self) -> None:
        layer = self._layer
        letters = self.letters.value.strip().upper()
        if self._is_showing or layer is None:
            return
        if _can_be_axes(letters, len(layer_data(layer).shape)):
            _CHOSEN[layer] = letters
            self._fill_menus()

    def _fill_menus(self) -> None:
        layer = self._layer
        self._entries = [] if layer is None else _entries(layer)
        while len(self.menus) < len(self._entries):
            self._add_menu()
        for axis, menu in enumerate(self.menus):
            menu.visible = axis < len(self._entries)
            with menu.changed.blocked():
                menu.reset_choices()
                if axis < len(self._entries):
                    menu.value = axes_of(layer)[axis]
        self.row.visible = bool(self._entries)
        self.guess.value = "" if layer is None else _guess(layer)
        self.guess.visible = bool(self.guess.value)

    def _add_menu(self) -> None:
        axis = len(self.menus)
        menu = widgets.ComboBox(
            name=f"axis_{axis}",
            choices=lambda _: self._entries[axis] if axis < len(self._entries) else [],
            tooltip="Planes along Depth are denoised together, and each Channel by its own noise.",
        )
        # `activated` also comes when the user confirms a guess.
        menu.native.activated.connect(lambda: self._choose(axis))
        menu.changed.connect(lambda: self._choose(axis))
        self.menus.append(menu)
        self.row.append(menu)

    def _choose(self, axis: int) -> None:
        if self._layer is not None and not self._is_showing and axis < len(self._entries):
            _CHOSEN[self._layer] = _with_letter(axes_of(self._layer), axis, self.menus[axis].value)
            self.letters.value = _CHOSEN[self._layer]
            self._fill_menus()
