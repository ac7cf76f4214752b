"""The default's speed against that of the last release, in turns, the noise estimate included."""

import contextlib
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from common import THREADS, table, volume
from scipy import ndimage

_LAST_RELEASE = "b15ada7"
_ROOT = Path(__file__).parents[2]
_TIMER = f"""
import sys, time, warnings, numpy as np, napari_hush as hush
warnings.simplefilter("ignore")
for line in sys.stdin:
    image = np.load(line.strip())
    start = time.perf_counter()
    hush.denoise(image, spacing=(2, 1, 1) if image.ndim == 3 else None, threads={THREADS})
    print(time.perf_counter() - start, flush=True)
"""


def _timer(source):
    variables = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", _TIMER], env=variables, **pipes)


def _seconds(timer, path):
    print(path, file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def _images(data):
    frames = [iio.imread(path) for path in sorted(data.glob("fmd/raw/Confocal_FISH_*.png"))]
    light = 1 + ndimage.gaussian_filter(np.tile(volume((48, 128, 128)), (1, 3, 3)), 1) / 12
    return {
        "A confocal frame of 512²": frames[0],
        "A mosaic of such frames, 2048²": np.block([frames[i:] + frames[:i] for i in range(4)]),
        "A dim stack of 48 × 384²": np.random.default_rng(0).poisson(light).astype("u2"),
    }


def against_last_release(data):
    """Needs the project's git history."""
    archive = subprocess.check_output(["git", "archive", _LAST_RELEASE, "src"], cwd=_ROOT)
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as running:
        folder, rows = Path(name), []
        with tarfile.open(fileobj=io.BytesIO(archive)) as packed:
            packed.extractall(folder, filter="data")
        timers = [running.enter_context(_timer(each / "src")) for each in (folder, _ROOT)]
        for title, image in _images(data).items():
            np.save(folder / "whole.npy", image)
            np.save(
                folder / "part.npy",
                image[..., :200, :200] if image.ndim == 2 else image[:16, :96, :96],
            )
            for timer in timers:  # to compile
                _seconds(timer, folder / "part.npy")
            turns = range(7 if image.size < 1e6 else 3)
            times = [[_seconds(timer, folder / "whole.npy") for timer in timers] for _ in turns]
            old, new = map(statistics.median, zip(*times, strict=True))
            rows.append([title, f"{old:.2f} s", f"{new:.2f} s", f"{old / new:.1f}×"])
    return table(["Two threads", "Release 0.2.0", "Now", "Faster by"], rows)
