"""Ask the user for a file."""

import re
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

JSON = "JSON (*.json)"
SETTINGS_OR_RESULT = "Settings, or a denoised image (*)"
CSV = "CSV (*.csv)"
_ENDING = re.compile(r"\*(\.[\w.]+)")


def ask_to_open(parent: QWidget, title: str, pattern: str) -> str | None:
    """Give the path of the file that the user chooses, or None."""
    name, _ = QFileDialog.getOpenFileName(parent, title, "", pattern)
    return str(name) or None


def ask_to_save(parent: QWidget, title: str, pattern: str, suggestion: str) -> str | None:
    """Give a path that may be written, or None. The user is asked before a file is replaced.

    The suggestion has no ending, since Qt changes only the last part of one with the type. A name
    without any of the endings in `pattern` gets the first of the chosen type.
    """
    name, kind = QFileDialog.getSaveFileName(parent, title, suggestion, pattern)
    if not name or name.lower().endswith(tuple(_ENDING.findall(pattern))):
        return str(name) or None
    stem = re.sub(r"(\.ome|\.gz)+$", "", name)
    path = Path(stem + _ENDING.findall(kind or pattern)[0])
    question = f"{path.name} exists. Do you want to replace it?"
    if path.exists() and QMessageBox.question(parent, title, question) != QMessageBox.Yes:
        return None
    return str(path)
