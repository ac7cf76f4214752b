"""Results are no inputs of a folder run, but they are a source of settings."""

from pathlib import Path

import pytest
import tifffile

from napari_hush.batch.earlier_results import settings_in
from napari_hush.cli import main
from napari_hush.files.records import read_record
from support.files import save_dicom
from support.saving import save_array


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def run(words):
    return main(["denoise", *words.split(), "--method", "nl-means", "--quiet"])


@pytest.mark.parametrize("ending", ["tif", "zarr", "nii", "nii.gz", "png", "mrc", "dicom"])
def test_a_folder_run_passes_over_earlier_results(ending, picture, capsys):
    save_dicom("in/a.dcm", picture[:48, :48].clip(0).astype("u2"))
    assert run(f"in in/first --format {ending}") == run("in in/second") == 0
    assert [path.name for path in Path("in/second").iterdir()] == ["a.tif"]
    assert "earlier results are not denoised again: first" in capsys.readouterr().err
    assert run("in/second third") == 2 and run("in/second/a.tif third") == 0


def test_a_plain_copy_is_still_an_input(picture):
    tifffile.imwrite("a.tif", picture)
    assert run("a.tif in/a.tif --strength 0") == run("in out") == 0
    assert Path("out/a.tif").exists()


@pytest.mark.parametrize("ending", ["tif", "zarr", "nii"])
def test_a_result_gives_its_settings_but_not_its_pixel_size(ending, picture):
    save_array("a.tif", picture, axes="YX", spacing={"Y": 2, "X": 1}, unit="nm")
    save_array("b.tif", picture, axes="YX", spacing={"Y": 3, "X": 3}, unit="nm")
    assert run(f"a.tif result.{ending} --strength 1.5 --noise 7") == 0
    assert main(["denoise", "b.tif", "c.tif", "--settings", f"result.{ending}"]) == 0
    record = read_record(Path("c.tif"))
    found = [record[name] for name in ("method", "strength", "noise", "spacing")]
    assert found == ["nl-means", 1.5, 7, [3, 3]]
    assert run(f"b.tif result.{ending} --overwrite --settings result.{ending}") == 2


def test_an_image_without_a_record_gives_no_settings(picture):
    tifffile.imwrite("a.tif", picture)
    with pytest.raises(ValueError, match="holds no record"):
        settings_in(Path("a.tif"))
