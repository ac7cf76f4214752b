"""Deconvolution, against Richardson-Lucy that is stopped where the truth favours it."""

import time

import numpy as np
from common import read, table
from scipy import ndimage, signal
from skimage.restoration import richardson_lucy

import napari_hush as hush
from napari_hush.compute.arrays import boxes
from napari_hush.compute.arrays.axes import Layout
from napari_hush.compute.arrays.context import ONE_THREAD
from napari_hush.compute.experiments import phantoms
from napari_hush.compute.methods.deconvolution import Deconvolution
from napari_hush.compute.pipeline.deconvolve import spreads_of
from napari_hush.compute.pipeline.run import make_plan
from napari_hush.compute.pipeline.settings import Settings
from napari_hush.compute.pipeline.tiles import denoise_part

_WIDEFIELD = {"spacing": (0.3, 0.13, 0.13), "na": 1.1, "wavelength": 520, "refractive_index": 1.33}
_STACK = (32, 96, 96)


def _decibels(result, truth):
    return -10 * np.log10(np.mean(np.square(result - truth, dtype=float)))


def _steps(image, blur, count):
    guess = blur(image.clip(1e-3))
    for _ in range(count):
        guess = guess * blur(image / blur(guess).clip(1e-6))
        yield guess


def _micrographs(data, peak):
    for name in ("hagen", "fmd", "w2s"):
        for path in sorted((data / name / "gt").iterdir())[::3][:3]:
            clean = read(path)[64:256, 64:256]
            yield peak * ((clean - clean.min()) / (np.quantile(clean, 0.999) - clean.min()) + 0.02)


def _plane_row(data, width, peak):
    def blur(values):
        return ndimage.gaussian_filter(values, width)

    rows = []
    for seed, truth in enumerate(_micrographs(data, peak)):
        counts = np.random.default_rng(seed).poisson(blur(truth)).astype("f4")
        best = max(_decibels(each, truth) for each in _steps(counts, blur, 80))
        result = hush.deconvolve(counts, width, threads=1)
        own = _decibels(result, truth)
        change = 100 * abs(result.sum(dtype=float) / counts.sum(dtype=float) - 1)
        rows.append([own - _decibels(counts, truth), own - best, change])
    gains, leads, changes = np.array(rows).T
    return [f"{width:g}", peak, gains.mean(), leads.mean(), leads.min(), changes.max()]


def deconvolution_planes(data):
    cases = ((1.2, 30), (1.2, 300), (2, 30), (2, 300), (2, 3000))
    header = ["Blur, px", "Photons", "Gain, dB", "Lead, dB", "Least lead, dB", "Sum changes by, %"]
    return table(header, [_plane_row(data, *case) for case in cases])


def _widefield_scene(is_thick, peak):
    """The truth and its picture, both cut from a larger specimen."""
    margins = (20, 32, 32)
    shape = tuple(np.add(_STACK, np.multiply(2, margins)))
    specimen = phantoms.nuclei(shape, 40) + 1.5 * phantoms.filaments(shape, 110)
    inside = tuple(slice(m, m + n) for m, n in zip(margins, _STACK, strict=True))
    if not is_thick:
        specimen = np.pad(specimen[28:-28, 44:-44, 44:-44], [(28, 28), (44, 44), (44, 44)])
    blurred = signal.fftconvolve(specimen, hush.psf(**_WIDEFIELD), "same")[inside].clip(0)
    counts = np.random.default_rng(0).poisson(peak * blurred / blurred.max())
    return specimen[inside], counts.astype("f4")


def _stack_row(is_thick, peak):
    truth, counts = _widefield_scene(is_thick, peak)
    spread = np.asarray(hush.psf(**_WIDEFIELD))

    def score(result):  # light leaves the stack, so each result gets the scale that suits it
        return _decibels(result * np.vdot(result, truth) / np.vdot(result, result), truth)

    def timed(call):
        start = time.process_time()
        return score(call()), time.process_time() - start

    def blur(values):
        return signal.fftconvolve(values, spread, "same")

    # scikit-image's own iteration, step by step, and one that allows for the light that leaves.
    curves = []
    for seen in (1, blur(np.ones_like(counts))):
        guess = np.full_like(counts, 0.5)
        curves.append([])
        while len(curves[-1]) < 200 and np.argmax([*curves[-1], -np.inf]) + 15 > len(curves[-1]):
            guess = guess * blur(counts / (blur(guess) + 1e-12)) / seen
            curves[-1].append(score(guess))
    count = int(np.argmax(curves[0])) + 1
    best, theirs = timed(lambda: richardson_lucy(counts, spread, count, clip=False))
    hush.deconvolve(counts[:, :32, :32], (1, 1, 1), threads=1)  # loads the kernels
    own, whole = timed(lambda: hush.deconvolve(counts, spread, threads=1))
    for steps in (2, 4, 8, 12, 16, 24, 32, 50):
        level, reached = timed(
            lambda n=steps: hush.deconvolve(counts, spread, iterations=n, threads=1)
        )
        if level >= best:
            break
    name = "Fills the stack and goes on" if is_thick else "Lies within the stack"
    leads = [own - score(counts), own - best, own - max(curves[1])]
    return [name, peak, *leads, count, theirs, reached if level >= best else "never", whole]


def deconvolution_stacks(data):
    header = ["Specimen", "Photons", "Gain, dB", "Lead, dB", "Lead with edge weights, dB"]
    header += ["Its iterations", "Its CPU s", "Our CPU s to match it", "Our CPU s by default"]
    return table(header, [_stack_row(*case) for case in ((False, 200), (True, 2000))])


def _bead_figures():
    """The worst change of a bead's sum, and how many beads have a second peak."""
    random = np.random.default_rng(0)
    changes = []
    split = 0
    for width in (1.2, 2, 3):
        for photons in (2_000, 20_000, 200_000):
            truth = np.zeros((192, 192))
            places = np.mgrid[24:192:48, 24:192:48].reshape(2, -1).T
            truth[tuple(places.T)] = photons
            counts = random.poisson(ndimage.gaussian_filter(truth, width) + 10)
            result = hush.deconvolve(counts, width, threads=1) - 10
            for y, x in places:
                around = np.s_[y - 12 : y + 13, x - 12 : x + 13]
                own = result[around]
                peaks = (own == ndimage.maximum_filter(own, 3)) & (own > 0.2 * own.max())
                split += peaks.sum() > 1
                if photons > 2_000:
                    changes.append(abs(own.sum() / (counts[around] - 10).sum() - 1))
    return 100 * max(changes), split


def _noise_peak():
    """The highest value that comes of an empty field, in deviations of its noise.

    It gets as many iterations as bright objects elsewhere in the image would earn it.
    """
    random = np.random.default_rng(0)
    heights = []
    for mean in (1, 10, 1000):
        for shape, spread in (((256, 256), 2), ((16, 64, 64), hush.psf(**_WIDEFIELD))):
            result = hush.deconvolve(random.poisson(mean, shape), spread, iterations=50, threads=1)
            heights.append((result.max() - mean) / np.sqrt(mean))
    return max(heights)


def _tile_difference(shape, spread, axis=-1):
    """The root mean square and the largest difference, in per cent of the result's range."""
    count = np.prod(shape) // (3000 if len(shape) == 2 else 40000)
    truth = phantoms.nuclei(shape, count) + 1.5 * phantoms.filaments(shape, 2 * count)
    blurred = signal.fftconvolve(truth, spread, "same").clip(0)
    counts = np.random.default_rng(0).poisson(500 * blurred / blurred.max() + 5)
    method = Deconvolution(psf=spreads_of(spread, Layout.of(shape, None)))
    plan = make_plan(counts, Settings(method), ONE_THREAD)
    whole = denoise_part(plan, counts, None, ONE_THREAD)
    sides = list(boxes.whole(shape))
    sides[axis] = slice(0, shape[axis] // (3 if axis else 2))
    part = tuple(sides)
    difference = 100 * (denoise_part(plan, counts, part, ONE_THREAD) - whole[part]) / np.ptp(whole)
    return f"{np.sqrt(np.mean(difference**2)):.2g}; {np.abs(difference).max():.2g}"


def deconvolution_limits(data):
    change, split = _bead_figures()
    plane = hush.psf(spacing=(0.065, 0.065), na=1.4, wavelength=520)
    rows = [
        ["A bright bead's sum changes by at most, %", change],
        ["Beads of 144 that get a second peak", split],
        ["The highest peak from pure noise, in its deviations", _noise_peak()],
        [
            "Tiles of a plane differ by, % of the range: typical; most",
            _tile_difference((256, 384), plane),
        ],
        ["The same for a widefield stack", _tile_difference((24, 64, 288), hush.psf(**_WIDEFIELD))],
        [
            "The same where it is cut along Z",
            _tile_difference((144, 32, 32), hush.psf(**_WIDEFIELD), 0),
        ],
    ]
    return table(["", "Measured"], rows)
