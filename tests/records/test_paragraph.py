"""The methods paragraph says what the record says, and cites what it uses."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compute.methods.catalogue import METHODS
from napari_hush.compute.noise.level_map import LevelMap
from napari_hush.compute.noise.model import KINDS
from napari_hush.compute.pipeline.report import Report
from napari_hush.compute.pipeline.settings import Settings
from napari_hush.compute.repairs import contract as repairs
from napari_hush.compute.repairs.contract import Defect
from napari_hush.records.results import denoising_record
from napari_hush.records.settings import to_document

RELEASE = Path(__file__).parents[1] / "release/0.1.0"
WHITE = hush.NoiseModel("gaussian", 7.0)


def record(method=None, report=None, source="cells", **options):
    settings = Settings(method or hush.NLMeans(), **options)
    return json.loads(json.dumps(denoising_record(settings, source, report or Report(WHITE))))


def described(*records):
    """The paragraph and its references, which must be those that it cites, in that order."""
    text, _, references = hush.methods_paragraph(*records).partition("\n\n")
    marks = re.findall(r"\[([\d, ]+)\]", text)
    cited = list(dict.fromkeys(number for mark in marks for number in mark.split(", ")))
    assert cited == re.findall(r"^\[(\d+)\]", references, re.MULTILINE)
    assert text.endswith(".") and "None" not in text
    return text, references


@pytest.mark.parametrize("method", METHODS.values())
def test_each_method_cites_the_papers_of_its_docstring(method):
    text, references = described(record(method()))
    assert f"denoised with napari-hush {hush.__version__}" in text
    own = " ".join(method.__doc__.split()).partition("References")[2].partition("Examples")[0]
    titles = re.findall(r'"(.+?)"', own)
    assert bool(titles) == (method is not hush.Auto)
    assert [title for title in titles if title not in references] == []


def test_parameters_strength_example_and_region_are_stated():
    made = record(hush.NLMeans(patch_radius=2), strength=0.7, example="other", axes="ZYX")
    text, _ = described(made | {"region": "Labels"})
    for words in ("patch_radius = 2", "multiplied by 0.7", "example", "region", "three dim"):
        assert words in text and words not in described(record())[0]


def test_what_an_earlier_auto_chose_is_told_for_each_channel():
    choices = ("PatchMixture", "40% PatchMixture and 60% Collaborative", None, "PatchMixture")
    text, references = described(record(hush.Auto()) | {"chosen": choices, "parameters": {}})
    assert "[1]) for the 1st channel and the 4th channel; a blend, with weights of 40%" in text
    assert "60% for collaborative" in text and "no filtering for the 3rd channel" in text
    assert "Houdard" in references and "Dabov" in references


@pytest.mark.parametrize("kind", ["poisson-gaussian", "rician"])
def test_the_network_is_named_and_said_to_stabilise_nothing(kind):
    report = Report(hush.NoiseModel(kind, 7, gain=2))
    text, references = described(record(hush.Auto(fast=True), report))
    assert "network" in text and "fast = True" in text and "It chose" not in text
    assert not references and ("bias" in text) == (kind == "rician")


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_noise_comes_with_its_level(kind):
    curve = [[0, 5], [9, 8]] * (kind == "curve")
    model = hush.NoiseModel(kind, 7.25, gain=7.25, looks=7.25, curve=curve)
    text, references = described(record(report=Report(model)))
    assert "estimated from the data" in text and "7.25" in text
    assert ("Anscombe" in references) == (kind == "poisson-gaussian")
    assert ("bias" in text) == (kind == "rician")


def test_correlation_and_maps_are_told_where_they_are():
    level_map = LevelMap((1, 1, 9, 9), plane=((1.0, 2.0),))
    uneven = hush.NoiseModel("gaussian", 3, correlation=((1.0,), (0.4,)), level_map=level_map)
    both = hush.NoiseModel("gaussian", 3, channels=(WHITE, uneven))
    text, _ = described(record(report=Report(both), axes="CYX"))
    assert "of 7 for the 1st channel; " in text
    assert "of 3 (correlated between neighbouring pixels, its level varying 2-fold" in text


@pytest.mark.parametrize(
    ("frames", "words"), [(1, "separately"), (5, "up to 5"), ("auto", "chosen from the data")]
)
def test_frames(frames, words):
    text, references = described(record(axes="TYX", frames=frames))
    assert words in text and ("Gavish" in references) == (frames != 1)


def test_only_repairs_that_were_made_are_claimed():
    texts = set()
    for kind in repairs.KINDS:
        found = (Defect(kind, "some"),)
        done, _ = described(record(report=Report(WHITE, repaired=found), repair="auto"))
        left, _ = described(record(report=Report(WHITE, unrepaired=found), repair="auto"))
        assert "were detected" in done and "left as" not in done
        assert "left as" in left and "were detected" not in left
        texts.add(done)
    assert len(texts) == len(repairs.KINDS)
    assert described(record(repair="auto")) == described(record())


@pytest.mark.parametrize("made", [record(strength=0), record(report=Report(hush.NoiseModel()))])
def test_a_copy_is_not_called_denoised(made):
    text, references = described(made)
    assert text.endswith("without denoising.") and not references


def test_layers_with_the_same_settings_share_their_sentences():
    other = record(report=Report(hush.NoiseModel("gaussian", 2)), source="{b}")
    text, _ = described(record(source="a"), other)
    assert text.count("denoised with") == 1 and 'of 7 for "a"; ' in text and '2 for "{b}"' in text
    assert described(record(), record()) == described(record())
    assert described(record(), record(hush.WaveletMRF()))[0].count("denoised with") == 2


def test_a_record_of_version_1_names_its_own_release():
    text, references = described(json.loads((RELEASE / "record.json").read_text("utf-8")))
    assert "napari-hush 0.1.0, using non-local means" in text and "Buades" in references
    assert "specified as Gaussian noise with a standard deviation of 6." in text


@pytest.mark.parametrize(
    "wrong",
    [
        None,
        np.zeros(3),
        to_document(Settings()),
        json.loads((RELEASE / "blur-record.json").read_text("utf-8")),
        record() | {"repairs": [{"kind": "dust", "description": ""}]},
        record() | {"repairs": 3},
        record() | {"version": 99},
    ],
)
def test_anything_else_is_refused(wrong):
    with pytest.raises(ValueError, match=r"record|upgrade"):
        hush.methods_paragraph(wrong)
