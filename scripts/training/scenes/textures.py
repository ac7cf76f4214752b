"""Patterns and grains that fill the field, and must not be taken for noise."""

import numpy as np
from scipy import fft

from ..canvas import above, blur, pick
from .medical import plain
from .microscopy import PARTS, fibres, specimen
from .tools import flow_of, soften, to_unit_peak


def surface_texture(canvas):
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
        values = 0
        period = canvas.between(2.3, 16)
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
        values = np.tanh(to_unit_peak(fibres(canvas) + fibres(canvas)) * canvas.between(1, 5))
        values = values + random.uniform(0.1, 1) * values.std() * canvas.fractal()
    return (random.choice([-1, 1]) * (values - values.mean()) / max(values.std(), 1e-9)).astype(
        "f4"
    )


def texture(canvas):
    """One texture fills the field: grass, gravel, bone, a fingerprint or a lattice of atoms."""
    values = 0.5 + canvas.between(0.05, 0.25) * surface_texture(canvas)
    values = values * np.exp(canvas.random.uniform(0, 0.2) * canvas.fractal(2))
    return blur(values.clip(0), canvas.between(0.15, 1.2))


def litter(canvas):
    """Blades or grains lie on each other, so small that several share a pixel."""
    random = canvas.random
    (depth, height, width) = canvas.shape
    binning = random.integers(2, 4)
    size = canvas.between(0.7, 3)
    shape = (binning * height, binning * width)
    y = np.fft.fftfreq(shape[0])[:, None]
    x = np.fft.rfftfreq(shape[1])
    picture = np.full(shape, random.uniform(0, 0.4), "f4")
    stretch = canvas.between(1, 8)
    for layer, angle in enumerate(random.uniform(0, np.pi, 6)):
        along = y * np.cos(angle) + x * np.sin(angle)
        across = y * np.sin(angle) - x * np.cos(angle)
        gain = np.exp(-20 * size**2 * ((stretch * along) ** 2 + across**2) / stretch**0.5)
        field, shade = fft.irfft2(fft.rfft2(random.standard_normal((2, *shape), "f4")) * gain)
        colour = 0.3 + 0.07 * layer + 0.13 * shade / shade.std()
        picture += (3 * field / field.std() - random.uniform(1, 3)).clip(0, 1) * (colour - picture)
    picture = picture.reshape(height, binning, width, binning).mean(axis=(1, 3))
    picture = picture + canvas.between(0.005, 0.08) * canvas.fractal(random.uniform(0.3, 1.3))
    return np.broadcast_to(picture, (depth, height, width)).clip(0).astype("f4")


def lattice(canvas):
    """Atoms, sarcomeres, a woven cloth or a pattern of light."""
    random = canvas.random
    period = canvas.between(2.6, 22)
    (_, y, x) = canvas.grid
    dy, dx = flow_of(canvas, 25) * canvas.between(0.02, 3)
    first = random.uniform(0, np.pi)
    turn = random.choice([np.pi / 2, np.pi / 3, 1.2])
    waves = 0
    for number in range(random.integers(1, 4)):
        angle = first + number * turn
        waves = waves + np.cos(
            2 * np.pi / period * ((y + dy) * np.cos(angle) + (x + dx) * np.sin(angle))
        )
    scene = np.exp(waves * random.uniform(-1, 1) * min(period / 6, 1.5))
    scene = scene / scene.mean() + canvas.between(0.1, 3)
    if canvas.chance(0.35):
        scene = scene * (canvas.between(0.03, 1) + specimen(canvas))
    return to_unit_peak(
        (scene * np.exp(canvas.between(0.002, 0.15) * canvas.fractal(random.uniform(1, 2)))).astype(
            "f4"
        )
    )


def fringes(canvas):
    """A hologram or an interferogram: fine stripes that a specimen bends and dims."""
    random = canvas.random
    (_, y, x) = canvas.grid
    angle = random.uniform(0, np.pi)
    period = canvas.between(2.2, 12)
    matter = soften(
        to_unit_peak(pick(random, PARTS)(canvas))[0].astype("f4"), period * random.uniform(0.4, 1.2)
    )
    phase = 2 * np.pi / period * (y * np.cos(angle) + x * np.sin(angle)) + canvas.between(
        0.2, 8
    ) * (matter + canvas.smooth(30))
    wave = canvas.between(0.1, 1) * np.exp(1j * phase - random.uniform(0, 0.8) * matter)
    wave = wave + canvas.between(0.005, 0.2) * (
        canvas.smooth(period / 2) + 1j * canvas.smooth(period / 2)
    ) * np.exp(1j * phase)
    return to_unit_peak(
        (
            abs(1 + wave) ** 2
            * np.exp(canvas.between(0.01, 0.4) * canvas.smooth(canvas.between(3, 40)))
        ).astype("f4")
    )


def grain(canvas):
    """A texture that is as Gaussian as noise is: ice, a powder, or speckle that is to be measured.

    One image cannot tell it from coarse noise. To keep it is the lesser harm.
    """
    width = canvas.between(0.6, 3)
    field = (
        canvas.smooth(width)
        if canvas.chance(0.75)
        else canvas.directed(width * canvas.between(1, 4), width)
    )
    if canvas.chance(0.2):
        field = 0.5 * (field**2 + canvas.smooth(width) ** 2) - 1
    scene = 0.5 + np.float32(canvas.between(0.04, 0.17)) * field
    if canvas.chance(0.4):
        scene *= np.exp(
            np.float32(canvas.between(0.005, 0.15)) * canvas.smooth(canvas.between(8, 40))
        )
    return (scene * (0.1 + plain(canvas)) if canvas.chance(0.15) else scene).clip(0)


def _fine_grain(canvas):
    """Of deviation 1, and nearly as fine as white noise."""
    random = canvas.random
    kind = pick(random, {"hairs": 3, "flat": 3, "white": 2, "stripes": 2, "surface": 2})
    if kind == "flat":
        return canvas.fractal(random.uniform(0.05, 0.7))
    if kind == "white":  # what is left of any fine texture once pixels are skipped
        return random.standard_normal(canvas.shape, "f4")
    if kind == "surface":
        return surface_texture(canvas)
    if kind == "stripes":
        return _bent_stripes(canvas, canvas.between(1.3, 4))
    width = canvas.between(0.15, 0.6)
    first, second = (canvas.directed(canvas.between(0.5, 2.5), width) for _ in range(2))
    return np.where(canvas.smooth(canvas.between(6, 30)) > 0, first, second)


def _bent_stripes(canvas, period):
    """Of deviation 1. Under a period of 2 pixels they alias, as the weave of a cloth does."""
    _, y, x = canvas.grid
    centre_y, centre_x = canvas.random.normal(0.5, 0.7, 2) * canvas.shape[1:]
    across = np.hypot(y - centre_y, x - centre_x) + canvas.between(1, 14) * canvas.smooth(22)
    across = across + canvas.between(0.02, 0.3) * period * canvas.smooth(canvas.between(1, 5))
    return (2**0.5 * np.sin(2 * np.pi / period * across)).astype("f4")


def pelt(canvas):
    """Patches of fur, cloth or foliage, whose grain is as fine as the pixels, among smooth ones.

    The smooth patches show how little noise there is.
    """
    random = canvas.random
    scene = 0.5 + canvas.between(0.04, 0.2) * canvas.fractal(random.uniform(1.1, 2))
    for _ in range(random.integers(1, 5)):
        outline = canvas.smooth(canvas.between(4, 25)) + 0.1 * canvas.fractal(1.3)
        patch = above(outline, random.uniform(-1.2, 1))
        patch = blur(patch, canvas.between(0.2, 4))
        strength = canvas.between(0.02, 0.14) * np.exp(random.uniform(0, 0.5) * canvas.fractal(1.5))
        shade = random.uniform(0.15, 0.85) + canvas.between(0.02, 0.15) * canvas.fractal(1.4)
        scene += patch * (shade + strength * _fine_grain(canvas) - scene)
    return scene.clip(0).astype("f4")


def ridges(canvas):
    """A fingerprint, wood or muscle: stripes of a few pixels that fork, swell and are pitted."""
    random = canvas.random
    period = canvas.between(2.05, 9)
    stripes = np.tanh(canvas.between(0.3, 2) * _bent_stripes(canvas, period))
    stripes *= np.exp(random.uniform(0.1, 0.5) * canvas.fractal(random.uniform(0.5, 1.4)))
    pits = canvas.between(0.1, 0.7) * canvas.fractal(random.uniform(0.3, 1.2))
    if canvas.chance(0.4):
        pits *= np.exp(0.5 * canvas.smooth(15))
    values = stripes / stripes.std() + pits + canvas.between(0.1, 0.8) * canvas.fractal(1.6)
    return (0.5 + canvas.between(0.08, 0.2) * values).clip(0).astype("f4")
