"""Regenerate the manual's tables of parameters: python scripts/make_docs.py"""

import re
from pathlib import Path

import napari_hush as hush
from napari_hush.compute.methods.parameters import parameters_of

DOCS = Path(__file__).parents[1] / "docs"


def parameter_table(name):
    rows = ["| Parameter | In the dock | Default | Meaning |", "|---|---|---|---|"]
    for spec in parameters_of(getattr(hush, name)):
        default = (
            "automatic" if spec.default is None and spec.kind != "image" else f"`{spec.default!r}`"
        )
        rows.append(
            f"| `{spec.name}` | {spec.label} | {default} | {spec.doc.replace('**2', '²')} |"
        )
    return "\n".join(rows)


def with_current_tables(text):
    place = re.compile(r"(<!-- parameters: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    return place.sub(lambda m: f"{m[1]}\n{parameter_table(m[2])}\n\n{m[3]}", text)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(with_current_tables(page.read_text("utf-8")), "utf-8")
