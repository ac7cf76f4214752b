"""The report of a run, and the flags that say where the noise is measured."""

import base64
import os
import re
from pathlib import Path

import imageio.v3 as iio
import lxml.html
import numpy as np
import pytest
import tifffile

import napari_hush as hush
from napari_hush.batch.findings import ChannelFindings, Findings
from napari_hush.batch.jobs import Outcome, Request
from napari_hush.batch.report import HtmlReport
from napari_hush.batch.review import review
from napari_hush.cli import main
from napari_hush.compare import add_blur
from napari_hush.compute.experiments.effect import Effect
from napari_hush.compute.pipeline.settings import Settings
from napari_hush.files.records import read_record
from napari_hush.records.settings import from_document
from support import noisy

RUN = ["denoise", "in", "out", "--method", "nl-means", "--quiet", "--report", "report.html"]
ODD = "a&amp;b '{0}'" if os.name == "nt" else '<img src="x" onerror=alert(1)>&amp;'


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def articles():
    page = lxml.html.parse("report.html").getroot()
    return {each.findtext("h3"): each for each in page.iter("article")}


def strips(article):
    sources = (each.get("src").partition(",")[2] for each in article.iter("img"))
    return [iio.imread(base64.b64decode(text)) for text in sources]


def test_failures_and_doubts_come_first_and_names_stay_text(clean):
    for number, name in enumerate(["a", "b", ODD, "d"]):
        tifffile.imwrite(f"in/{name}.tif", noisy(clean, 10, number))
    tifffile.imwrite("in/x.tif", noisy(add_blur(clean, 6), 10))
    Path("in/z.tif").write_text("no image")
    assert main(RUN) == 1
    found = articles()
    assert list(found)[:2] == ["z.tif", "x.tif"] and f"{ODD}.tif" in found
    assert "cannot be read" in found["z.tif"].text_content()
    assert "blurrier than the others" in found["x.tif"].text_content()
    text = found["a.tif"].text_content()
    assert re.search(r"Gaussian noise of deviation [\d.]+\..*Removed grain.*Focus: sharp", text)
    ((before, after, removed),) = (np.split(each, 3, axis=1) for each in strips(found["a.tif"]))
    assert np.diff(after.astype(int)).std() < np.diff(before.astype(int)).std()
    assert np.corrcoef((before - after.astype(int)).ravel(), removed.ravel())[0, 1] > 0.8
    page = lxml.html.parse("report.html").getroot()
    assert all(link.startswith(("data:image/png", "#")) for *_, link, _ in page.iterlinks())
    assert not page.xpath("//script | //*[@onerror]")


@pytest.mark.parametrize("ending", ["tif", "zarr", "nii.gz"])
def test_channels_colours_and_odd_images_are_shown(clean, ending):
    planes = [[add_blur(clean, abs(z - 1) * 3), 0 * clean] for z in range(5)]
    tifffile.imwrite("in/stack.tif", noisy(planes, 5), imagej=True, metadata={"axes": "ZCYX"})
    iio.imwrite("in/colour.png", noisy(np.stack([clean] * 3, -1), 9).clip(0, 255).astype("u1"))
    for name, pixels in {
        "thin": noisy(clean[:2], 9),
        "void": np.nan * clean,
        "flat": 0 * clean,
    }.items():
        tifffile.imwrite(f"in/{name}.tif", pixels)
    assert main([*RUN, "--format", ending]) == 0
    found = articles()
    assert [len(strips(found[name])) for name in sorted(found)] == [1, 1, 2, 1, 1]
    assert strips(found["colour.png"])[0].shape[2] == 3
    assert "Plane 1 is shown" in found["stack.tif"].text_content()


def test_a_resumed_run_reports_all_and_replaces_only_its_own_report(picture, capsys):
    tifffile.imwrite("in/a.tif", picture)
    assert main(RUN) == 0
    tifffile.imwrite("in/b.tif", picture[::-1])
    assert main(RUN) == 0 and [len(strips(each)) for each in articles().values()] == [1, 1]
    before = Path("report.html").read_bytes()
    assert main([word.replace("out", "other") for word in RUN]) == 2
    assert Path("report.html").read_bytes() == before and not Path("other").exists()
    assert main([*RUN[:-1], "in/a.tif", "--overwrite"]) == 2
    assert "report.html exists" in capsys.readouterr().err


def test_a_dry_run_writes_no_report(picture):
    tifffile.imwrite("in/a.tif", picture)
    assert main([*RUN, "--dry-run"]) == 0 and os.listdir() == ["in"]


@pytest.mark.parametrize("kind", ["repeat", "empty", "mask", "noise_only"])
def test_the_command_measures_the_noise_where_it_is_told(kind, capsys):
    specimen = np.pad(noisy(np.full((96, 96), 500.0), 60), 24)
    image = noisy(specimen, 10, 1)
    other = {"repeat": noisy(specimen, 10, 2), "noise_only": noisy(0 * specimen, 10, 2)}
    other = other.get(kind, (specimen == 0).astype("u1"))
    tifffile.imwrite("a.tif", image)
    tifffile.imwrite("other.tif", other)
    flag = {"empty": ["--empty", ":20,0:144"], "mask": ["--empty", "other.tif"]}
    flag = flag.get(kind, [f"--{kind.replace('_', '-')}", "other.tif"])
    run = ["denoise", "a.tif", "b.tif", "--method", "nl-means"]
    assert main([*run, *flag]) == main([*run, *flag]) == 0 and main(run) == 1
    assert "already done" in capsys.readouterr().out
    record = read_record(Path("b.tif"))
    model = from_document(record).noise
    assert model.deviation(0) == pytest.approx(10, rel=0.1)
    np.testing.assert_array_equal(
        tifffile.imread("b.tif"), hush.denoise(image, hush.NLMeans(), noise=model)
    )
    assert "The noise was measured in " in hush.methods_paragraph(record)
    tifffile.imwrite("other.tif", other[::-1, ::-1] * 2)
    assert main([*run, *flag]) == (kind != "empty")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--empty", "0:9"], "rows and columns"),
        (["--repeat", "in/a.tif"], "belongs to one image"),
        (["--empty", ":20,:20", "--noise", "3"], "both be given and be measured"),
    ],
)
def test_evidence_that_cannot_serve_is_refused_before_the_work(flags, cause, picture, capsys):
    for name in "ab":
        tifffile.imwrite(f"in/{name}.tif", picture)
    assert main([*RUN, *flags]) == 2 and cause in capsys.readouterr().err
    assert os.listdir() == ["in"]


def test_a_rare_warning_comes_before_a_common_one():
    warnings = {"a": ("common",), "b": ("common",), "c": ("rare",), "d": ("common", "other")}
    report = HtmlReport(Path("report.html"), Path("in"), Path("out"), Request(Settings()))
    report.write(review({n: Outcome("denoised", Findings(own)) for n, own in warnings.items()}, {}))
    assert list(articles()) == ["d", "c", "a", "b"]


def test_a_sharp_image_is_never_called_blurrier():
    def outcome(score, verdict):
        channel = ChannelFindings("", "photon noise", 0, score, verdict, "", 20.0, 0.0)
        return Outcome("denoised", Findings((), (Effect(3, 3, 1),), (channel,)))

    found = {name: outcome(1.0, "sharp") for name in "abcd"}
    found |= {"smooth": outcome(1.5, "sharp"), "soft": outcome(1.7, "soft")}
    HtmlReport(Path("report.html"), Path("in"), Path("out"), Request(Settings())).write(
        review(found, {})
    )
    assert [name for name, each in articles().items() if each.findall(".//li")] == ["soft"]
