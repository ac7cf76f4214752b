"""Tables as CSV that a spreadsheet opens without running anything."""

import csv
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .documents import FilePath, whole_or_nothing


def _looks_like_a_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))


def _cell(value: Any) -> Any:
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else f"{value:.6g}"
    if isinstance(value, str) and _looks_like_a_formula(value):
        return f"'{value}"
    return value


def write_csv(path: FilePath, rows: Iterable[dict[str, Any]], *, overwrite: bool = False) -> None:
    """Write rows under the union of their keys. Unknown values are left empty."""
    rows = list(rows)
    columns = list(dict.fromkeys(name for row in rows for name in row))
    # With the byte-order mark, Excel reads accents correctly.
    with (
        whole_or_nothing(path, overwrite) as draft,
        draft.open("w", newline="", encoding="utf-8-sig", errors="replace") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(name, "")) for name in columns] for row in rows)
