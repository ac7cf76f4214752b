"""Methods side by side, sweeps of one parameter, and the scale experiments of NL-means."""

import functools
import math
import threading
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ..arrays import Floats, Pixels, checks
from ..arrays.context import Progress, RunContext
from ..methods.catalogue import METHODS
from ..methods.contract import Method
from ..methods.nl_means.across import project
from ..methods.nl_means.method import NLMeans
from ..methods.parameters import parameters_of
from ..noise.assume import Noise
from . import baselines
from .trial import Comparison, Denoiser, Entry, Trial, as_plane

# Of the scale experiments, as in their paper.
_PATCH_RADIUS = 3
_SEARCH_RADIUS = 10
_H_OCTAVES = np.arange(-1.5, 3.1, 0.75)  # from the noise: between too little smoothing and too much
_LEAST_H = 1e-300  # its logarithm is plotted
_FIRST_NAMES = {"auto": "Denoise"}  # programs look a result up by its name, so that stays
_MOST_PAIRS = 10**5  # their patches are held in memory together


def compare_methods(
    image: ArrayLike,
    methods: Mapping[str, Method] | None = None,
    *,
    reference: ArrayLike | None = None,
    repeat: ArrayLike | None = None,
    noise: Noise = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Comparison:
    """Run `methods` (by default all) and the classical baselines on one grey or RGB plane.

    `reference` is a clean picture of the same field. `repeat` is a second noisy recording of it
    with the same settings, which is aligned if it has shifted. The rest is as for `denoise`.
    Unless `methods` names it, the result of `Auto` is called "Denoise".
    The Gaussian blur gets the width that is best on this plane.
    """
    trial = Trial(image, reference, repeat, noise, RunContext(None, progress, cancel))
    if methods is None:
        methods = {_FIRST_NAMES.get(name, cls._title): cls() for name, cls in METHODS.items()}
    entries = [
        Entry({"name": name}, trial.denoiser(method), functools.partial(trial.denoiser, method))
        for name, method in methods.items()
    ]
    for name, denoiser in _baselines(trial).items():
        if name not in methods:
            entries.append(Entry({"name": name}, denoiser))
    return trial.run(entries)


def _baselines(trial: Trial) -> dict[str, Denoiser]:
    """The classical filters by name, set up for the trial's plane."""

    def bound(baseline: Callable[[Floats, float], Floats], setting: float) -> Denoiser:
        return lambda plane: baseline(plane, setting)

    width = baselines.best_width(lambda width: trial.error(bound(baselines.gaussian_blur, width)))
    return {
        **{name: bound(each, trial.sigma) for name, each in baselines.BASELINES.items()},
        "Gaussian blur": bound(baselines.gaussian_blur, width),
    }


def sweepable(cls: type[Method]) -> list[str]:
    """The names of the parameters of a method that `sweep` can vary."""
    return ["strength", *(p.name for p in parameters_of(cls) if p.kind in ("int", "float"))]


def sweep(
    image: ArrayLike,
    method: Method,
    parameter: str,
    values: Sequence[float],
    *,
    reference: ArrayLike | None = None,
    repeat: ArrayLike | None = None,
    noise: Noise = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Comparison:
    """Run `method` with each of `values` for one of its fields, or for "strength".

    Each row has its "value". The rest is as for `compare_methods`.
    """
    checks.choice("parameter", parameter, tuple(sweepable(type(method))))
    trial = Trial(image, reference, repeat, noise, RunContext(None, progress, cancel))
    entries = []
    for value in values:
        if parameter == "strength":
            run = trial.denoiser(method, value)
        else:
            run = trial.denoiser(method._with(**{parameter: value}))
        entries.append(Entry({"name": f"{parameter} = {value:.4g}", "value": value}, run))
    return trial.run(entries)


def scale_sweep(
    image: ArrayLike,
    h_values: Sequence[float] | None = None,
    *,
    example: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    repeat: ArrayLike | None = None,
    noise: Noise = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Comparison:
    """Quality against h for the published NL-means, with patches of the same and half the scale.

    The patches come from the image, and from `example` too if one is given. Each row has its
    "patches", "value" (h) and "ln_h". The rest is as for `compare_methods`.
    """
    trial = Trial(image, reference, repeat, noise, RunContext(None, progress, cancel))
    if h_values is None:
        h_values = (trial.sigma * 2.0**_H_OCTAVES).tolist()
    sources: dict[str, Pixels | None] = {"own": None}
    if example is not None:
        sources["example"] = as_plane(example, "example")
    entries = []
    for origin, patches in sources.items():
        for scale, kind in ((1, "same scale"), (2, "cross scale")):
            for h in h_values:
                h = checks.number("h_values", h, _LEAST_H)
                method = NLMeans(
                    patch_radius=_PATCH_RADIUS,
                    search_radius=_SEARCH_RADIUS,
                    h=h,
                    weights="paper",
                    scale=scale,
                    example=patches,
                )
                name = f"{origin}, {kind}"
                row = {
                    "name": f"{name}, h = {h:.3g}",
                    "patches": name,
                    "value": h,
                    "ln_h": math.log(h),
                }
                entries.append(Entry(row, trial.denoiser(method)))
    return trial.run(entries)


def patch_distances(
    image: ArrayLike, *, patch_radius: int = 3, pairs: int = 10_000, seed: int = 0
) -> tuple[Floats, Floats]:
    """Distances between random pairs of patches: within the image, and to its half-size copy."""
    plane = as_plane(image, "image").astype(float)
    largest_radius = (min(plane.shape[:2]) // 2 - 1) // 2  # that fits into the half-size copy
    side = 2 * checks.integer("patch_radius", patch_radius, 0, largest_radius) + 1
    pairs = checks.integer("pairs", pairs, 1, _MOST_PAIRS)
    random = np.random.default_rng(checks.integer("seed", seed, 0))

    def draw(source: Floats) -> Floats:
        windows = sliding_window_view(source, (side, side), (0, 1))
        rows, columns = (random.integers(0, length, pairs) for length in windows.shape[:2])
        return np.asarray(windows[rows, columns].reshape(pairs, -1))

    same = np.linalg.norm(draw(plane) - draw(plane), axis=1)
    cross = np.linalg.norm(draw(plane) - draw(project(plane, (2, 2, 1))), axis=1)
    return same[np.isfinite(same)], cross[np.isfinite(cross)]
