"""What goes wrong on Windows and macOS, brought about here as far as that can be done."""

import gc
import importlib
import os
import subprocess
import sys
from pathlib import Path

import indexed_gzip
import nibabel
import numpy as np
import psutil
import pytest
import tifffile

from napari_hush.batch import fingerprint, pairing
from napari_hush.cli import main
from napari_hush.files import formats, lazy
from napari_hush.files.refusals import require
from napari_hush.storage import documents
from support.files import pixels, save_czi, save_lif
from support.saving import save_array


def is_open(path):
    if sys.platform == "win32":
        return documents._is_held(path)
    return str(path.resolve()) in [each.path for each in psutil.Process().open_files()]


@pytest.mark.parametrize("ending", ["nii.gz", "nii", "tif", "zarr", "mrc"])
def test_a_path_may_have_any_letters(ending, denoise, tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "IN_MEMORY", 0)
    if ending == "nii.gz":  # given a path, it would end the process on Windows
        opener = indexed_gzip.IndexedGzipFile.__init__
        monkeypatch.setattr(
            indexed_gzip.IndexedGzipFile,
            "__init__",
            lambda self, *, fileobj, **options: opener(self, fileobj=fileobj, **options),
        )
    (tmp_path / "Müller数据").mkdir()
    save_array(f"Müller数据/é.{ending}", pixels(3, 8, 9), axes="ZYX")
    assert denoise(f"Müller数据/é.{ending} Müller数据/ü.{ending}")[0] == 0
    np.testing.assert_array_equal(
        formats.read(Path(f"Müller数据/ü.{ending}")).data[...], pixels(3, 8, 9)
    )


@pytest.mark.parametrize("words", ["--help", "数据.tif out.tif --dry-run"])
def test_redirected_output_may_have_any_code_page(words, tmp_path):
    save_array(tmp_path / "数据.tif", pixels(8, 9), axes="YX", spacing={"X": 1, "Y": 1}, unit="um")
    command = [sys.executable, "-m", "napari_hush", "denoise", *words.split()]
    variables = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"") and b"\\u" in done.stdout


@pytest.mark.parametrize("name", ["a.czi", "a.lif", "a.nii.gz"])
def test_a_file_is_open_only_while_something_reads_from_it(name, tmp_path, monkeypatch):
    path = tmp_path / name
    if name == "a.czi":
        save_czi(path, pixels(1, 2, 1, 8, 9))
    elif name == "a.lif":
        save_lif(path, pixels(2, 8, 9, dtype="u1"), [(2, 1e-5), (1, 1e-5)])
    else:
        nibabel.save(nibabel.Nifti1Image(pixels(9, 8, 2), np.eye(4)), path)
    gc.disable()
    try:
        assert formats.read(path).data.any() and not is_open(path)
        monkeypatch.setattr(lazy, "IN_MEMORY", 0)
        data = formats.read(path).data
        assert data[0].any() and is_open(path)
        del data
        assert not is_open(path)
    finally:
        gc.enable()


@pytest.mark.parametrize("name", ["out.tif", "out.zarr", "out.csv"])
def test_an_output_that_is_open_elsewhere_is_refused_before_the_work(
    name, denoise, tmp_path, monkeypatch, capsys
):
    tifffile.imwrite("a.tif", pixels(40, 40))
    words = f"blur a.tif --csv {name}" if name == "out.csv" else f"denoise a.tif {name} --noise 0"
    assert main(words.split()) == 0
    held = tmp_path / name / "zarr.json" if name == "out.zarr" else tmp_path / name
    if sys.platform != "win32":
        monkeypatch.setattr(documents, "_is_held", lambda path: held.is_relative_to(path.resolve()))
    for work in ("napari_hush.batch.jobs.make_plan", "napari_hush.cli.commands.estimate_blur"):
        monkeypatch.setattr(work, lambda *_, **__: pytest.fail("The work began."))
    with held.open("rb"):
        assert main([*words.split(), "--overwrite"]) != 0
    assert "open in another program" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.tif", name]


def test_a_change_is_seen_where_no_time_of_change_is_kept(denoise, tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprint, "_HAS_TIME_OF_CHANGE", False)
    monkeypatch.setattr(fingerprint, "_SETTLED_SECONDS", -9)
    monkeypatch.setattr(lazy, "IN_MEMORY", 0)
    listed = fingerprint._files
    monkeypatch.setattr(
        fingerprint, "_files", lambda s: (f._replace(state=(), changed=0) for f in listed(s))
    )
    tifffile.imwrite("a.tif", pixels(8, 9))
    assert denoise("a.tif b.tif")[0] == 0 and "already done" in denoise("a.tif b.tif")[1]
    tifffile.imwrite("a.tif", pixels(8, 9) // 2)
    assert "is not this result" in denoise("a.tif b.tif")[1]


@pytest.mark.parametrize("litter", [".DS_Store", "0/._zarr.json", "0/Thumbs.db"])
def test_what_a_file_browser_leaves_in_a_store_changes_nothing(litter, denoise, tmp_path):
    save_array("a.zarr", pixels(8, 9), axes="YX")
    assert denoise("a.zarr b.tif")[0] == 0
    (tmp_path / "a.zarr" / litter).write_bytes(b"x")
    assert "already done" in denoise("a.zarr b.tif")[1]


def test_outputs_that_differ_only_in_case_are_refused_where_they_would_collide(
    denoise, tmp_path, monkeypatch
):
    (tmp_path / "in").mkdir()
    for name in ("a.tif", "A.nii"):
        save_array(f"in/{name}", pixels(8, 9), axes="YX")
    assert pairing._ignores_case(tmp_path / "in/new") == (tmp_path / "IN").exists()
    monkeypatch.setattr(pairing, "_ignores_case", lambda _: True)
    code, said = denoise("in out --format zarr")
    if Path("a") == Path("A"):  # on Windows they are one name, and are told apart as such
        assert {path.name for path in Path("out").iterdir()} == {"a.tif.zarr", "A.nii.zarr"}
    else:
        assert code == 2 and "would both become" in said


def test_patterns_are_expanded(denoise, tmp_path):
    for name in ("a[1].tif", "b.tif"):
        tifffile.imwrite(name, pixels(40, 40))
    assert main(["blur", "*.tif", "a[1]*", "--csv", "blur.csv"]) == 0
    assert (tmp_path / "blur.csv").read_text("utf-8").count(".tif") == 3
    assert "name the folder" in denoise("*.tif out")[1]


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (ModuleNotFoundError(name="nd2"), "needs the package nd2.*pip install nd2$"),
        (ModuleNotFoundError("No module named 'x'", name="x"), "installed, but.*named 'x'"),
        (ImportError("DLL load failed"), "installed, but.*DLL"),
        (OSError("DLL load failed"), "installed, but.*DLL"),
    ],
)
def test_a_package_that_does_not_load_is_not_called_missing(error, message, monkeypatch):
    def fail(name):
        raise error

    monkeypatch.setattr(importlib, "import_module", fail)
    with pytest.raises(ImportError, match=message):
        require("nd2.structures", "microscopes")
