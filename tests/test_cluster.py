"""Real worker processes on loopback."""

import gc
import os
import signal
import sys

import dask
import numpy as np
import pytest
import tifffile
from distributed import Client, LocalCluster

import napari_hush as hush
from napari_hush.cli import main
from napari_hush.compute.pipeline.settings import Settings
from napari_hush.files import batch, save_array
from napari_hush.files.stack import Scene
from napari_hush.files.streaming import Stream
from support import noisy

# A killed worker's sockets are closed by the garbage collector.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@pytest.fixture(autouse=True)
def no_profiler():
    """It can deadlock a worker on Python 3.11; see docs/batch.md."""
    with dask.config.set({"distributed.worker.profile.enabled": False}):
        yield


def test_the_result_is_the_same_on_a_cluster_that_loses_a_worker(tmp_path, clean):
    movie = noisy([clean] * 40, 20)
    expected = hush.denoise(movie, hush.NLMeans(), axes="TYX")
    save_array(tmp_path / "in.zarr", movie, axes="TYX")
    tifffile.imwrite(tmp_path / "in.tif", movie)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        flags = ["--method", "nl-means", "--axes", "TYX", "--scheduler", cluster.scheduler_address]
        assert main(["denoise", str(tmp_path / "in.tif"), str(tmp_path / "a.tif"), *flags]) == 0
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 40
        callbacks = client.run(lambda: repr(gc.callbacks)).values()
        assert sys.version_info >= (3, 12) or "GCDiagnosis" not in "".join(callbacks)
        victims = list(client.run(os.getpid).values())[:1]

        def end_a_worker(done, total):
            if done == 5:
                os.kill(victims.pop(), signal.SIGKILL)

        stream = Stream(client=client, progress=end_a_worker)
        job = batch.Job(Scene(tmp_path / "in.zarr"), tmp_path / "b.tif", "")
        batch.denoise_file(job, batch.Request(Settings(hush.NLMeans())), stream)
    assert not victims
    for name in ("a.tif", "b.tif"):
        np.testing.assert_array_equal(tifffile.imread(tmp_path / name), expected)
