"""The menu for the type of the numbers in a written result."""

from magicgui.widgets import ComboBox

from .. import controls

# With the values of the command's --dtype.
_TYPES = {"Floating point": "auto", "As the recording": "keep"}


def number_type_menu() -> ComboBox:
    """Make the menu, whose value is "auto" or "keep"."""
    return controls.menu(
        "dtype",
        "Number type",
        list(_TYPES.items()),
        "Of saved results. Whole numbers take less room, but rounding spoils a dim image.",
    )
