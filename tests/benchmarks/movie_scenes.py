"""Simulated series whose truth is known. Each gives (truth, measured) with time first."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal


def smooth_field(random, shape, width):
    field = ndimage.gaussian_filter(random.standard_normal(shape), width)
    return field / field.std()


def distances(shape, centre):
    rows, columns = np.indices(shape)
    return np.hypot(rows - centre[0], columns - centre[1])


def counted(scene, photons=3):
    """The scene above its dark level, on a faint background, at a mean number of photons."""
    scene = scene.astype(float)
    light = (scene - np.quantile(scene, 0.01)).clip(0) + np.ptp(scene) / 50
    light *= photons / light.mean()
    return light, np.random.default_rng(0).poisson(light).astype(np.uint16)


def drifted(picture):
    """16 frames of 192² pixels that drift by 2.7 pixels each, and sway by 3."""
    t, y, x = np.ogrid[:16, 8:200, 8:200]
    rows = y + 1.3 * t + 3 * np.sin(x / 40 + t / 4)
    columns = x + 2.4 * t + 3 * np.cos(y / 50 - t / 5)
    return ndimage.map_coordinates(
        picture, np.broadcast_arrays(rows, columns), float, mode="reflect"
    )


def shaken(picture):
    """16 frames of 128² pixels, each displaced at random by about 3 pixels along each axis."""
    jolts = np.random.default_rng(0).normal(0, 3, (16, 2))
    middle = picture[160:352, 160:352].astype(float)
    return np.stack([ndimage.shift(middle, jolt)[32:-32, 32:-32] for jolt in jolts])


def particles(step, count=40, frames=24, side=96):
    """Spots that diffuse by `step` pixels a frame along each axis."""
    random = np.random.default_rng(0)
    walks = np.cumsum(random.normal(0, step, (frames, count, 2)), axis=0)
    places = (random.uniform(0, side, (count, 2)) + walks) % side
    spots = [sum(np.exp(-(distances((side, side), at) ** 2) / 4) for at in own) for own in places]
    return 0.1 + np.array(spots)


class Flashes(NamedTuple):
    scene: np.ndarray
    movie: np.ndarray
    events: list  # of (frame, what was added to it)


def flashes():
    """36 spots of 8 noise deviations, each in one of 24 frames of a still scene."""
    random, shape = np.random.default_rng(0), (160, 160)
    scene = 100 + 21 * smooth_field(random, shape, 4)
    movie, events = random.normal(scene, 10, (24, *shape)), []
    for place in np.ndindex(6, 6):
        spot = 80 * np.exp(-(distances(shape, 16 + 24 * np.array(place)) ** 2) / 4.5)
        events.append((random.integers(3, 21), spot))
        movie[events[-1][0]] += spot
    return Flashes(scene, movie.astype(np.float32), events)


class Neurons(NamedTuple):
    truth: np.ndarray
    counts: np.ndarray
    outlines: np.ndarray  # (cells, Y, X)
    spikes: np.ndarray  # (frames, cells): their heights


def neurons(frames=400, side=96, cells=40):
    """Cells that fire every 50 frames and decay in 6, at about two photons a pixel."""
    random = np.random.default_rng(0)
    centres = random.uniform(4, side - 4, (cells, 2))
    outlines = np.array([distances((side, side), centre) < 4.3 for centre in centres])
    bodies = ndimage.gaussian_filter(
        outlines * random.uniform(0.5, 1.5, outlines.shape), 0.8, axes=(1, 2)
    )
    spikes = (random.random((frames, cells)) < 0.02) * random.uniform(1, 5, (frames, cells))
    activity = signal.lfilter([1], [1, -np.exp(-1 / 6)], spikes, axis=0)
    truth = 1 + np.einsum("tc,cyx->tyx", 1 + activity, bodies)
    return Neurons(truth, random.poisson(truth).astype(np.uint16), outlines, spikes)


class Scan(NamedTuple):
    truth: np.ndarray  # TZYX
    magnitudes: np.ndarray
    head: np.ndarray
    b_values: np.ndarray
    directions: np.ndarray


def diffusion_scan(shape=(12, 48, 48), volumes=48):
    """Bent fibres at b = 1000, with Rician noise that is 2.5 times as high in the middle."""
    random = np.random.default_rng(0)
    *axis, tissue, density = (smooth_field(random, shape, 2.5) for _ in range(5))
    directions = random.standard_normal((volumes, 3))
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    along = np.einsum("vi,izyx->vzyx", directions, axis / np.linalg.norm(axis, axis=0))
    diffusivity = np.where(tissue > -0.2, 3e-4 + 14e-4 * along**2, 9e-4)
    b_values = np.where(np.arange(volumes) % 12, 1000.0, 0)
    middle = (shape[1] - 1) / 2
    radius = distances(shape[1:], (middle, middle)) / middle
    head = np.broadcast_to(radius < 0.9, shape)
    truth = head * (200 + 20 * density) * np.exp(-b_values[:, None, None, None] * diffusivity)
    sigma = 8 + 12 * np.exp(-2.5 * radius**2)
    magnitudes = np.hypot(random.normal(truth, sigma), random.normal(0 * truth, sigma))
    return Scan(truth, magnitudes.astype(np.float32), head, b_values, directions)
