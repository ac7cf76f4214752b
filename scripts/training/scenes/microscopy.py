"""Cells and their parts, as microscopes show them."""

import cv2
import numpy as np

from ..canvas import above, distance_to, pick
from .tools import anywhere, flow_of, shrink, soften, thing_count, to_unit_peak, warp


def spots(canvas):
    random = canvas.random
    count = thing_count(canvas, 15, 4000)
    weights = np.exp(random.uniform(0.2, 1) * random.standard_normal(count))
    return canvas.marks(anywhere(canvas, count), weights)


def fibres(canvas):
    random = canvas.random
    length = int(canvas.between(10, 400))
    count = 1 + thing_count(canvas, 600, 30000) // length
    start = random.normal(size=(3, 1, 1)) + canvas.between(0.1, 5) * random.normal(
        size=(3, count, 1)
    )
    bends = canvas.between(0.004, 0.2) * random.normal(size=(3, count, length))
    steps = start / np.linalg.norm(start, axis=0) + bends.cumsum(axis=2)
    steps[0] *= canvas.between(0.1, 2)
    steps *= 0.7 / np.linalg.norm(steps, axis=0)
    weights = np.exp(random.uniform(0.2, 0.9) * random.normal(size=(count, 1))) * np.ones(length)
    return canvas.marks(anywhere(canvas, count)[..., None] + steps.cumsum(axis=2), weights)


def nuclei(canvas):
    random = canvas.random
    inside = above(canvas.smooth(canvas.between(2.5, 18)), random.uniform(0, 1.5))
    grain = canvas.fractal() if canvas.chance(0.6) else canvas.smooth(canvas.between(1.2, 4))
    return inside * np.exp(random.uniform(0.02, 0.45) * grain)


def membranes(canvas):
    distance = distance_to(canvas.smooth(canvas.between(2, 20)), canvas.random.uniform(0, 1.2))
    sheets = np.exp(-0.5 * np.square((distance / canvas.between(0.5, 2)).clip(-9, 9)))
    return sheets * np.exp(0.4 * canvas.fractal())


def haze(canvas):
    return np.exp(canvas.random.uniform(0.2, 1) * canvas.fractal())


def bodies(canvas):
    """Cells, nuclei, bacteria or vesicles, each with its own brightness."""
    random = canvas.random
    radius = canvas.between(1.5, 28)
    count = min(thing_count(canvas, 300 / radius**2 + 1, 14000 / radius**2), 150)
    scene = np.zeros(canvas.shape, "f4")
    (z, y, x) = canvas.grid
    rough = canvas.smooth(max(radius / 2.5, 1)) * np.float32(canvas.between(0.01, 0.15))
    stretch = canvas.between(1, 4)
    rim = canvas.between(0.3, 6) * canvas.chance(0.35)
    round_off = random.uniform(0, 1) ** 2
    variety = random.uniform(0.1, 0.8)
    adds = canvas.chance(0.4)
    for centre in anywhere(canvas, count).T.astype("f4"):
        long = np.float32(radius * np.exp(random.normal(0, 0.2)))
        short = long / np.float32(1 + (stretch - 1) * random.random())
        rows, columns = (
            slice(max(int(c - 1.4 * long - 2), 0), int(c + 1.4 * long + 3)) for c in centre[1:]
        )
        angle = np.float32(random.uniform(0, np.pi))
        dy = y[:, rows] - centre[1]
        dx = x[..., columns] - centre[2]
        dz = (z - centre[0]) * (len(z) > 1)
        u = dy * np.cos(angle) + dx * np.sin(angle)
        v = dy * np.sin(angle) - dx * np.cos(angle)
        reach = (
            np.sqrt((u / long) ** 2 + (v / short) ** 2 + (dz / long) ** 2) + rough[:, rows, columns]
        )
        depth = (1 - reach) * short
        light = (depth + 0.5).clip(0, 1) * (1.02 - reach.clip(0, 1) ** 2) ** np.float32(round_off)
        light = (light + rim * np.exp(-np.minimum(depth**2, 30))) * np.exp(
            variety * random.normal()
        )
        part = scene[:, rows, columns]
        part[:] = part + light if adds else np.maximum(part, light)
    grain = canvas.fractal() if canvas.chance(0.5) else canvas.smooth(canvas.between(0.8, 3))
    scene *= np.exp(np.float32(random.uniform(0, 0.4)) * grain)
    if canvas.chance(0.4):  # nucleoli or foci
        scene *= 1 + np.float32(random.uniform(-0.7, 2)) * above(
            canvas.smooth(canvas.between(1, 3)), random.uniform(1.2, 2.5)
        )
    return scene


def tubes(canvas):
    """Mitochondria, dendrites and vessels."""
    lines = canvas.filtered(fibres(canvas), canvas.gaussian(canvas.between(0.7, 2.5)))
    lines = to_unit_peak(lines.clip(0)) * np.exp(
        np.float32(0.3) * canvas.smooth(canvas.between(2, 8))
    )
    walls = 1 / (
        1 + np.exp(-(lines - canvas.between(0.1, 0.5)).clip(-1, 1) * canvas.between(10, 40))
    )
    return (walls - walls.min()) * np.exp(np.float32(canvas.between(0.05, 0.5)) * canvas.fractal())


def cytoplasm(canvas):
    """Spread cells with a mottled inside."""
    inside = above(
        canvas.smooth(canvas.between(10, 40)) + 0.15 * canvas.fractal(1.5),
        canvas.random.uniform(-1, 0.7),
    )
    return inside * np.exp(np.float32(canvas.between(0.1, 0.8)) * canvas.fractal())


PARTS = {fibres: 3, spots: 2, bodies: 3, tubes: 1.5, cytoplasm: 1, membranes: 0.7, haze: 0.7}


def _optics(canvas, width, axial):
    """A transfer function: that of a round pupil, or a Gaussian."""
    if not canvas.chance(0.5):
        return canvas.gaussian(width, axial)
    share = np.minimum(2.3 * width * np.hypot(*canvas.frequencies[1:]), 1)
    pupil = 2 / np.pi * (np.arccos(share) - share * np.sqrt(1 - share**2))
    return pupil * np.exp(-2 * np.square(np.pi * width * axial * canvas.frequencies[0]))


def fluorescence(canvas):
    """A few kinds of labelled structure, behind a microscope's optics."""
    random = canvas.random
    light = 0
    for number in range(random.integers(1, 4)):
        part = pick(random, {fibres: 2, spots: 1.5, nuclei: 2, membranes: 1, haze: 0.7})(canvas)
        part = to_unit_peak(canvas.filtered(part, canvas.gaussian(canvas.between(0.3, 1.3))))
        if canvas.chance(0.5):
            edge = canvas.smooth(canvas.between(8, 40)) + random.uniform(-0.7, 1)
            part *= 0.52 + 0.5 * np.tanh(canvas.between(0.5, 5) * edge)
        light = light + part * (canvas.between(0.1, 1) if number else 1)
    width = canvas.between(0.4, 3.5)
    axial = canvas.between(1, 4)
    optics = _optics(canvas, width, axial)
    optics = optics + canvas.between(0.02, 3) * canvas.gaussian(canvas.between(3, 15), axial)
    return to_unit_peak(canvas.filtered(light, optics).clip(0))


def specimen(canvas):
    """Like `fluorescence`, with more kinds of part, and with sharper optics too."""
    random = canvas.random
    light = 0
    for number in range(random.integers(1, 4)):
        part = pick(random, PARTS)(canvas)
        part = to_unit_peak(canvas.filtered(part, canvas.gaussian(canvas.between(0.3, 1.0))))
        if canvas.chance(0.45):
            edge = canvas.smooth(canvas.between(8, 40)) + random.uniform(-0.9, 1)
            part *= 0.505 + 0.5 * np.tanh(canvas.between(0.5, 5) * edge)
        light = light + part * (canvas.between(0.05, 1) if number else 1)
    width = canvas.between(0.3, 3)
    axial = canvas.between(1, 4)
    optics = _optics(canvas, width, axial)
    optics = optics + canvas.between(0.02, 4) * canvas.gaussian(canvas.between(2, 15), axial)
    return to_unit_peak(canvas.filtered(light, optics).clip(0))


def transmitted(canvas):
    """Brightfield, phase contrast, DIC and electron microscopy."""
    random = canvas.random
    (_, y, x) = canvas.frequencies
    matter = sum(
        to_unit_peak(pick(random, PARTS)(canvas)) * canvas.between(0.2, 1) for _ in range(2)
    )
    matter = matter + np.float32(canvas.between(0.003, 0.15)) * canvas.fractal(
        random.uniform(0.7, 1.6)
    )
    angle = random.uniform(0, 2 * np.pi)
    squared = y * y + x * x
    contrast = [
        1 + 0 * squared,
        1.03 - canvas.gaussian(canvas.between(2, 8)),
        0.1 + 6j * (y * np.cos(angle) + x * np.sin(angle)),
        np.sin(canvas.between(8, 150) * squared + 0.15),
    ][random.integers(4)]
    seen = canvas.filtered(matter, contrast * canvas.gaussian(canvas.between(0.35, 1.8)))
    seen *= np.float32(
        canvas.between(0.08, 0.6) * (1 if canvas.chance(0.3) else -1) / (seen.std() + 1e-9)
    )
    return to_unit_peak(np.exp((seen - np.median(seen[0])).clip(-3, 1.2)))


def tissue(canvas):
    """Cells or grains that fill the plane."""
    random = canvas.random
    size = canvas.between(3, 40)
    shape = tuple(2 * n for n in canvas.shape[1:])
    seeds = (random.random(shape, "f4") > 1 / (2 * size) ** 2).astype("u1")
    seeds[shape[0] // 3, shape[1] // 2] = 0
    centre, labels = cv2.distanceTransformWithLabels(seeds, cv2.DIST_L2, 5)
    border = (labels != np.roll(labels, 1, 0)) | (labels != np.roll(labels, 1, 1))
    walls = to_unit_peak(soften(border.astype("f4"), canvas.between(0.5, 1 + size / 4)))
    shades = np.exp(random.normal(0, random.uniform(0.05, 0.6), labels.max() + 1)).astype("f4")[
        labels
    ]
    scene = shades * canvas.between(0.05, 1)
    if canvas.chance(0.5):
        scene = scene * (1 + random.uniform(-0.8, 3) * (0.5 * size - centre).clip(0, 1))
    scene = (
        scene + walls
        if canvas.chance(0.5)
        else scene * (1 - random.uniform(0.3, 0.9) * walls.clip(0, 1))
    )
    scene = warp(
        shrink(scene.astype("f4"), canvas.shape[1:]),
        flow_of(canvas, size / 2) * size * random.uniform(0.03, 0.2),
    )
    scene = scene * np.exp(canvas.between(0.03, 0.4) * canvas.fractal()[0])
    return to_unit_peak(soften(scene.astype("f4"), canvas.between(0.2, 2)).clip(0))[None]
