"""Memory and throughput of the command, and the gain from a second worker on a screen."""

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
import tifffile
import zarr
from common import noisy, ours, seconds, table, volume

import napari_hush as hush
from napari_hush.cli import main
from support.saving import save_array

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
    return table(
        ["", "4 GiB: peak memory", "Throughput", "A tenth: peak memory", "Throughput"], rows
    )


def nifti_memory(data, counts=(7, 2, 2)):
    block, rows = (noisy(volume((80, 256, 256)), 20) + 200).astype("i2"), []
    ours(hush.NLMeans())(block[:16])
    with tempfile.TemporaryDirectory() as name:
        for ending in ("nii", "nii.gz"):
            source = Path(name, f"in.{ending}")
            _save_tiled(source, block, counts)
            rows.append(
                [f"`.{ending}`", f"{_command(source, Path(name, f'out.{ending}'))[1]:.0f} MB"]
            )
    return table([f"{block.nbytes * np.prod(counts) / 2**20:.0f} MiB", "Peak memory"], rows)


def _save_screen(folder, count):
    folder.mkdir()
    clean = volume((16, 512, 512)).max(axis=0) + 200
    for number in range(count):
        tifffile.imwrite(folder / f"{number}.tif", noisy(clean, 20, number).astype("u2"))
    return folder


def _screen_seconds(source, *flags):
    target = source.with_name("out")
    arguments = ["denoise", str(source), str(target), "--method", "nl-means", "--quiet", *flags]
    start = time.perf_counter()
    assert main(arguments) == 0
    elapsed = time.perf_counter() - start
    shutil.rmtree(target)
    return elapsed


def _gain_table(title, one, two):
    return table(
        [title, "One", "Two", "Gain"],
        [["Time", f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}×"]],
    )


def screen_on_workers(data, count=200):
    from distributed import LocalCluster

    times = []
    with tempfile.TemporaryDirectory() as name:
        screen, warm_up = _save_screen(Path(name, "in"), count), _save_screen(Path(name, "few"), 6)
        for workers in (1, 2):
            with (
                dask.config.set({"distributed.worker.profile.enabled": False}),  # see docs/batch.md
                LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                ) as cluster,
            ):
                _screen_seconds(warm_up, "--scheduler", cluster.scheduler_address)
                times.append(_screen_seconds(screen, "--scheduler", cluster.scheduler_address))
    return _gain_table("One-thread workers", *times)


def screen_on_cores(data, count=200):
    with tempfile.TemporaryDirectory() as name:
        _screen_seconds(_save_screen(Path(name, "few"), 1))
        screen = _save_screen(Path(name, "in"), count)
        return _gain_table("`--threads`", *(_screen_seconds(screen, "--threads", n) for n in "12"))
