"""The files that scripts/pin_release.py stores, as each release since 0.2.0 wrote them."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import napari_hush as hush
from napari_hush.files import formats
from napari_hush.records.settings import from_document, load_settings, to_document
from support.documents import assert_holds

HERE = Path(__file__).parent
RELEASES = [path.parent for path in sorted(HERE.glob("*/input.ome.tif"))]


def stored(pattern):
    found = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    return pytest.mark.parametrize("path", found, ids=lambda p: f"{p.parent.name}/{p.name}")


def load(path):
    return json.loads(path.read_text("utf-8"))


def test_this_release_is_pinned():
    assert "dev" in hush.__version__ or HERE / hush.__version__ in RELEASES


@stored("noise-model*.json")
def test_a_noise_model_opens_whole(path):
    fields = load(path)
    del fields["format"]
    assert_holds(dataclasses.asdict(hush.NoiseModel.load(path)), fields)


@stored("record*.json")
def test_a_record_opens_as_the_settings_that_repeat_it(path):
    then, now = load(path), json.loads(json.dumps(to_document(load_settings(path))))
    if "evidence" in then:
        then["noise"] = then["assumed_noise"]
    assert_holds(now, {name: then[name] for name in now})


@stored("*record*.json")
def test_a_record_is_described_with_its_release_and_repairs(path):
    text = hush.methods_paragraph(load(path))
    assert f"napari-hush {path.parent.name}" in text
    assert ("hot pixels and cosmic rays were replaced" in text) == bool(load(path)["repairs"])


@stored("output.*")
def test_an_output_opens_with_its_calibration_channels_and_record(path):
    source, result = formats.read(path.with_name("input.ome.tif")), formats.read(path)
    assert result.channel_names == ("DAPI", "GFP")
    assert (result.spacing["X"], result.unit) == (0.5, "micrometer")
    assert np.mean(result.data[...]) == pytest.approx(np.mean(source.data[...]), abs=0.5)
    assert from_document(result.record).method == hush.NLMeans()


def test_each_dock_loads_its_settings_and_saves_them_again(open_widget, tmp_path):
    for release in RELEASES:
        for title in set(load(release / "surface.json")["docks"]) - {"Denoise a folder"}:
            path, dock = (
                release / f"dock-{title.lower().replace(' ', '-')}.json",
                open_widget(title),
            )
            dock.load_settings(path)
            dock.save_settings(tmp_path / path.name, overwrite=True)
            assert_holds(load(tmp_path / path.name), load(path))
