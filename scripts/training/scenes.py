"""Clean scenes as (Z, Y, X), from 0 to about 1. Nothing in them comes from a real image."""

import numpy as np
from scipy import fft, ndimage

from .canvas import Canvas, above, blur, distance_to, pick


def _count(canvas, least, most):
    """Of things, given for a plane of 256 x 256 pixels."""
    depth, height, width = canvas.shape
    planes = max(depth * min(canvas.spacing / 4, 1), 1)
    return 1 + int(canvas.between(least, most) * planes * height * width / 256**2)


def _anywhere(canvas, count):
    return canvas.random.random((3, count)) * canvas.size[:, None]


def spots(canvas):
    random, count = canvas.random, _count(canvas, 15, 4000)
    weights = np.exp(random.uniform(0.2, 1) * random.standard_normal(count))
    return canvas.marks(_anywhere(canvas, count), weights)


def fibres(canvas):
    random, length = canvas.random, int(canvas.between(10, 400))
    count = 1 + _count(canvas, 600, 30000) // length
    start = random.normal(size=(3, 1, 1)) + canvas.between(0.1, 5) * random.normal(
        size=(3, count, 1)
    )
    bends = canvas.between(0.004, 0.2) * random.normal(size=(3, count, length))
    steps = start / np.linalg.norm(start, axis=0) + bends.cumsum(axis=2)
    steps[0] *= canvas.between(0.1, 2)
    steps *= 0.7 / np.linalg.norm(steps, axis=0)
    weights = np.exp(random.uniform(0.2, 0.9) * random.normal(size=(count, 1))) * np.ones(length)
    return canvas.marks(_anywhere(canvas, count)[..., None] + steps.cumsum(axis=2), weights)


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


def _peak(values):
    return values / max(np.quantile(values.ravel()[::7], 0.997), 0.02 * values.max(), 1e-9)


def fluorescence(canvas):
    """A few kinds of labelled structure, behind a microscope's optics."""
    random, light = canvas.random, 0
    for number in range(random.integers(1, 4)):
        part = pick(random, {fibres: 2, spots: 1.5, nuclei: 2, membranes: 1, haze: 0.7})(canvas)
        part = _peak(canvas.filtered(part, canvas.gaussian(canvas.between(0.3, 1.3))))
        if canvas.chance(0.5):
            edge = canvas.smooth(canvas.between(8, 40)) + random.uniform(-0.7, 1)
            part *= 0.52 + 0.5 * np.tanh(canvas.between(0.5, 5) * edge)
        light = light + part * (canvas.between(0.1, 1) if number else 1)
    width, axial = canvas.between(0.4, 3.5), canvas.between(1, 4)
    optics = canvas.gaussian(width, axial)
    if canvas.chance(0.5):  # the transfer function of a round pupil
        share = np.minimum(2.3 * width * np.hypot(*canvas.frequencies[1:]), 1)
        pupil = 2 / np.pi * (np.arccos(share) - share * np.sqrt(1 - share**2))
        optics = pupil * np.exp(-2 * np.square(np.pi * width * axial * canvas.frequencies[0]))
    optics = optics + canvas.between(0.02, 3) * canvas.gaussian(canvas.between(3, 15), axial)
    return _peak(canvas.filtered(light, optics).clip(0))


def _texture(canvas):
    """Of deviation 1, with detail down to the scale of pixels."""
    random = canvas.random
    kind = pick(
        random, {"fractal": 3, "ridges": 2, "strokes": 2, "grains": 2, "fibres": 2, "weave": 1}
    )
    if kind == "fractal":
        values = np.sinh(
            canvas.between(0.1, 1) * (canvas.fractal(random.uniform(0.55, 1.6)) + random.normal())
        )
    elif kind in ("ridges", "weave"):
        _, y, x = canvas.grid
        values, period = 0, canvas.between(2.3, 16)
        for angle in random.uniform(0, np.pi, 1 if kind == "ridges" else random.integers(2, 4)):
            bent = (
                y * np.cos(angle) + x * np.sin(angle) + canvas.between(0.3, 30) * canvas.smooth(25)
            )
            values = values + np.sin(2 * np.pi / period * bent)
        values = values * np.exp(random.uniform(0, 0.5) * canvas.fractal())
    elif kind == "strokes":
        width = canvas.between(0.3, 1.5)
        values = canvas.directed(width * canvas.between(2, 10), width)
        values = (
            values * np.exp(random.uniform(0.3, 0.7) * canvas.fractal()) + 0.8 * canvas.fractal()
        )
    elif kind == "grains":
        field = canvas.smooth(canvas.between(0.5, 3))
        values = (
            abs(field) ** random.uniform(0.4, 1)
            if canvas.chance(0.5)
            else above(field, random.normal(0, 0.7))
        )
        values = values + random.uniform(0, 0.6) * values.std() * canvas.fractal()
    else:
        values = np.tanh(_peak(fibres(canvas) + fibres(canvas)) * canvas.between(1, 5))
        values = values + random.uniform(0.1, 1) * values.std() * canvas.fractal()
    return (random.choice([-1, 1]) * (values - values.mean()) / max(values.std(), 1e-9)).astype(
        "f4"
    )


def texture(canvas):
    """One texture fills the field: grass, gravel, bone, a fingerprint or a lattice of atoms."""
    values = 0.5 + canvas.between(0.05, 0.25) * _texture(canvas)
    values = values * np.exp(canvas.random.uniform(0, 0.2) * canvas.fractal(2))
    return blur(values.clip(0), canvas.between(0.15, 1.2))


def litter(canvas):
    """Blades or grains lie on each other, so small that several share a pixel."""
    random, (depth, height, width) = canvas.random, canvas.shape
    binning, size = random.integers(2, 4), canvas.between(0.7, 3)
    shape = (binning * height, binning * width)
    y, x = np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])
    picture, stretch = np.full(shape, random.uniform(0, 0.4), "f4"), canvas.between(1, 8)
    for layer, angle in enumerate(random.uniform(0, np.pi, 6)):
        along, across = y * np.cos(angle) + x * np.sin(angle), y * np.sin(angle) - x * np.cos(angle)
        gain = np.exp(-20 * size**2 * ((stretch * along) ** 2 + across**2) / stretch**0.5)
        field, shade = fft.irfft2(fft.rfft2(random.standard_normal((2, *shape), "f4")) * gain)
        colour = 0.3 + 0.07 * layer + 0.13 * shade / shade.std()
        picture += (3 * field / field.std() - random.uniform(1, 3)).clip(0, 1) * (colour - picture)
    picture = picture.reshape(height, binning, width, binning).mean(axis=(1, 3))
    picture = picture + canvas.between(0.005, 0.08) * canvas.fractal(random.uniform(0.3, 1.3))
    return np.broadcast_to(picture, (depth, height, width)).clip(0).astype("f4")


def objects(canvas):
    """Opaque shapes of all sizes hide each other, as in photographs and stained sections."""
    random, least = canvas.random, canvas.between(1.2, 30)
    surfaces = [_texture(canvas) for _ in range(3)]
    scene = np.full(canvas.shape, random.random(), "f4") + 0.1 * canvas.fractal(2.5)
    count = 4 + min(int(np.prod(canvas.shape[1:]) / least**2 * random.uniform(0.03, 0.4)), 700)
    sizes = np.minimum(least / np.sqrt(random.random(count)), 200)
    textured, roughness, upright = (
        random.uniform(0.1, 1),
        canvas.between(0.01, 0.15),
        random.random(),
    )
    for size, centre in zip(np.sort(sizes)[::-1], _anywhere(canvas, count).T, strict=True):
        part = (
            slice(None),
            *(slice(max(int(c - size - 2), 0), int(c + size + 3)) for c in centre[1:]),
        )
        z, y, x = (axis - np.float32(c) for axis, c in zip(canvas.grid, centre, strict=True))
        y, x, angle = (
            y[:, part[1]],
            x[..., part[2]],
            random.uniform(0, np.pi) * canvas.chance(upright),
        )
        cos, sin, thin = np.float32([np.cos(angle), np.sin(angle), canvas.between(0.08, 1)])
        u, v = y * cos + x * sin, (y * sin - x * cos) / thin
        reach = np.hypot(u, v) if canvas.chance(0.5) else 1.4 * np.maximum(abs(u), abs(v))
        cover = np.clip((np.float32(size) - np.hypot(reach, z / 2)) * thin + 0.5, 0, 1)
        shade = random.random() + u * np.float32(random.normal(0, 0.1) / size)
        if canvas.chance(textured):
            shade = shade + roughness * canvas.between(0.3, 2) * surfaces[random.integers(3)][part]
        scene[part] += cover * (shade - scene[part])
    scene += canvas.between(0.001, 0.06) * canvas.fractal(random.uniform(0.9, 2))
    return blur(scene.clip(0), canvas.between(0.2, 1.3))


def _outline(canvas):
    """A field that is 1 in the middle of a head or a body, and 0 at its skin."""
    random, (_, y, x), (_, height, width) = canvas.random, canvas.grid, canvas.shape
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
        scene *= 1 + random.uniform(-0.7, 1) * _peak(
            membranes(canvas) if canvas.chance(0.5) else fibres(canvas)
        ).clip(0, 1.3)
    scene *= np.exp(canvas.between(0.005, 0.15) * canvas.fractal(random.uniform(0.7, 1.7)))
    if canvas.chance(0.8):
        outline = _outline(canvas)
        skull = above(outline, 0.04) - above(outline, random.uniform(0.04, 0.15))
        scene *= above(outline, 0) * (1 - 0.9 * skull)
    scene *= np.exp(random.uniform(0, 0.25) * canvas.smooth(40))
    return _peak(
        canvas.filtered(
            scene, canvas.gaussian(canvas.between(0.15, 0.6 if is_coarse else 1.6))
        ).clip(0)
    )


def plain(canvas):
    """Large, even areas: a phantom, a flat field, particles or layers."""
    random = canvas.random
    field = _outline(canvas) if canvas.chance(0.6) else canvas.directed(canvas.between(10, 200), 12)
    scene = above(field, 0) if canvas.chance(0.8) else np.ones(canvas.shape, "f4")
    scene = scene * np.exp(canvas.between(0.003, 0.5) * canvas.smooth(canvas.between(15, 60)))
    return _peak(blur(scene, canvas.between(0.3, 4)) + random.uniform(0, 0.3) * canvas.chance(0.5))


SCENES = {fluorescence: 36, objects: 22, anatomy: 24, texture: 8, litter: 14, plain: 7}


def draw_scene(random, shape, kind=None):
    """(name, pixels, spacing). Some are binned, which brings detail to the scale of pixels."""
    kind, spacing = kind or pick(random, SCENES), float(np.exp(random.uniform(0, np.log(8))))
    depth, height, width = shape
    binning = 2 if random.random() < 0.2 else 1
    large = kind(Canvas(random, (depth, binning * height, binning * width), binning * spacing))
    pixels = large.reshape(depth, height, binning, width, binning).mean(axis=(2, 4), dtype="f4")
    return kind.__name__, pixels, spacing


def as_series(random, scene, frames):
    """(T, Z, Y, X): the scene stands still, drifts, is deformed or flickers."""
    if frames == 1:
        return scene[None]
    canvas, series = Canvas(random, (1, *scene.shape[1:])), [scene]
    speed = canvas.between(0.05, 4) * canvas.chance(0.6)
    flow = speed * (
        random.normal(size=(2, 1, 1))
        + random.uniform(0, 1) * np.concatenate([canvas.smooth(15), canvas.smooth(15)])
    )
    flicker = canvas.between(0.01, 0.5) * canvas.chance(0.4)
    for frame in range(1, frames):
        moved = np.indices(scene.shape[1:]) + frame * flow
        planes = [ndimage.map_coordinates(p, moved, mode="reflect") if speed else p for p in scene]
        series.append(
            np.stack(planes).clip(0) * np.exp(flicker * canvas.smooth(canvas.between(1, 30)))
        )
    return np.stack(series).astype("f4")


def as_colours(random, plane, colours):
    """One plane, as filters of different colours see it."""
    canvas = Canvas(random, (1, *plane.shape))
    tints = [canvas.between(0.005, 0.3) * canvas.fractal(2)[0] for _ in range(colours)]
    tones = (plane ** canvas.between(0.7, 1.4) * canvas.between(0.5, 1.2) for _ in tints)
    return np.stack([tone * np.exp(tint) for tone, tint in zip(tones, tints, strict=True)])
