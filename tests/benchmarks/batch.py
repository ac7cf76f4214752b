"""Memory and throughput of the command, and the gain from a second worker process."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np
import zarr
from common import noisy, ours, seconds, set12, table

import napari_hush as hush
from napari_hush.compute.settings import Settings
from napari_hush.files import batch as jobs
from napari_hush.files import save_array
from napari_hush.files.streaming import Stream

_COMMAND = """
import sys
from napari_hush.cli import main
assert main(sys.argv[1:]) == 0
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def _command(source, target, *flags):
    """Seconds, and peak resident memory in MB."""
    start = time.perf_counter()
    arguments = [
        "denoise",
        source,
        target,
        "--method",
        "nl-means",
        "--quiet",
        "--threads",
        "2",
        *flags,
    ]
    peak = int(subprocess.check_output([sys.executable, "-c", _COMMAND, *arguments]))
    elapsed = time.perf_counter() - start
    shutil.rmtree(target) if target.is_dir() else target.unlink()
    return elapsed, peak * 1024 / 1e6


def _save_movie(path, frame, count, chunk=2048):
    stack = da.broadcast_to(da.from_array(frame, chunk), (count, *frame.shape), (1, chunk, chunk))
    if path.suffix != ".zarr" or chunk < len(frame):
        save_array(path, stack, axes="TYX")
        return
    # Every frame is the same, so one is compressed and the others are links to it.
    save_array(path, stack[:1], axes="TYX")
    zarr.open_array(path / "0").resize(stack.shape)
    for number in range(1, count):
        shutil.copytree(path / "0/c/0", path / f"0/c/{number}", copy_function=os.link)


def _two_workers(source, folder):
    from distributed import Client, LocalCluster

    times = []
    for count in (1, 2):
        options = {"n_workers": count, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
        with (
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
            client.run(lambda: hush.denoise(noisy(np.zeros((64, 64)), 1)).shape)
            times += seconds(lambda job=job: jobs.denoise_file(*job), rounds=1, warm=False)
    return times[0] / times[1]


def batch(data):
    frame, rows = (noisy(np.tile(set12(data)[7], (4, 4)), 20) + 200).astype("u2"), []
    small = ("--patch-radius", "1", "--search-radius", "1")
    hush.denoise(noisy(np.zeros((32, 32)), 1), hush.NLMeans(patch_radius=1, search_radius=1))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for title, ending in (("OME-Zarr", "zarr"), ("BigTIFF", "tif")):
            peaks = []
            for planes in (51, 512):
                source = folder / f"{planes}.{ending}"
                _save_movie(source, frame, planes)
                peaks.append(_command(source, folder / f"out.{ending}", *small)[1])
                shutil.rmtree(source) if source.is_dir() else source.unlink()
            source, loaded = folder / f"movie.{ending}", np.stack([frame] * 40)
            _save_movie(source, frame, len(loaded))
            (in_memory,) = seconds(
                lambda x=loaded: ours(hush.NLMeans(), axes="TYX")(x), rounds=1, warm=False
            )
            share = in_memory / _command(source, folder / f"out.{ending}")[0]
            rows.append([title, f"{peaks[1]:.0f} MB", f"{peaks[0]:.0f} MB", f"{share:.0%}"])
        _save_movie(folder / "few.zarr", frame, 3, 1024)
        gain = _two_workers(folder / "few.zarr", folder)
    header = ["", "Peak memory, 4 GiB", "A tenth of that", "Throughput against the call in memory"]
    return (
        f"{table(header, rows)}\n\nTwo one-thread worker processes are {gain:.2f}× as fast as one."
    )
