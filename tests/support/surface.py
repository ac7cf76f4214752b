"""What a program can rely on, as plain data: names, arguments and flags."""

import argparse
import dataclasses
import importlib
import inspect

MODULES = ("napari_hush", "napari_hush.compare", "napari_hush.viewer")


def arguments_of(function):
    """[name, kind, default] of each argument; the default is None where one is required."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members_of(cls):
    """The public attributes of a class, with the arguments of those that are methods."""
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    found = {field.name: None for field in fields}
    for name in dir(cls):
        if not name.startswith("_") and not hasattr(Warning, name):
            member = getattr(cls, name)
            found[name] = arguments_of(member) if inspect.isroutine(member) else None
    return found


def names():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in set(module.__all__) - {"__version__"}:
            thing = getattr(module, name)
            found[f"{module.__name__}.{name}"] = {
                "arguments": arguments_of(thing),
                "members": members_of(thing) if inspect.isclass(thing) else {},
            }
    return found


def flags():
    """For each command, each flag's number of values and its choices."""
    from napari_hush.cli.arguments import parser

    (commands,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        command: {
            flag: {"values": action.nargs, "choices": list(action.choices or ())}
            for action in own._actions
            for flag in action.option_strings or [action.dest]
        }
        for command, own in commands.choices.items()
    }
