"""The package as a whole: its layers, manifest, samples, wheel and demo."""

import ast
import graphlib
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import imageio.v3 as iio
import pytest

import napari_hush
from napari_hush.compatibility import grid_of
from napari_hush.files import formats

ROOT = Path(__file__).parents[1]
PACKAGE = Path(napari_hush.__file__).parent
GUI = {"napari", "qtpy", "magicgui", "PyQt6", "PySide6"}
FORBIDDEN = {
    "compute": GUI | {"window", "viewer", "widgets", "files", "batch", "cli", "records"},
    "records": GUI | {"viewer", "widgets", "files", "batch", "cli"},
    "files": GUI | {"viewer", "widgets", "batch", "cli"},
    "batch": GUI | {"viewer", "widgets", "cli"},
    "cli": GUI | {"viewer", "widgets"},
    "viewer": {"widgets", "batch", "cli", "qtpy", "magicgui"},
    "window": {"viewer", "widgets", "cli", "files"},
}


def imports_of(path):
    """Top-level packages, and for our own the part of the package."""
    own = path.relative_to(PACKAGE.parent).parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            start = list(own[: -node.level]) if getattr(node, "level", 0) else []
            start += (getattr(node, "module", None) or "").split(".")
            for alias in node.names:
                parts = [part for part in [*start, *alias.name.split(".")] if part]
                yield parts[parts[0] == "napari_hush" and len(parts) > 1]


@pytest.mark.parametrize("part", FORBIDDEN)
def test_imports_point_one_way(part):
    files = [*PACKAGE.glob(f"{part}/**/*.py"), *PACKAGE.glob(f"{part}.py")]
    found = {name for path in files for name in imports_of(path)}
    assert "compute" in found and not found & FORBIDDEN[part]


def run_imports(node):
    """The imports below a node, also in functions, but not those that are only for types."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import | ast.ImportFrom):
            yield child
        elif not (isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"):
            yield from run_imports(child)


def import_graph(package):
    """For each module, those of the package that it imports."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }
    graph = {name.removesuffix(".__init__"): set() for name in paths}
    for name, path in paths.items():
        for node in run_imports(ast.parse(path.read_text(encoding="utf-8"))):
            start = name.split(".")[: -node.level] if getattr(node, "level", 0) else []
            module = ".".join(filter(None, [*start, getattr(node, "module", None)]))
            for alias in node.names:
                whole = f"{module}.{alias.name}".lstrip(".")
                imported = whole if whole in graph else module
                if imported in graph:
                    graph[name.removesuffix(".__init__")].add(imported)
    return graph


def test_no_imports_go_round_in_a_circle():
    graph = import_graph(PACKAGE)
    for each in formats._FORMATS:  # these are imported by name
        modules = filter(None, (each.reader, each.writer))
        graph[formats.__name__] |= {f"napari_hush.files.{name}" for name in modules}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(graph)


def test_a_circle_through_a_function_is_seen(tmp_path):
    (tmp_path / "inner").mkdir()
    (tmp_path / "a.py").write_text("def read():\n    from .inner import b")
    (tmp_path / "inner/b.py").write_text("from ..a import read")
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(import_graph(tmp_path)).prepare()


def python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, text=True, **options
    ).stdout


def test_two_runs_at_once_load_no_gui():
    code = f"""
import sys, numpy as np, napari_hush as hush
from concurrent.futures import ThreadPoolExecutor
image = np.random.default_rng(0).normal(size=(300, 300))
a, b = ThreadPoolExecutor(2).map(lambda _: hush.denoise(image, hush.NLMeans()), range(2))
print((a == b).all(), sorted(set(sys.modules) & {GUI!r}))
"""
    assert (
        python("-c", code, env=os.environ | {"NUMBA_THREADING_LAYER": "workqueue"}) == "True []\n"
    )


def test_a_wheel_built_from_the_sdist_is_complete(tmp_path):
    python("-m", "build", "--no-isolation", "--outdir", str(tmp_path), str(ROOT))
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
    sources = (p for p in PACKAGE.rglob("*") if p.is_file() and "__pycache__" not in p.parts)
    assert {p.relative_to(PACKAGE.parent).as_posix() for p in sources} <= names
    pages = (p for p in (ROOT / "docs").rglob("*") if p.is_file())
    assert {f"napari_hush/manual/{p.relative_to(ROOT / 'docs').as_posix()}" for p in pages} <= names


def test_the_demo_without_a_display_writes_a_picture(tmp_path):
    (tmp_path / "napari-hush-demo.png").write_text("mine")
    headless = {k: v for k, v in os.environ.items() if "DISPLAY" not in k} | {
        "QT_QPA_PLATFORM": "offscreen"
    }
    printed = python("-m", "napari_hush", "demo", cwd=tmp_path, env=headless)
    before, after = map(float, re.findall(r"([\d.]+) dB", printed))
    assert after > before + 8
    assert iio.imread(tmp_path / "napari-hush-demo-2.png").std() > 20
    assert (tmp_path / "napari-hush-demo.png").read_text() == "mine"


def test_the_demo_opens_the_widget_and_denoises(viewer, wait, monkeypatch):
    from napari_hush import demo

    monkeypatch.setattr("napari.Viewer", lambda **_: viewer)
    demo.open_viewer()
    wait(lambda: grid_of(viewer).enabled)
    assert viewer.layers[1].name.endswith("denoised") and all(x.visible for x in viewer.layers)


@pytest.mark.parametrize("key", ["cells", "volume", "photograph", "movie", "focus_stack"])
def test_samples_say_that_they_are_simulated(key, viewer):
    assert "simulated" in viewer.open_sample("napari-hush", key)[-1].name
