"""Sample layers, made without a network. All of their noise and blur is simulated."""

from typing import Any

import numpy as np

from .compute.arrays import Floats, checks
from .compute.blur.models import add_blur
from .compute.experiments import phantoms
from .compute.noise.model import NoiseModel
from .compute.noise.simulate import add_noise

Layers = list[tuple[Any, dict[str, Any], str]]
CAMERA = NoiseModel("poisson-gaussian", gain=12.0, offset=400.0, read_noise=14.0)
MOVIE_PHOTONS = 8


def _recorded(light: Floats, photons: float, seed: int = 0) -> Any:
    """What a 16-bit camera makes of `light`, where 1 stands for this many photons."""
    counts = add_noise(CAMERA.offset + CAMERA.gain * photons * light, CAMERA, seed=seed)
    return checks.cast(counts, np.dtype(np.uint16))


def _cells(side: int) -> Floats:
    shape = (side, side)
    nuclei = phantoms.nuclei(shape, side**2 // 12000, 30, 3)
    filaments = phantoms.filaments(shape, side // 10)
    light = nuclei + 0.45 * filaments
    return np.asarray(0.04 + light)


def clean_and_noisy_cells() -> tuple[Floats, Any]:
    """Give the truth of the sample of cells, and its recording."""
    light = _cells(512)
    return CAMERA.offset + CAMERA.gain * 15 * light, _recorded(light, 15)


def cells() -> Layers:
    """Make nuclei and filaments, as a camera records them in dim light."""
    look = {"scale": (0.2, 0.2), "units": "um", "contrast_limits": (380, 620)}
    return [(clean_and_noisy_cells()[1], {"name": "cells (simulated noise)", **look}, "image")]


def photograph() -> Layers:
    """Make a colour photograph with Gaussian noise, over its hidden original."""
    from skimage.data import astronaut

    clean = astronaut()
    noisy = checks.cast(add_noise(clean, 20), clean.dtype)
    return [
        (clean, {"name": "astronaut (clean)", "rgb": True, "visible": False}, "image"),
        (noisy, {"name": "astronaut (simulated noise)", "rgb": True}, "image"),
    ]


def volume() -> Layers:
    """Make a stack with a channel of nuclei and a dimmer one of filaments."""
    shape = (40, 160, 160)
    channels = [(phantoms.nuclei(shape, 12, 16), 20), (phantoms.filaments(shape, 60), 8)]
    data = np.stack([_recorded(0.05 + light, photons, seed=photons) for light, photons in channels])
    look = {
        "scale": (1, 0.3, 0.3, 0.3),
        "units": ("pixel", "um", "um", "um"),
        "axis_labels": tuple("CZYX"),
    }
    return [
        (data, {"name": "volume (simulated noise)", "contrast_limits": (380, 640), **look}, "image")
    ]


def movie_light() -> Floats:
    """Draw fibres that drift slowly, and nuclei that flash one after another and fade."""
    frames = 32
    side = 160
    fading = 4  # frames
    fibres = phantoms.filaments((side + frames, side + frames), 24)
    nuclei = np.stack([phantoms.nuclei((side, side), 1, 11, seed) for seed in range(8)])
    since = np.arange(frames)[:, None] - 3.5 * np.arange(len(nuclei))
    activity = 0.5 + 1.5 * np.exp(-np.abs(since) / fading) * (since >= 0)
    drifting = np.stack([fibres[t // 2 :, t:][:side, :side] for t in range(frames)])
    return np.asarray(0.05 + 0.45 * drifting + np.tensordot(activity, nuclei, 1))


def movie() -> Layers:
    """Make a dim time-lapse of `movie_light`."""
    look = {
        "scale": (0.5, 0.2, 0.2),
        "units": ("s", "um", "um"),
        "axis_labels": tuple("TYX"),
        "contrast_limits": (380, 540),
    }
    movie = _recorded(movie_light(), MOVIE_PHOTONS)
    return [(movie, {"name": "time-lapse (simulated noise)", **look}, "image")]


def focus_stack() -> Layers:
    """Make a stack through the focus, which is sharpest at plane 9."""
    light = _cells(320)
    data = np.stack([_recorded(add_blur(light, 0.9 * abs(z - 9)), 100, z) for z in range(17)])
    look = {"scale": (0.5, 0.2, 0.2), "units": "um", "axis_labels": tuple("ZYX")}
    return [(data, {"name": "focus stack (simulated blur and noise)", **look}, "image")]
