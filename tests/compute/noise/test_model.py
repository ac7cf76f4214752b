"""Noise models as values and as files."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_hush as hush
from napari_hush import NoiseModel
from napari_hush.compute.noise.model import KINDS, from_document, to_document
from napari_hush.compute.noise.simulate import add_noise
from support import noisy

# Users keep such files, so this text must stay readable.
VERSION_1 = """{
  "format": "napari-hush noise model", "version": 1,
  "kind": "poisson-gaussian", "sigma": 9.5, "gain": 2.0, "offset": 100.0, "read_noise": 3.0,
  "looks": 0.0, "correlation": [[1.0, 0.25], [0.5, 0.125]], "plane_correlation": 0.0,
  "colour_correlation": 0.0, "channels": [], "warnings": ["σ"], "measured": [[108.0, 5.0]]
}"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_version_1_loads_from_any_editor(tmp_path, encoding, newline):
    (tmp_path / "n.json").write_text(VERSION_1, encoding, newline=newline)
    model = NoiseModel.load(tmp_path / "n.json")
    assert model.deviation(108) == 5
    assert to_document(model).items() >= (json.loads(VERSION_1) | {"version": 3}).items()


def test_a_saved_estimate_denoises_as_the_blind_call_does(tmp_path, clean):
    stack = np.stack([noisy(clean, 5), noisy(clean, 20)])
    model = hush.estimate_noise(stack, axes="CYX")
    model.save(tmp_path / "n.json")
    loaded = NoiseModel.load(tmp_path / "n.json")
    assert loaded == model
    np.testing.assert_array_equal(
        *(hush.denoise(stack, hush.NLMeans(), axes="CYX", noise=each) for each in (loaded, None))
    )
    told, blind = (hush.denoise(stack, axes="CYX", noise=each) for each in (loaded, None))
    assert ((told - blind).std(axis=(1, 2)) < [0.5, 2]).all()
    with pytest.raises(ValueError, match="2 channels"):
        hush.denoise(clean, noise=loaded)


@settings(derandomize=True, deadline=None, database=None)
@given(st.sampled_from(KINDS), st.floats(1e-300, 1e300), st.floats(-1, 1), st.text(max_size=9))
def test_any_model_survives_json(kind, size, share, text):
    numbers = {"gain": size, "looks": size, "offset": share * size}
    numbers["curve"] = [[0, size], [size, size / 2]] * (kind == "curve")
    model = NoiseModel(kind, size, correlation=[[1, share]], warnings=(text,), **numbers)
    assert from_document(json.loads(json.dumps(to_document(model)))) == model


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "upgrade"),
        ({"version": True}, "version"),
        ({"format": "other"}, "expected the format"),
        ({"sigmas": 1}, "'sigmas' is not known"),
        ({"sigma": -1}, "sigma"),
        ({"sigma": float("nan")}, "sigma"),
        ({"sigma": 10**400}, "sigma"),
        ({"gain": "2"}, "gain"),
        ({"gain": 0, "read_noise": 0}, "gain or read_noise"),
        ({"kind": "speckle"}, "looks"),
        ({"correlation": [[1, 2]]}, "correlation"),
        ({"correlation": [[1, 0], [0]]}, "correlation"),
        ({"correlation": [[1, 10**400]]}, "correlation"),
        ({"measured": [[]], "correlation": []}, "correlation"),
        ({"channels": [3]}, "expected names"),
        ({"channels": 3}, "channels"),
        ({"warnings": "text"}, "warnings"),
    ],
)
def test_a_bad_document_names_the_file_and_the_cause(tmp_path, change, message):
    (tmp_path / "n.json").write_text(json.dumps(json.loads(VERSION_1) | change))
    with pytest.raises(ValueError, match=rf"n\.json: .*{message}"):
        NoiseModel.load(tmp_path / "n.json")


@pytest.mark.parametrize("kind", KINDS)
def test_simulated_noise_has_the_stated_deviation(kind):
    curve = [[0, 9], [50, 2]] * (kind == "curve")
    model = NoiseModel(kind, 10, gain=2, read_noise=3, looks=4, offset=5, curve=curve)
    image = add_noise(np.full((300, 300), 25), model)
    assert image.std() == pytest.approx(model.deviation(image.mean()), rel=0.02)
