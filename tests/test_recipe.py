"""The manual's recipe counts what is there."""

import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[1] / "docs/counting.md"


def test_it_splits_touching_nuclei_and_measures_them_in_the_recording():
    (code,) = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    names = {}
    exec(code, names)
    nuclei = names["nuclei"]
    assert len(nuclei["label"]) == 24
    assert nuclei["area"].mean() == pytest.approx(249, rel=0.15)
    assert nuclei["intensity_mean"].mean() == pytest.approx(4, rel=0.05)
