"""What `frames="auto"` gains, what it does to measurements, and what it costs."""

import subprocess
import sys
import tempfile
from pathlib import Path

import movie_scenes as scenes
import numpy as np
import tifffile
from common import THREADS, fmd, seconds, table

import napari_hush as hush

_PEAK_MEMORY = """
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""
_COMMAND = """
import sys
from napari_hush.cli import main
options = "--frames auto --method nl-means --quiet --threads 2".split()
assert main(["denoise", *sys.argv[1:], *options]) == 0
"""
_LAZY = """
import sys, tifffile, zarr, dask.array as da, napari_hush as hush
movie = da.from_zarr(zarr.open(tifffile.imread(sys.argv[1], aszarr=True), mode="r"))
hush.denoise(movie, hush.NLMeans(), axes="TYX", frames="auto").mean().compute(num_workers=2)
"""


def _denoised(series, frames):
    """The one series of volumes is magnitude MRI."""
    axes, noise = ("TYX", None) if series.ndim == 3 else ("TZYX", "rician")
    return hush.denoise(series, axes=axes, noise=noise, frames=frames, threads=THREADS)


def _decibels(error, peak=1.0):
    return 10 * np.log10(peak**2 / error)


def _squared_error(result, truth):
    return np.mean(np.square(result - truth.astype(float)))


def _gain(truth, measured):
    alone, together = (_squared_error(_denoised(measured, n), truth) for n in (1, "auto"))
    return _decibels(together / alone)


def _still_gain(pairs):
    """Each frame is first fitted to the truth, since real frames differ in gain and offset."""

    def score(frame, truth):
        line = np.polyfit(frame.ravel().astype(float), truth.ravel(), 1)
        return _decibels(_squared_error(np.polyval(line, frame), truth))

    raw, truths = map(np.stack, zip(*pairs, strict=True))
    alone, together = (np.mean(list(map(score, _denoised(raw, n), truths))) for n in (1, "auto"))
    return together - alone


def _split_gain(counts):
    """Half of the photons are denoised, and the other half, whose noise is known, is the judge."""
    half = np.random.default_rng(0).binomial(counts, 0.5).astype(np.uint16)
    other = counts.astype(float) - half
    noise = _squared_error(half, other) / 2
    alone, together = (_squared_error(_denoised(half, n), other) - noise for n in (1, "auto"))
    return _decibels(together / alone)


def movie_gains(data):
    pairs, folder = list(fmd(data).values()), data / "movies"
    cells, fish = (
        tifffile.imread(folder / f"{n}_clean.tif") for n in ("migration", "calcium_fish")
    )
    unrelated = [
        p[0][1].reshape(4, 128, 4, 128).swapaxes(1, 2).reshape(16, 128, 128) for p in pairs
    ]
    gains = {
        "Still: four real frames of each FMD scene": [_still_gain(each) for each in pairs],
        "Still: 50 real frames of photon counts": [
            _split_gain(tifffile.imread(folder / "photon_counting.tif"))
        ],
        "The FMD scenes, drifting and deformed": [
            _gain(*scenes.counted(scenes.drifted(p[0][1]))) for p in pairs
        ],
        "The FMD scenes, shaking": [_gain(*scenes.counted(scenes.shaken(p[0][1]))) for p in pairs],
        "Real migrating nuclei": [_gain(*scenes.counted(cells))],
        "Real calcium waves in a fish, two planes": [
            _gain(*scenes.counted(fish[:, z])) for z in (0, 1)
        ],
        "Particles that diffuse by 0.3 to 5 pixels a frame": [
            _gain(*scenes.counted(scenes.particles(step))) for step in (0.3, 0.5, 0.7, 1, 5)
        ],
        "Frames that have nothing in common": [_gain(*scenes.counted(each)) for each in unrelated],
    }
    rows = [[name, f"{np.mean(own):+.2f} dB", f"{min(own):+.2f} dB"] for name, own in gains.items()]
    return table(["Series", "Mean gain", "Least gain"], rows)


def _transient_errors(result, neurons):
    """Of the mean inside a cell's outline, around each spike that has no other near it."""
    heights, delays = [], []
    for frame, cell in zip(*np.nonzero(neurons.spikes[8:-8]), strict=True):
        around = slice(frame + 4, frame + 13)
        true, found = (
            each[around][:, neurons.outlines[cell]].mean(axis=1) for each in (neurons.truth, result)
        )
        if np.count_nonzero(neurons.spikes[around, cell]) == 1 and true.argmax() == 4:
            rise, true_rise = (trace[4] - trace[:4].mean() for trace in (found, true))
            heights.append(rise / true_rise - 1)
            delays.append(found.argmax() != 4)
    return f"{np.mean(heights):+.1%} ± {np.std(heights):.1%}", f"{np.mean(delays):.1%}"


def _mppca(series, radius=2):
    """With one thread in BLAS, where more only slow it down."""
    from dipy.denoise.localpca import mppca
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        result = mppca(np.moveaxis(series, 0, -1).astype("f4"), patch_radius=radius)
    return np.moveaxis(result, -1, 0)


def _mppca_of_planes(movie):
    """With squares of 11² pixels, in runs of 100 frames."""
    runs = np.split(movie[..., None], 4)
    return np.concatenate([_mppca(run, np.array([5, 5, 0]))[..., 0] for run in runs])


def calcium_traces(data):
    neurons = scenes.neurons()
    results = {
        "Raw": neurons.counts,
        "`frames=1`": _denoised(neurons.counts, 1),
        '`frames="auto"`': _denoised(neurons.counts, "auto"),
        "DIPY's MP-PCA, 11² pixels": _mppca_of_planes(neurons.counts),
    }
    peak = neurons.truth.max()
    rows = [
        [
            name,
            f"{_decibels(_squared_error(result, neurons.truth), peak):.1f} dB",
            *_transient_errors(result, neurons),
        ]
        for name, result in results.items()
    ]
    return table(["", "PSNR", "Error of a transient's height", "Peaks in another frame"], rows)


def flashes(data):
    scene, movie, events = scenes.flashes()
    rows = []
    for frames in (1, 5, "auto"):
        change = _denoised(movie, frames) - scene
        shares = [
            change[t - 1 : t + 2, spot > 2.4].sum(axis=1) / spot[spot > 2.4].sum()
            for t, spot in events
        ]
        before, kept, after = np.mean(shares, axis=0)
        rows.append(
            [f"`frames={frames!r}`".replace("'", '"'), f"{kept:.1%}", f"{(before + after) / 2:.1%}"]
        )
    return table(["", "Kept in its frame", "Leaked into each neighbour"], rows)


def diffusion_tensors(data):
    from dipy.core.gradients import gradient_table
    from dipy.reconst.dti import TensorModel

    scan = scenes.diffusion_scan()
    model = TensorModel(gradient_table(scan.b_values, bvecs=scan.directions))
    inside = scan.truth[:, scan.head]
    true = model.fit(inside.T)
    results = {
        "Raw": scan.magnitudes,
        "`frames=1`": _denoised(scan.magnitudes, 1),
        '`frames="auto"`': _denoised(scan.magnitudes, "auto"),
        "DIPY's MP-PCA, radius 2": _mppca(scan.magnitudes),
    }
    rows = []
    for name, result in results.items():
        values = result[:, scan.head]
        fit, psnr = model.fit(values.T), _decibels(_squared_error(values, inside), inside.max())
        fa, md = fit.fa - true.fa, fit.md / true.md - 1
        darkest = np.mean((values - inside)[inside < 45] / inside[inside < 45])
        rows.append(
            [
                name,
                f"{psnr:.1f} dB",
                f"{fa.mean():+.3f} ± {fa.std():.3f}",
                f"{md.mean():+.1%} ± {md.std():.1%}",
                f"{darkest:+.1%}",
            ]
        )
    return table(
        ["", "PSNR", "Error of FA", "Error of mean diffusivity", "Bias of the darkest values"], rows
    )


def movie_speed(data):
    scan = scenes.diffusion_scan().magnitudes
    series = {
        "Still, 50 × 256²": tifffile.imread(data / "movies/photon_counting.tif"),
        "Drifting, 16 × 192²": scenes.counted(scenes.drifted(next(iter(fmd(data).values()))[0][1]))[
            1
        ],
        "Calcium, 200 × 96²": scenes.neurons(200).counts,
        "Diffusion, 48 × 12 × 48²": scan,
    }
    rows = []
    for name, each in series.items():
        _denoised(each[:8, ..., :48, :48], "auto")
        calls = (lambda n=n, each=each: _denoised(each, n) for n in (1, "auto"))
        peers = [lambda: _mppca(scan)] * (each is scan)
        alone, together, *peer = seconds(*calls, *peers, rounds=3, warm=False)
        rows.append([name, f"{alone:.1f} s", f"{together:.1f} s", f"{together / alone:.1f}×"])
    figures = table(["Series", "`frames=1`", '`frames="auto"`', "Cost"], rows)
    ratio = peer[0] / together
    return f"{figures}\n\nDIPY's MP-PCA takes {ratio:.1f}× as long on the diffusion scan."


def movie_memory(data, lengths=(200, 2000, 4000)):
    def peak(script, *paths):
        kibibytes = subprocess.check_output([sys.executable, "-c", script + _PEAK_MEMORY, *paths])
        return f"{int(kibibytes.split()[-1]) * 1024 / 1e6:.0f} MB"

    rows, counts = [], scenes.neurons(200).counts
    with tempfile.TemporaryDirectory() as folder:
        for length in lengths:
            source, target = (Path(folder) / f"{name}{length}.tif" for name in ("in", "out"))
            movie = np.resize(counts, (length, *counts.shape[1:]))
            tifffile.imwrite(source, movie, imagej=True, metadata={"axes": "TYX"})
            rows.append([f"{length:,}", peak(_LAZY, source), peak(_COMMAND, source, target)])
    return table(["Frames of 96² pixels", "As a dask array", "Through the command"], rows)
