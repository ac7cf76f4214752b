"""Bodies and phantoms, as scanners show them."""

import numpy as np

from ..canvas import Canvas, above, blur, distance_to, pick
from .microscopy import fibres, membranes, tubes
from .tools import soften, to_unit_peak


def body_outline(canvas):
    """A field that is 1 in the middle of a head or a body, and 0 at its skin."""
    random = canvas.random
    (_, y, x) = canvas.grid
    (_, height, width) = canvas.shape
    if canvas.chance(0.3):
        return 0.3 * (canvas.smooth(canvas.between(8, 25)) + random.uniform(0, 0.8))
    across = [
        (axis / n - random.normal(0.5, 0.04)) / random.uniform(0.25, 0.6)
        for axis, n in ((y, height), (x, width))
    ]
    return (1 - np.hypot(*across) + random.uniform(0, 0.05) * canvas.smooth(10)).astype("f4")


def anatomy(canvas):
    """Folded tissues of a few kinds, mostly with skin and air around them."""
    random = canvas.random
    is_coarse = canvas.chance(0.35)  # as a fast scan is: its tissues mingle within single pixels
    field = canvas.smooth(
        canvas.between(0.4, 1.5) if is_coarse else canvas.between(0.8, 7)
    ) + random.uniform(0, 1) * canvas.smooth(12)
    levels = random.uniform(random.uniform(0, 0.8), 1, 4)
    scene = np.full(canvas.shape, levels[0], "f4")
    for edge, step in zip(np.sort(random.uniform(-1.5, 1.5, 3)), np.diff(levels), strict=True):
        scene += np.float32(step) * above(field, edge)
    if canvas.chance(0.55):  # sulci and vessels
        scene *= 1 + random.uniform(-0.7, 1) * to_unit_peak(
            membranes(canvas) if canvas.chance(0.5) else fibres(canvas)
        ).clip(0, 1.3)
    scene *= np.exp(canvas.between(0.005, 0.15) * canvas.fractal(random.uniform(0.7, 1.7)))
    if canvas.chance(0.8):
        outline = body_outline(canvas)
        skull = above(outline, 0.04) - above(outline, random.uniform(0.04, 0.15))
        scene *= above(outline, 0) * (1 - 0.9 * skull)
    scene *= np.exp(random.uniform(0, 0.25) * canvas.smooth(40))
    return to_unit_peak(
        canvas.filtered(
            scene, canvas.gaussian(canvas.between(0.15, 0.6 if is_coarse else 1.6))
        ).clip(0)
    )


def cortex(canvas):
    """Folded ribbons of grey matter between fluid and white matter, down to voxels of 4 mm."""
    random = canvas.random
    period = canvas.between(4, 40)
    binning = 2 if period < 14 else 1
    (depth, height, width) = canvas.shape
    fine = Canvas(random, (depth, binning * height, binning * width), binning * canvas.spacing)
    period *= binning
    folds = fine.field(
        np.exp(-np.square(np.log(fine.radius * period + 1e-6)) / random.uniform(0.1, 0.5))
    )
    large = fine.smooth(period)
    distance = distance_to(
        folds + np.float32(random.uniform(0.3, 1)) * large, random.uniform(-1.2, -0.1)
    )
    fluid, grey, white = np.sort(random.uniform(0.05, 1, 3))[:: random.choice([1, -1])]
    scene = fluid + (grey - fluid) * (distance + 0.5).clip(0, 1)
    scene += (white - grey) * (
        (distance - period * random.uniform(0.1, 0.2)) / canvas.between(1, 3) + 0.5
    ).clip(0, 1)
    scene = scene * np.exp(canvas.between(0.02, 0.2) * fine.fractal(random.uniform(0.6, 1.4)))
    scene = scene.reshape(depth, height, binning, width, binning).mean(axis=(2, 4), dtype="f4")
    if canvas.chance(0.8):
        outline = body_outline(canvas)
        scalp = (above(outline, -0.14) - above(outline, -0.07)) * canvas.between(0.1, 1.5)
        scene = scene * above(outline, 0) + scalp * np.exp(0.3 * canvas.smooth(1.5))
    scene = scene * np.exp(random.uniform(0, 0.3) * canvas.smooth(25))
    return to_unit_peak(
        canvas.filtered(scene.astype("f4"), canvas.gaussian(canvas.between(0.15, 0.9))).clip(0)
    )


def trunk(canvas):
    """As CT sees it: faint organs in fat, beside air and bone."""
    random = canvas.random
    size = canvas.between(3, 14)
    organs = above(canvas.smooth(size) + 0.5 * canvas.smooth(size / 3), random.uniform(-1, 0.3))
    scene = 0.45 + organs * (0.08 + 0.015 * np.tanh(3 * canvas.smooth(2 * size)))
    scene += canvas.between(0.01, 0.08) * to_unit_peak(tubes(canvas)) + canvas.between(
        0.001, 0.008
    ) * canvas.fractal(1.2)
    if canvas.chance(0.6):
        bone = distance_to(canvas.smooth(size), random.uniform(1, 2))
        scene += (bone + 0.5).clip(0, 1) * (
            0.1 + 0.4 * np.exp(-bone.clip(0) / 2) + 0.03 * canvas.smooth(0.9)
        )
    if canvas.chance(0.6):
        scene *= 1 - above(canvas.smooth(1.5 * size), random.uniform(0.3, 2)) * random.uniform(
            0.8, 1
        )
    if canvas.chance(0.4):
        scene *= above(body_outline(canvas), 0)
    return canvas.filtered(scene.astype("f4"), canvas.gaussian(canvas.between(0.5, 1.2))).clip(0)


def layers(canvas):
    """A retina in OCT, a vessel's wall, or the rings of a stem."""
    random = canvas.random
    (_, y, x) = canvas.grid
    depth = (
        y
        + random.normal(0, 0.3) * x
        + canvas.between(1, 12) * canvas.smooth(35)
        + canvas.between(0.1, 1) * canvas.smooth(3)
    )
    edges = np.sort(random.uniform(depth.min(), depth.max(), random.integers(3, 25)))
    shades = random.uniform(0, 1, len(edges) + 1) ** 2 * (np.arange(len(edges) + 1) > 0)
    scene = shades[np.searchsorted(edges, depth[0])] * np.exp(
        canvas.between(0.02, 0.3) * canvas.fractal()[0]
    )
    scene = soften(scene.astype("f4"), canvas.between(0.5, 3))
    return to_unit_peak(scene.astype("f4") + np.float32(1e-3))[None]


def plain(canvas):
    """Large, even areas: a phantom, a flat field, particles or layers."""
    random = canvas.random
    field = (
        body_outline(canvas) if canvas.chance(0.6) else canvas.directed(canvas.between(10, 200), 12)
    )
    scene = above(field, 0) if canvas.chance(0.8) else np.ones(canvas.shape, "f4")
    scene = scene * np.exp(canvas.between(0.003, 0.5) * canvas.smooth(canvas.between(15, 60)))
    return to_unit_peak(
        blur(scene, canvas.between(0.3, 4)) + random.uniform(0, 0.3) * canvas.chance(0.5)
    )


def coarse_anatomy(canvas):
    """A few voxels across each organ: every voxel has its own mixture of tissues."""
    random = canvas.random
    scene = pick(random, {cortex: 2, anatomy: 1})(canvas)
    mixture = canvas.fractal(random.uniform(0.1, 0.9))
    mixture *= np.exp(random.uniform(0.1, 0.7) * canvas.smooth(canvas.between(1, 6)))
    vessels = np.exp(1.2 * canvas.smooth(canvas.between(0.3, 0.8))) * random.uniform(0, 0.015)
    return to_unit_peak(scene * np.exp(canvas.between(0.04, 0.25) * mixture) + vessels)
