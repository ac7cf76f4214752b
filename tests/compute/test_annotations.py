"""Signatures say what their arguments hold."""

import ast
import re
from pathlib import Path

from napari_hush import compute

FUNCTIONS = [
    (path, node)
    for path in sorted(Path(compute.__file__).parent.rglob("*.py"))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    if isinstance(node, ast.FunctionDef)
]
KERNELS = [
    (path, function)
    for path, function in FUNCTIONS
    if "kernel" in map(ast.unparse, function.decorator_list)
]


def arguments(function):
    found = (node for node in ast.walk(function.args) if isinstance(node, ast.arg))
    return [argument for argument in found if argument.arg not in ("self", "cls")]


def is_vague(argument):
    """Also where `Any` is only a part, as in `list[Any]`."""
    return argument.annotation is None or re.search(r"\bAny\b", ast.unparse(argument.annotation))


def test_few_arguments_are_typed_any():
    every = [(path, a) for path, function in FUNCTIONS for a in arguments(function)]
    vague = [f"{path.name}:{a.lineno} {a.arg}" for path, a in every if is_vague(a)]
    assert len(every) > 500
    assert len(vague) <= 0.1 * len(every), vague


def test_each_kernel_says_what_its_arguments_are():
    unexplained = [
        f"{path.name}: {argument.arg} of {function.name}"
        for path, function in KERNELS
        for argument in arguments(function)
        if is_vague(argument)
        or argument.arg not in re.findall(r"\w+", ast.get_docstring(function) or "")
    ]
    assert len(KERNELS) > 10
    assert not unexplained
