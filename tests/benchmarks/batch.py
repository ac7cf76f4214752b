"""Memory and throughput of the command, and the gain from a second worker process."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import zarr
from common import noisy, ours, seconds, table, volume

import napari_hush as hush
from napari_hush.compute.pipeline.settings import Settings
from napari_hush.files import batch as jobs
from napari_hush.files import save_array
from napari_hush.files.streaming import Stream

_COMMAND = """
import sys
from napari_hush.cli import main
assert main(sys.argv[1:]) == 0
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def _command(source, target):
    """Seconds, and peak resident memory in MB."""
    start = time.perf_counter()
    arguments = ["denoise", source, target, "--method", "nl-means", "--quiet", "--threads", "2"]
    peak = int(subprocess.check_output([sys.executable, "-c", _COMMAND, *arguments]))
    elapsed = time.perf_counter() - start
    shutil.rmtree(target) if target.is_dir() else target.unlink()
    return elapsed, peak * 1024 / 1e6


def _save_tiled(path, block, counts):
    if path.suffix != ".zarr":
        save_array(path, da.tile(da.from_array(block, -1), counts), axes="ZYX")
        return
    # One chunk is compressed, and the others are links to it.
    save_array(path, da.from_array(block, -1), axes="ZYX")
    zarr.open_array(path / "0").resize(tuple(np.multiply(block.shape, counts).tolist()))
    for z, y, x in list(np.ndindex(counts))[1:]:
        (path / f"0/c/{z}/{y}").mkdir(parents=True, exist_ok=True)
        os.link(path / "0/c/0/0/0", path / f"0/c/{z}/{y}/{x}")


def _two_workers(source, folder):
    from distributed import Client, LocalCluster

    times = []
    for count in (1, 2):
        options = {"n_workers": count, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
        with (
            dask.config.set({"distributed.worker.profile.enabled": False}),  # see docs/batch.md
            LocalCluster(host="127.0.0.1", **options) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            job = (
                source,
                folder / "out.tif",
                Settings(hush.Collaborative()),
                "auto",
                Stream(client=client),
                True,
            )
            client.run(lambda: hush.denoise(noisy(np.zeros((32, 64, 64)), 1)).shape)
            times += seconds(lambda job=job: jobs.denoise_file(*job), rounds=1, warm=False)
    return times[0] / times[1]


def batch(data):
    block, rows = (noisy(volume((64, 256, 256)), 20) + 200).astype("u2"), []
    large, tenth = (8, 8, 8), (2, 5, 5)
    ours(hush.NLMeans())(block)
    loaded = np.tile(block, tenth)
    (in_memory,) = seconds(lambda: ours(hush.NLMeans())(loaded), rounds=1, warm=False)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for title, ending in (("OME-Zarr", "zarr"), ("BigTIFF", "tif")):
            row = [title]
            for counts in (large, tenth):
                source = folder / f"in.{ending}"
                _save_tiled(source, block, counts)
                elapsed, peak = _command(source, folder / f"out.{ending}")
                shutil.rmtree(source) if source.is_dir() else source.unlink()
                share = in_memory / np.prod(tenth) / (elapsed / np.prod(counts))
                row += [f"{peak:.0f} MB", f"{share:.0%}"]
            rows.append(row)
        _save_tiled(folder / "few.zarr", block, (1, 2, 2))
        gain = _two_workers(folder / "few.zarr", folder)
    header = ["", "4 GiB: peak memory", "Throughput", "A tenth: peak memory", "Throughput"]
    return (
        f"{table(header, rows)}\n\nTwo one-thread worker processes are {gain:.2f}× as fast as one."
    )
