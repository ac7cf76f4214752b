"""What a release has stored opens, whole. Each file here is as that release wrote it."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_hush as hush
from napari_hush.cli import main
from napari_hush.files import formats
from napari_hush.files.records import read_record
from napari_hush.records.settings import from_document, load_settings, to_document
from napari_hush.viewer import add_simulated, estimate_layer_blur
from support.documents import assert_holds

STORED = Path(__file__).parent / "0.1.0"
OUTPUTS = ["output.ome.tif", "output.png", "output.nii.gz", "output.zarr"]
DOCKS = [
    "Denoise",
    "Non-local means",
    "Wavelet MRF",
    "Random walks",
    "Noise",
    "Blur estimate",
    "Compare",
]


def load(name):
    return json.loads((STORED / name).read_text("utf-8"))


def test_a_noise_model_opens():
    model, fields = hush.NoiseModel.load(STORED / "noise-model.json"), load("noise-model.json")
    del fields["format"]
    assert len(model.channels) == 2
    assert_holds(dataclasses.asdict(model), fields)


def test_a_noise_model_means_the_same():
    model = load_settings(STORED / "dock-denoise.json").noise
    np.testing.assert_allclose(model.deviation([0, 18, 30]), [3, 5, 7])
    assert (model.correlation[0][1], model.plane_correlation) == (0.25, 0.25)


def test_a_record_opens_as_settings():
    settings = load_settings(STORED / "record.json")
    assert settings.method == hush.NLMeans(patch_radius=3)
    assert (settings.axes, settings.noise, settings.strength) == ("YX", 6, 0.9)


def test_each_dock_loads_its_settings_and_saves_them_again(open_widget, tmp_path):
    for title in DOCKS:
        name = f"dock-{title.lower().replace(' ', '-')}.json"
        widget = open_widget(title)
        widget.load_settings(STORED / name)
        widget.save_settings(tmp_path / name)
        assert_holds(json.loads((tmp_path / name).read_text("utf-8")), load(name))


def test_blur_and_simulation_records_repeat_their_layers(viewer, tmp_path):
    layer = viewer.add_image(tifffile.imread(STORED / "input.tif"), name="cells")
    then = load("simulation-record.json")
    (tmp_path / "noise.json").write_text(json.dumps(then["noise"]))
    arguments = {name: then[name] for name in ("blur", "blur_kind", "seed")}
    noise = hush.NoiseModel.load(tmp_path / "noise.json")
    made = add_simulated(viewer, layer, noise=noise, **arguments)
    assert_holds(made.metadata["napari-hush"], then)
    then = load("blur-record.json")
    arguments = {name: then[name] for name in ("axes", "scales", "edge_fraction")}
    estimate_layer_blur(viewer, layer, maps=True, **arguments)
    assert_holds(viewer.layers[-1].metadata["napari-hush"], then)


@pytest.mark.parametrize("name", OUTPUTS)
def test_an_output_opens_with_its_record(name):
    source = tifffile.imread(STORED / "input.tif")
    pixels = np.asarray(formats.read(STORED / name).data[...]).squeeze()
    assert pixels.shape == source.shape and pixels.mean() == pytest.approx(source.mean(), rel=0.02)
    settings = from_document(read_record(STORED / name))
    assert (settings.method, settings.noise) == (hush.NLMeans(), 6)


@pytest.mark.parametrize("name", OUTPUTS)
def test_an_output_is_not_overwritten_unasked(name, tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "stored")
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    paths = [str(folder / "input.tif"), str(folder / name)]
    main(["denoise", *paths, "--method", "nl-means", "--noise", "6", "--quiet"])
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before


def test_a_record_with_frames_repairs_and_a_noise_map_opens():
    path = STORED.with_name("0.2.0") / "record.json"
    record, settings = json.loads(path.read_text("utf-8")), load_settings(path)
    assert (settings.method, settings.frames, settings.repair) == (hush.Auto(), "auto", "auto")
    assert settings.noise.level_map is not None
    assert_holds(json.loads(json.dumps(to_document(settings)))["noise"], record["noise"])
    assert "hot pixels" in hush.methods_paragraph(record).lower()
