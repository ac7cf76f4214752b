"""Python source that repeats what a dock did. Users' text only ever appears through `repr`."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from napari.layers import Layer


class Code(str):
    """Text that is source already."""


def literal(value: Any) -> str:
    if isinstance(value, Code):
        return value
    if isinstance(value, Layer):
        return f"viewer.layers[{value.name!r}]"
    if dataclasses.is_dataclass(value):
        fields = {
            f.name: getattr(value, f.name)
            for f in dataclasses.fields(value)
            if getattr(value, f.name) != f.default
        }
        fields.pop("measured", None)  # for plots only
        return call(f"hush.{type(value).__name__}", **fields)
    if isinstance(value, dict):
        return f"{{{', '.join(f'{name!r}: {literal(each)}' for name, each in value.items())}}}"
    if isinstance(value, tuple | list):
        return f"({', '.join(map(literal, value))}{',' * (len(value) == 1)})"
    return repr(value)


def call(function: str, *arguments: Any, **options: Any) -> Code:
    """Options that are None or empty are left out."""
    given = {name: value for name, value in options.items() if value is not None and value != ()}
    named = (f"{name}={literal(value)}" for name, value in given.items())
    return Code(f"{function}({', '.join([*map(literal, arguments), *named])})")


def script(*lines: str) -> str:
    """The lines, after the imports that they use. `viewer` is the one in napari's console."""
    body = "\n".join(lines)
    modules = [
        f"import napari_hush.{name}\n" for name in ("compare", "viewer") if f"hush.{name}." in body
    ]
    return f"import napari_hush as hush\n{''.join(modules)}\n{body}\n"


VIEWER = Code("viewer")


def results(calls: Iterable[Code]) -> str:
    """The script that makes one call, or one for each of several layers."""
    first, *others = calls
    if not others:
        return script(f"result = {first}")
    return script("results = [", *(f"    {each}," for each in (first, *others)), "]")
