"""The docs' code runs, and their tables and links are true."""

import re
import runpy
from pathlib import Path

import pytest

import napari_hush
import napari_hush.compare
import napari_hush.viewer

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
CODE = {path: re.findall(r"```python\n(.*?)```", text, re.DOTALL) for path, text in PAGES.items()}


@pytest.mark.parametrize("page", [page for page in CODE if CODE[page]], ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if "napari.Viewer()" in PAGES[page]:
        viewer = request.getfixturevalue("viewer")
        monkeypatch.setattr("napari.Viewer", lambda: viewer)
    names = {}
    for block in CODE[page]:
        exec(compile(block, page.name, "exec"), names)
    written = set(re.findall(r'(?:save|save_layer)\(.*?"([^"]+\.\w+)"', "".join(CODE[page])))
    assert written <= {path.name for path in tmp_path.iterdir()}


def test_links_lead_somewhere():
    links = [
        (page, target)
        for page, text in PAGES.items()
        for target in re.findall(r"\]\(([^)#:]+)[)#]", text)
    ]
    assert links and [link for link in links if not (link[0].parent / link[1]).exists()] == []


def test_parameter_tables_are_current():
    update = runpy.run_path(str(ROOT / "scripts/make_docs.py"))["with_current_tables"]
    assert [page.name for page, text in PAGES.items() if update(text) != text] == []


@pytest.mark.parametrize("module", [napari_hush, napari_hush.compare, napari_hush.viewer])
def test_the_listed_names_are_the_public_ones(module):
    (row,) = re.findall(
        rf"^\| `{module.__name__}` \|(.*)", PAGES[ROOT / "docs/scripts.md"], re.MULTILINE
    )
    assert set(re.findall(r"`(\w+)`", row)) == set(module.__all__) - {"__version__"}


def test_the_changelog_and_the_citation_name_this_release():
    changelog, citation = (
        (ROOT / name).read_text("utf-8") for name in ("CHANGELOG.md", "CITATION.cff")
    )
    assert re.findall(r"^## (.+)", changelog, re.MULTILINE)[0] == napari_hush.__version__
    assert re.findall(r"^version: (.+)", citation, re.MULTILINE) == [napari_hush.__version__]
