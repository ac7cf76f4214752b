"""Each file's findings are stored with its output, and a plate shows them."""

import json
from pathlib import Path

import lxml.html
import numpy as np
import pytest
import tifffile

from napari_hush.batch import findings, jobs, report
from napari_hush.batch.findings import ChannelFindings, Findings
from napari_hush.batch.jobs import Outcome
from napari_hush.batch.plate_maps import plate_maps
from napari_hush.batch.review import review
from napari_hush.batch.wells import wells_of
from napari_hush.cli import main
from napari_hush.compute.experiments.effect import Effect
from napari_hush.files.records import read_record
from support import movies
from support.plates import SPOILED, well_image, write_plate
from support.saving import save_array

RUN = ["denoise", "in", "out", "--quiet", "--report", "report.html"]
QUICK = ["--method", "nl-means"]
SOUND = ChannelFindings("", "photon noise", 0, 1.2, "sharp", "", 30.0, 0.0)


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def page():
    return lxml.html.parse("report.html").getroot()


@pytest.mark.parametrize("method", ["auto", "nl-means"])
def test_the_plate_marks_the_spoiled_wells_and_links_to_their_images(method):
    write_plate(Path("in"))
    assert main([*RUN, "--method", method]) == 0
    wells = page().xpath("//div[@class='wells']/a")
    marked = {a.get("title").split("\n")[0]: a for a in wells if a.get("class") == "flawed"}
    assert len(wells) == 12 and set(marked) == {f"{well}: {flaw}" for well, flaw in SPOILED.items()}
    for title, link in marked.items():
        article = page().get_element_by_id(link.get("href")[1:])
        assert article.findtext("h3") == f"screen_{title[:3]}.tif" and article.findall(".//img")
    assert "shows the specimen" not in page().text_content()
    assert {tifffile.imread(path).dtype.name for path in Path("out").iterdir()} == {"float32"}


@pytest.mark.parametrize("ending", ["tif", "zarr", "nii.gz", "mrc"])
def test_a_resumed_run_measures_nothing_and_reports_the_same(ending, monkeypatch):
    save_array("in/movie.tif", movies.noisy(movies.unrelated(8)), axes="TYX")
    tifffile.imwrite("in/blank.tif", well_image("blank"))
    words = [*RUN, *QUICK, "--format", ending]
    assert main(words) == 0
    first = Path("report.html").read_text("utf-8")
    for name in ("examine", "effect_on"):
        monkeypatch.setattr(findings, name, None)
    assert main(words) == 0 and Path("report.html").read_text("utf-8") == first
    assert "too little in common" in first and "It is blank" in first


def test_a_report_that_is_asked_for_later_is_the_same():
    tifffile.imwrite("in/a.tif", well_image())
    assert main(RUN) == 0
    first = Path("report.html").read_text("utf-8")
    assert main([*RUN[:-2], "--overwrite"]) == main(RUN) == 0
    assert Path("report.html").read_text("utf-8") == first and "times lower" in first


def test_an_output_without_findings_keeps_its_warnings(monkeypatch):
    def without_findings(path):
        return {name: value for name, value in read_record(path).items() if name != "findings"}

    save_array("in/movie.tif", movies.noisy(movies.unrelated(8)), axes="TYX")
    assert main([*RUN, *QUICK]) == 0
    monkeypatch.setattr(jobs, "read_record", without_findings)
    assert main([*RUN, *QUICK]) == 0
    assert all(text in page().text_content() for text in ("too little in common", "Removed grain"))


def test_a_streamed_result_states_its_gain(monkeypatch):
    monkeypatch.setattr("napari_hush.files.lazy.IN_MEMORY", 0)
    save_array("in/a.zarr", well_image("blurred"), axes="YX")
    assert main(RUN) == 0 and "times lower" in page().text_content()


def test_findings_survive_strict_json():
    own = Findings(("a",), (Effect(1.0),), (SOUND._replace(signal=np.nan),))
    text = json.dumps({"findings": own.to_document()}, allow_nan=False)
    assert repr(Findings.in_record(json.loads(text), ())) == repr(own)


def test_pictures_that_have_no_room_are_those_of_sound_images(monkeypatch):
    write_plate(Path("in"), rows=1)
    monkeypatch.setattr(report, "_PICTURE_BYTES", 40_000)
    assert main([*RUN, *QUICK]) == 0
    articles = page().findall(".//article")
    assert articles[0].findtext("h3") == "screen_A02.tif" and articles[0].findall(".//img")
    assert "no room" in articles[-1].text_content() and not articles[-1].findall(".//img")


def test_each_channel_gets_a_map_in_which_a_well_shows_its_worst_field():
    def outcome(**changes):
        return Outcome("denoised", Findings(channels=(SOUND._replace(**changes),)))

    names = [f"{w}_s{s}_w{c}.tif" for w in ("A01", "A02", "B01") for s in "12" for c in "12"]
    outcomes = dict.fromkeys(names, outcome())
    outcomes |= {"A02_s2_w2.tif": outcome(saturated=0.3), "B01_s1_w1.tif": ValueError("cut short")}
    first, second = plate_maps(review(outcomes, wells_of(names)))
    assert (first.title, second.title) == ("w1", "w2")
    assert [cell.kinds for cell in first.cells] == [(), (), ("failed",)]
    assert [cell.kinds for cell in second.cells] == [(), ("saturated",), ()]
    assert second.cells[1].image == "A02_s2_w2.tif" and "Saturated, %: 30" in second.cells[1].text


def test_on_a_plate_that_is_soft_throughout_only_the_worse_wells_are_marked():
    def outcome(score):
        channel = SOUND._replace(verdict="blurred", blur_score=score)
        return Outcome("denoised", Findings(channels=(channel,)))

    worst, *others = review(dict.fromkeys("abcd", outcome(1.6)) | {"e": outcome(1.9)}, {})
    assert (worst.name, worst.kinds) == ("e", ["blurred"])
    assert all(not each.kinds and "blurred" in each.warnings[0] for each in others)


@pytest.mark.parametrize("strength", ["1", "4"])
def test_unevenly_lit_blanks_are_blank_and_only_a_specimen_can_be_lost(strength, picture):
    y, x = np.mgrid[-1:1:256j, -1:1:256j]
    light = 1000 * (1 - 0.2 * (x * x + y * y))
    tifffile.imwrite("in/blank.tif", np.random.default_rng(0).poisson(light).astype("u2"))
    tifffile.imwrite("in/specimen.tif", picture)
    assert main([*RUN, *QUICK, "--strength", strength]) == 0
    blank, specimen = ([li.text for li in each.iter("li")] for each in page().iter("article"))
    assert len(blank) == 1 and blank[0].startswith("It is blank")
    assert ("What was removed shows the specimen." in specimen) == (strength == "4")
