"""Saved settings."""

import json

import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compute.methods.catalogue import METHODS
from napari_hush.compute.pipeline.report import Report
from napari_hush.compute.pipeline.settings import Settings
from napari_hush.records.results import denoising_record
from napari_hush.records.settings import from_document, load_settings, save_settings

# Users keep such files, so this text must stay readable.
VERSION_1 = """{
  "format": "napari-hush settings", "version": 1, "method": "nl-means",
  "parameters": {"patch_radius": 2, "search_radius": null, "scale": 1, "whole_image": false,
                 "h": 12.5, "patch_sigma": null, "weights": "paper"},
  "example": "Zellkern é", "axes": "ZYX", "spacing": [2.0, 0.5, 0.5],
  "noise": {"format": "napari-hush noise model", "version": 1, "kind": "rician", "sigma": 4},
  "strength": 0.8
}"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_loads_from_any_editor(tmp_path, encoding):
    (tmp_path / "s.json").write_text(VERSION_1, encoding, newline="\r\n")
    method, noise = (
        hush.NLMeans(patch_radius=2, h=12.5, weights="paper"),
        hush.NoiseModel("rician", 4),
    )
    expected = Settings(method, "ZYX", (2, 0.5, 0.5), noise, 0.8, "Zellkern é", frames=1)
    assert load_settings(tmp_path / "s.json") == expected


@pytest.mark.parametrize("noise", [None, np.float32(2.5), "speckle", hush.NoiseModel("rician", 4)])
@pytest.mark.parametrize("method", [cls() for cls in METHODS.values()], ids=list(METHODS))
def test_settings_and_records_come_back(tmp_path, method, noise):
    settings = Settings(method, "YX", (np.float32(0.5), 1), noise, np.float32(0.75))
    save_settings(settings, tmp_path / "s.json")
    assert load_settings(tmp_path / "s.json") == settings
    record = json.loads(json.dumps(denoising_record(settings, "cells", Report(hush.NoiseModel()))))
    assert from_document(record) == settings.with_frames_for("YX")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 5}, "upgrade"),
        ({"method": "magic"}, "method must be one of"),
        ({"parameters": {"example": [[1]]}}, "'example' is not known"),
        ({"parameters": {"h": -1}}, "h must be"),
        ({"parameters": [1]}, "expected names"),
        ({"axes": 3}, "axes"),
        ({"spacing": "wide"}, "spacing"),
        ({"noise": "pink"}, "noise"),
        ({"noise": [1]}, "noise"),
        ({"strength": None}, "strength"),
        ({"strenght": 1}, "not known"),
    ],
)
def test_a_bad_document_names_the_file_and_the_cause(tmp_path, change, message):
    (tmp_path / "s.json").write_text(json.dumps(json.loads(VERSION_1) | change))
    with pytest.raises(ValueError, match=rf"s\.json: .*{message}"):
        load_settings(tmp_path / "s.json")
