import csv
import os
import subprocess
import sys
import time

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile

import napari_hush as hush
from napari_hush.cli import arguments, main
from napari_hush.compare import add_blur
from napari_hush.compute.pipeline.settings import Settings
from napari_hush.files import formats
from napari_hush.files.records import read_record
from napari_hush.records.settings import from_document, save_settings
from support import link, movies, noisy
from support.plates import well_image
from support.saving import save_array

QUICK = ["--method", "nl-means"]


def run(*words):
    return main([str(word) for word in words])


@pytest.fixture
def counts(picture):
    return (picture + 200).astype(np.uint16)


@pytest.fixture
def source(tmp_path, counts):
    tifffile.imwrite(tmp_path / "in.tif", counts)
    return tmp_path / "in.tif"


@pytest.mark.parametrize(
    ("flags", "method"),
    [
        ("--group-size 16", hush.Collaborative(group_size=16)),
        ("--method nl-means --search-radius 4 --h 9.5", hush.NLMeans(search_radius=4, h=9.5)),
        (
            "--method wavelet-mrf --rule map --directional",
            hush.WaveletMRF(rule="map", directional=True),
        ),
        (
            "--method random-walks --no-learn-steps --seed 4",
            hush.RandomWalks(learn_steps=False, seed=4),
        ),
    ],
)
def test_flags_reach_the_method_and_the_record(flags, method, source, counts, tmp_path):
    assert run("denoise", source, tmp_path / "out.tif", *flags.split(), "--strength", 0.8) == 0
    expected = hush.denoise(counts, method, strength=0.8)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), expected, strict=True)
    assert from_document(read_record(tmp_path / "out.tif")).method == method


@pytest.mark.parametrize(
    ("flags", "dtype"),
    [
        ("--noise 1", "f4"),
        ("--noise 20", "f4"),
        ("--strength 0", "u2"),
        ("--noise 1 --dtype keep", "u2"),
        ("--dtype auto", "f4"),
        ("--dtype float32", "f4"),
        ("--dtype float64", "f8"),
        ("--dtype uint16", "u2"),
    ],
)
def test_the_dtype_rule(flags, dtype, source, tmp_path):
    assert run("denoise", source, tmp_path / "out.tif", *QUICK, *flags.split()) == 0
    assert tifffile.imread(tmp_path / "out.tif").dtype == dtype


@pytest.mark.parametrize(
    ("flags", "method"),
    [
        ("", hush.Auto()),
        ("--method auto", hush.Auto()),
        ("--method patch-mixture", hush.PatchMixture()),
        ("--group-size 16 --strength 2", hush.Collaborative(group_size=16)),
        ("--settings old.json", hush.Collaborative()),
    ],
)
def test_which_method_runs(flags, method, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_settings(Settings(hush.Collaborative()), "old.json")
    options = arguments.parse(["denoise", "in.tif", "out.tif", *flags.split()])
    assert arguments.settings_from(options, None).method == method


def test_a_lazy_stack_uses_its_files_spacing(tmp_path, counts):
    stack = noisy([counts] * 6, 5)
    save_array(tmp_path / "in.zarr", stack, axes="ZYX", spacing={"Z": 5, "Y": 1, "X": 1}, unit="um")
    assert run("denoise", tmp_path / "in.zarr", tmp_path / "out.tif", *QUICK) == 0
    np.testing.assert_array_equal(
        tifffile.imread(tmp_path / "out.tif"),
        hush.denoise(stack, hush.NLMeans(), spacing=(5, 1, 1)),
    )


def test_an_edited_settings_file_loads_and_flags_override_it(source, counts, tmp_path):
    path = tmp_path / "settings.json"
    save_settings(Settings(hush.WaveletMRF(beta=0.9, levels=2), noise=15.0), path)
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert run("denoise", source, tmp_path / "out.tif", "--settings", path, "--levels", 3) == 0
    expected = hush.denoise(counts, hush.WaveletMRF(beta=0.9, levels=3), noise=15)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), expected)


def test_a_folder_goes_on_past_damage_and_resumes(tmp_path, counts, capsys):
    folder, out = tmp_path / "in", tmp_path / "in" / "out"
    (folder / "día 1").mkdir(parents=True)
    tifffile.imwrite(folder / "día 1" / "A b.TIF", counts)
    iio.imwrite(folder / "c.png", counts)
    iio.imwrite(folder / "d.JPG", (counts // 2).astype("u1"), extension=".jpg")
    (folder / "cut.tif").write_bytes((folder / "día 1" / "A b.TIF").read_bytes()[:900])
    for stray in ("notes.txt", "._c.png", "Thumbs.db"):
        (folder / stray).write_text("stray")
    assert run("denoise", folder, out, *QUICK) == 1
    printed = capsys.readouterr()
    assert "cut.tif" in printed.err and "3 denoised" in printed.out
    assert "%" not in printed.err  # no progress bar in a log
    made = {path.relative_to(out).as_posix(): path.stat().st_mtime_ns for path in out.rglob("*.*")}
    assert set(made) == {"día 1/A b.TIF", "c.png", "d.JPG"}
    (folder / "cut.tif").unlink()
    assert run("denoise", folder, out, *QUICK) == 0
    assert "3 already done" in capsys.readouterr().out
    assert run("denoise", folder, out, *QUICK, "--strength", 2) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert made == {name: (out / name).stat().st_mtime_ns for name in made}
    assert run("denoise", folder, out, *QUICK, "--strength", 2, "--overwrite") == 0
    assert read_record(out / "c.png")["strength"] == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("in.tif in.tif --overwrite", "never replaced"),
        ("in.tif link.tif --overwrite", "never replaced"),
        (". . --overwrite", "never replaced"),
        ("in.tif . --overwrite", "never replaced"),
        ("none.tif out.tif", "does not exist"),
        ("in.tif out.czi", "cannot be written"),
        ("in.tif out.tif --beta 1", "--method wavelet-mrf"),
        ("in.tif out.tif --frames 4", "odd"),
        ("in.tif out.tif --repair dust", "hot pixels"),
        ("in.tif out.tif --noise loud", "--noise"),
        ("in.tif out.tif --strength nan", "--strength"),
    ],
)
def test_bad_arguments_touch_nothing(words, message, source, monkeypatch, capsys):
    monkeypatch.chdir(source.parent)
    link(source.with_name("link.tif"), source)
    before = source.read_bytes()
    assert run("denoise", *words.split()) == 2
    assert message in capsys.readouterr().err
    assert source.read_bytes() == before and len(list(source.parent.iterdir())) == 2


# Windows has no polite way to end a process.
@pytest.mark.parametrize(
    ("blow", "code"), [("kill", 1)] if os.name == "nt" else [("terminate", 130), ("kill", -9)]
)
def test_a_stopped_run_leaves_no_output(blow, code, tmp_path):
    source, out = tmp_path / "in.zarr", tmp_path / "out.tif"
    save_array(source, noisy(np.zeros((60, 256, 256)), 9), axes="TYX")
    command = [
        sys.executable,
        "-m",
        "napari_hush",
        "denoise",
        source,
        out,
        *QUICK,
        "--search-radius",
        "40",
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not list(tmp_path.glob(".hush*")):
            time.sleep(0.02)
        getattr(process, blow)()
    assert process.returncode == code and not out.exists()
    assert run("denoise", source, out, *QUICK) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.zarr", "out.tif"]


def test_it_says_when_frames_were_denoised_alone(tmp_path, capsys):
    source, out = tmp_path / "in.tif", tmp_path / "out.tif"
    save_array(source, movies.noisy(movies.unrelated(8)), axes="TYX")
    assert run("denoise", source, out, *QUICK, "--frames", "auto") == 0
    assert "each was denoised alone" in capsys.readouterr().err
    assert read_record(out)["frame_by_frame"] == [True]


def test_blur_gives_a_row_for_each_plane(tmp_path, clean, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stack = noisy([add_blur(clean, r) for r in (4, 0, 2)], 3)
    save_array("=1+1.tif", stack, axes="ZYX", spacing={"X": 0.5, "Y": 0.5}, unit="um")
    assert run("blur", "=1+1.tif", "missing.tif", "--csv", "blur.csv") == 1
    with open("blur.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["file"], row["Z"], row["sharpest"]) for row in rows] == [
        ("'=1+1.tif", str(z), str(z == 1)) for z in range(3)
    ]
    assert float(rows[0]["radius_in_units"]) == pytest.approx(
        float(rows[0]["radius"]) / 2, rel=1e-4
    )
    assert run("blur", "=1+1.tif", "--csv", "blur.csv") == 2
    assert run("blur", "=1+1.tif", "--csv", "=1+1.tif", "--overwrite") == 2
    np.testing.assert_array_equal(formats.read(tmp_path / "=1+1.tif").data, stack)


def test_blur_gives_a_verdict_on_each_image(tmp_path):
    flaws = {"sharp": None, "blank": "blank", "blurred": "blurred"}
    for name, flaw in flaws.items():
        tifffile.imwrite(tmp_path / f"{name}.tif", well_image(flaw, 160))
    save_array(tmp_path / "stack.tif", np.stack([well_image("blurred"), well_image()]), axes="ZYX")
    assert run("blur", tmp_path, "--csv", tmp_path / "blur.csv") == 0
    with open(tmp_path / "blur.csv", encoding="utf-8-sig", newline="") as file:
        rows = [(r["verdict"], r["image_verdict"], r["sharpest"]) for r in csv.DictReader(file)]
    assert rows == [
        ("only noise", "only noise", ""),
        ("blurred", "blurred", ""),
        ("sharp", "sharp", ""),
        ("blurred", "sharp", "False"),
        ("sharp", "sharp", "True"),
    ]


def test_help_lists_the_common_flags_before_the_methods_fields(capsys):
    with pytest.raises(SystemExit):
        run("denoise", "--help")
    words = capsys.readouterr().out.split()
    common = max(map(words.index, ("--method", "--strength", "--frames", "--repair", "--dry-run")))
    assert common < min(map(words.index, ("--scheduler", "--sigma-g", "--beta", "--group-size")))


def test_a_files_noise_warnings_are_printed(tmp_path, counts, capsys):
    stripes = np.random.default_rng(0).normal(0, 25, (len(counts), 1))
    striped = (counts + stripes).astype(np.float32)
    tifffile.imwrite(tmp_path / "in.tif", striped)
    assert run("denoise", tmp_path / "in.tif", tmp_path / "out.tif", *QUICK, "--quiet") == 0
    warnings, said = hush.estimate_noise(striped).warnings, capsys.readouterr().err
    assert warnings and all(f"in.tif: {warning}" in said for warning in warnings)


@pytest.mark.parametrize("change", ["dtype", "pixels", "shape"])
def test_another_result_is_not_taken_for_done(change, source, counts, tmp_path, capsys):
    assert run("denoise", source, tmp_path / "out.tif", *QUICK) == 0
    tifffile.imwrite(source, {"pixels": counts + 1, "shape": counts[1:]}.get(change, counts))
    flags = ["--dtype", "float64"] * (change == "dtype")
    assert run("denoise", source, tmp_path / "out.tif", *QUICK, *flags) == 1
    assert "is not this result" in capsys.readouterr().err


def test_a_dtype_that_would_clip_the_image_is_refused(source, tmp_path, capsys):
    assert run("denoise", source, tmp_path / "a.png", *QUICK, "--dtype", "uint8") == 1
    assert "would clip" in capsys.readouterr().err and not (tmp_path / "a.png").exists()
    assert run("denoise", source, tmp_path / "a.tif", *QUICK, "--dtype", "int16") == 0


def test_inputs_that_differ_only_in_their_ending_both_get_outputs(source, counts, tmp_path):
    iio.imwrite(tmp_path / "in.png", counts)
    assert run("denoise", tmp_path, tmp_path / "out", *QUICK, "--format", "tif") == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["in.png.tif", "in.tif"]
