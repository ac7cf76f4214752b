"""CSV that a spreadsheet reads as text and numbers."""

import csv

import numpy as np
import pytest

from napari_hush.storage.tables import write_csv


def round_trip(path, rows):
    write_csv(path / "t.csv", rows)
    with (path / "t.csv").open(newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-x", "@A1", " =1", "\tx", "\rx", "\n=1"])
def test_formulas_stay_text(tmp_path, text):
    assert round_trip(tmp_path, [{text: text}]) == [[f"'{text}"]] * 2


@pytest.mark.parametrize("text", ["<b>x</b>", 'a,"b"\nc', "µm 細胞"])
def test_other_text_is_unchanged(tmp_path, text):
    assert round_trip(tmp_path, [{"name": text}]) == [["name"], [text]]


@pytest.mark.parametrize("real", [float, np.float32, np.float64])
def test_numbers_stay_numbers_and_unknowns_are_empty(tmp_path, real):
    rows = [{"a": real(-1 / 3), "b": real("nan")}, {"c": -2}]
    assert round_trip(tmp_path, rows) == [["a", "b", "c"], ["-0.333333", "", ""], ["", "", "-2"]]
