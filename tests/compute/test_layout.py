"""Inside `compute`, imports point one way."""

import ast
import graphlib
from pathlib import Path

import pytest

from napari_hush import compute

ROOT = Path(compute.__file__).parent
# Each package imports only those before it.
ORDER = [
    "arrays",
    "kernels",
    "network",
    "noise",
    "repairs",
    "deconvolution",
    "methods",
    "stages",
    "series",
    "pipeline",
    "blur",
    "experiments",
]
MODULES = {path.relative_to(ROOT).with_suffix("").parts: path for path in ROOT.rglob("*.py")}


def imported_by(module):
    """The modules of `compute` that it imports, inside functions and for type hints too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and 0 < node.level <= len(module):
            start = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
            for alias in node.names:
                forms = ((*start, alias.name), (*start, alias.name, "__init__"), start)
                yield next((form for form in forms if form in MODULES), (*start, "__init__"))


def test_every_module_lies_in_a_listed_package():
    assert {module[0] for module in MODULES} - {"__init__"} <= set(ORDER)


@pytest.mark.parametrize("package", ORDER)
def test_a_package_imports_only_those_before_it(package):
    allowed = ORDER[: ORDER.index(package) + 1]
    pairs = [(own, other) for own in MODULES if own[0] == package for other in imported_by(own)]
    assert [pair for pair in pairs if pair[1][0] not in allowed] == []


def test_the_imports_are_seen():
    assert ("pipeline", "plan") in set(imported_by(("pipeline", "tiles")))
    assert ("arrays", "boxes") in set(imported_by(("pipeline", "tiles")))


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imported_by(module)) for module in MODULES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(MODULES)
