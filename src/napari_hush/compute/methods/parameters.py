"""The fields of a method, described once for checks, docs, widgets, flags and records."""

import dataclasses
import functools
import math
import typing
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from ..arrays import checks


class Conversion(NamedTuple):
    """For a field that is no plain value: its check, and its form for JSON, which that accepts."""

    check: Callable[[Any], object]
    to_plain: Callable[[Any], object]


def parameter(
    default: object,
    label: str,
    doc: str,
    *,
    low: float = 0,
    high: float = math.inf,
    main: bool = False,
    conversion: Conversion | None = None,
) -> Any:
    """A dataclass field. `main` ones are always in view; a widget folds the others away."""
    details = {"label": label, "doc": doc, "low": low, "high": high, "main": main}
    return dataclasses.field(default=default, metadata=details | {"conversion": conversion})


@dataclasses.dataclass(frozen=True)
class Parameter:
    """One field of a method. An `optional` one may be None, which means automatic."""

    name: str
    kind: Literal["int", "float", "bool", "choice", "image", "compound"]
    options: tuple[str, ...]
    optional: bool
    default: Any
    label: str
    doc: str
    low: float
    high: float
    main: bool
    conversion: Conversion | None = None

    def check(self, value: object) -> object:
        """`value` in its plain Python form, or an error."""
        if value is None and self.optional:
            return None
        if self.conversion is not None:
            return self.conversion.check(value)
        if self.kind == "int":
            return checks.integer(self.name, value, self.low, self.high)
        if self.kind == "float":
            return checks.number(self.name, value, self.low, self.high)
        if self.kind == "choice":
            return checks.choice(self.name, value, self.options)
        if self.kind == "image":
            return checks.as_image(value, self.name)
        return checks.flag(self.name, value)

    def plain(self, value: object) -> object:
        """A checked `value` as JSON can hold it."""
        if self.conversion is None or value is None:
            return value
        return self.conversion.to_plain(value)


@functools.cache
def parameters_of(owner: type) -> tuple[Parameter, ...]:
    """The parameters of a dataclass whose fields were made by `parameter`."""
    hints = typing.get_type_hints(owner)
    found = []
    for field in dataclasses.fields(owner):
        hint = hints[field.name]
        parts = typing.get_args(hint)
        options: tuple[str, ...] = parts if typing.get_origin(hint) is Literal else ()
        optional = type(None) in parts
        base = parts[0] if optional else hint
        kinds: dict[Any, Any] = {int: "int", float: "float", bool: "bool"}
        kind: Any = "choice" if options else kinds.get(base, "image")
        if field.metadata["conversion"] is not None:
            kind = "compound"
        found.append(
            Parameter(field.name, kind, options, optional, field.default, **field.metadata)
        )
    return tuple(found)


def plain_parameters(method: object) -> dict[str, Any]:
    """The values of a method's fields, without images."""
    specs = parameters_of(type(method))  # type: ignore[arg-type]
    return {
        spec.name: spec.plain(getattr(method, spec.name)) for spec in specs if spec.kind != "image"
    }
