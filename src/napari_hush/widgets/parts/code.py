"""Python source that repeats what a dock did. Users' text only ever appears through `repr`."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from napari.layers import Layer


class Code(str):
    """Text that is source already."""


VIEWER = Code("viewer")  # the one in napari's console


def literal(value: Any) -> str:
    """Write the expression that gives `value`."""
    if isinstance(value, Code):
        return value
    if isinstance(value, Layer):
        return f"viewer.layers[{value.name!r}]"
    if dataclasses.is_dataclass(value):
        return call(f"hush.{type(value).__name__}", **_changed_fields(value))
    if isinstance(value, dict):
        entries = ", ".join(f"{name!r}: {literal(each)}" for name, each in value.items())
        return f"{{{entries}}}"
    if isinstance(value, tuple | list):
        items = ", ".join(map(literal, value))
        return f"({items},)" if len(value) == 1 else f"({items})"
    return repr(value)


def _changed_fields(value: Any) -> dict[str, Any]:
    return {
        field.name: getattr(value, field.name)
        for field in dataclasses.fields(value)
        if getattr(value, field.name) != field.default and field.name != "measured"  # for plots
    }


def call(function: str, *arguments: Any, **options: Any) -> Code:
    """Write a call, without the options that are None or empty."""
    given = {name: value for name, value in options.items() if value is not None and value != ()}
    named = [f"{name}={literal(value)}" for name, value in given.items()]
    listing = ", ".join([*map(literal, arguments), *named])
    return Code(f"{function}({listing})")


def script(*lines: str) -> str:
    """Put the imports that they use before these lines."""
    body = "\n".join(lines)
    imports = ["import napari_hush as hush"]
    for module in ("compare", "viewer"):
        if f"hush.{module}." in body:
            imports.append(f"import napari_hush.{module}")
    return "\n".join([*imports, "", body, ""])


def results(calls: Iterable[Code]) -> str:
    """Write the script that makes one call, or one for each of several layers."""
    first, *others = calls
    if not others:
        return script(f"result = {first}")
    return script("results = [", *(f"    {each}," for each in (first, *others)), "]")
