"""Real worker processes on loopback."""

import contextlib
import gc
import os
import sys
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
import tifffile
from distributed import Client, LocalCluster

import napari_hush as hush
from napari_hush.batch import cluster as files_on_cluster
from napari_hush.cli import main
from napari_hush.cli.reporting import Reporter
from napari_hush.files import formats, lazy
from support import noisy
from support.saving import save_array

# A killed worker's sockets are closed by the garbage collector.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        # The profiler can deadlock a worker on Python 3.11; see docs/batch.md.
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def denoise(client, *words):
    flags = ["--method", "nl-means", "--scheduler", client.scheduler.address]
    return main(["denoise", *map(str, words), *flags])


@pytest.fixture
def screen(tmp_path, clean):
    """Gives what its files are to become."""
    (tmp_path / "in").mkdir()
    images = noisy([clean] * 8, 20)
    for number, image in enumerate(images):
        tifffile.imwrite(tmp_path / f"in/{number}.tif", image)
    return [hush.denoise(image, hush.NLMeans(), noise=20) for image in images]


def test_workers_write_a_screens_files_themselves(client, screen, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(formats, "write", None)
    tifffile.imwrite("in/bad.tif", np.zeros((8, 8), complex))
    assert denoise(client, "in", "out", "--noise", 20) == 1
    assert "complex numbers" in capsys.readouterr().err
    np.testing.assert_array_equal(
        [tifffile.imread(p) for p in sorted(Path("out").iterdir())], screen
    )


def test_the_command_writes_for_workers_that_do_not_see_the_output(
    client, screen, tmp_path, monkeypatch
):
    monkeypatch.setattr(
        files_on_cluster, "_beacon", lambda *_: contextlib.nullcontext(tmp_path / "none")
    )
    assert denoise(client, tmp_path / "in", tmp_path / "out", "--noise", 20) == 0
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out/7.tif"), screen[7])


def test_a_lost_worker_loses_no_file_and_no_chunk(client, screen, tmp_path, clean, monkeypatch):
    victims = list(client.run(os.getpid).values())
    progress = Reporter.progress

    def end_a_worker(self, done, total):
        progress(self, done, total)
        if (len(victims), done) in ((2, 1), (1, 5)):
            psutil.Process(victims.pop()).kill()

    monkeypatch.setattr(Reporter, "progress", end_a_worker)
    assert denoise(client, tmp_path / "in", tmp_path / "out", "--noise", 20) == 0
    outputs = sorted((tmp_path / "out").iterdir())
    np.testing.assert_array_equal([tifffile.imread(path) for path in outputs], screen)
    movie = noisy([clean] * 20, 20)
    save_array(tmp_path / "in.zarr", movie, axes="TYX")
    monkeypatch.setattr(lazy, "IN_MEMORY", 0)
    for name in ("a.zarr", "a.tif"):
        assert denoise(client, tmp_path / "in.zarr", tmp_path / name, "--frames", 1) == 0
        np.testing.assert_array_equal(
            formats.read(tmp_path / name).data[...],
            hush.denoise(movie, hush.NLMeans(), axes="TYX", frames=1),
        )
    callbacks = client.run(lambda: repr(gc.callbacks)).values()
    assert not victims and (sys.version_info >= (3, 12) or "GCDiagnosis" not in "".join(callbacks))
