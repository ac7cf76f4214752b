"""The command's maps of the error, its small filter, and values that float32 cannot hold."""

import numpy as np
import pytest
import tifffile
from PIL import Image

import napari_hush as hush
from napari_hush.cli import main


@pytest.fixture
def denoise(tmp_path, monkeypatch, picture, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in/well").mkdir(parents=True)
    tifffile.imwrite("in/a.tif", picture)
    Image.fromarray(picture.clip(0, 255).astype("u1")).save("in/well/b.png")
    return lambda words: (main(["denoise", *words.split()]), "".join(capsys.readouterr()))


@pytest.mark.parametrize(
    ("flag", "name"), [("--error", "out_error.tif"), ("--error e.tif", "e.tif")]
)
def test_the_files_hold_what_python_gives(denoise, picture, flag, name):
    assert denoise(f"in/a.tif out.tif --fast {flag}")[0] == 0
    expected = hush.denoise(picture, hush.Auto(fast=True), return_error=True)
    np.testing.assert_array_equal([tifffile.imread(each) for each in ("out.tif", name)], expected)


@pytest.mark.parametrize(
    ("flag", "names"),
    [
        ("--error", ["out/a_error.tif", "out/well/b_error.tif"]),
        ("--error errors", ["errors/a.tif", "errors/well/b.tif"]),
    ],
)
def test_a_folder_that_is_done_gets_only_the_missing_maps(denoise, tmp_path, flag, names):
    assert denoise("in out")[0] == 0
    written = (tmp_path / "out/a.tif").stat().st_mtime_ns
    assert denoise(f"in out {flag}")[0] == 0
    assert [tifffile.imread(name).dtype for name in names] == ["f4", "f4"]
    assert (tmp_path / "out/a.tif").stat().st_mtime_ns == written
    assert "2 already done" in denoise(f"in out {flag}")[1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("in/a.tif out.tif --error in/a.tif --overwrite", "in/a.tif"),
        ("in/a.tif out.tif --error out.tif", "would both become"),
        ("in/a.tif out.tif --error mine.tif", "exists"),
        ("in out --error e.tif", "name a folder"),
        ("in/a.tif out.tif --error --method nl-means", "no map of its error"),
    ],
)
def test_a_map_that_cannot_be_made_or_would_replace_a_file_is_refused(
    denoise, tmp_path, words, cause
):
    (tmp_path / "mine.tif").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    code, said = denoise(words)
    assert code != 0 and cause in said.replace("\\", "/")
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_large_integers_with_little_noise_come_out_in_float64(denoise):
    truth = 2e9 + np.linspace(0, 60, 64) * np.ones((64, 1))
    tifffile.imwrite("large.tif", np.random.default_rng(0).normal(truth, 2).round().astype("i4"))
    assert denoise("large.tif out.tif")[0] == 0
    assert np.std(tifffile.imread("out.tif") - truth) < 0.5
