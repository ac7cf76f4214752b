"""Opaque things that hide each other, as cameras show them."""

import string

import cv2
import numpy as np

from ..canvas import Canvas, blur
from .textures import surface_texture
from .tools import anywhere, shrink, soften


def objects(canvas):
    """Opaque shapes of all sizes hide each other, as in photographs and stained sections."""
    random = canvas.random
    least = canvas.between(1.2, 30)
    surfaces = [surface_texture(canvas) for _ in range(3)]
    scene = np.full(canvas.shape, random.random(), "f4") + 0.1 * canvas.fractal(2.5)
    count = 4 + min(int(np.prod(canvas.shape[1:]) / least**2 * random.uniform(0.03, 0.4)), 700)
    sizes = np.minimum(least / np.sqrt(random.random(count)), 200)
    textured = random.uniform(0.1, 1)
    roughness = canvas.between(0.01, 0.15)
    upright = random.random()
    for size, centre in zip(np.sort(sizes)[::-1], anywhere(canvas, count).T, strict=True):
        part = (
            slice(None),
            *(slice(max(int(c - size - 2), 0), int(c + size + 3)) for c in centre[1:]),
        )
        z, y, x = (axis - np.float32(c) for axis, c in zip(canvas.grid, centre, strict=True))
        y = y[:, part[1]]
        x = x[..., part[2]]
        angle = random.uniform(0, np.pi) * canvas.chance(upright)
        cos, sin, thin = np.float32([np.cos(angle), np.sin(angle), canvas.between(0.08, 1)])
        u = y * cos + x * sin
        v = (y * sin - x * cos) / thin
        reach = np.hypot(u, v) if canvas.chance(0.5) else 1.4 * np.maximum(abs(u), abs(v))
        cover = np.clip((np.float32(size) - np.hypot(reach, z / 2)) * thin + 0.5, 0, 1)
        shade = random.random() + u * np.float32(random.normal(0, 0.1) / size)
        if canvas.chance(textured):
            shade = shade + roughness * canvas.between(0.3, 2) * surfaces[random.integers(3)][part]
        scene[part] += cover * (shade - scene[part])
    scene += canvas.between(0.001, 0.06) * canvas.fractal(random.uniform(0.9, 2))
    return blur(scene.clip(0), canvas.between(0.2, 1.3))


def _shape(random, size, angle, kind):
    """The corners of an outline around the origin."""
    if kind == "box":
        corners = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]]) * [
            1,
            np.exp(random.uniform(-3, 0)),
        ]
    else:
        turns = (
            np.linspace(0, 2 * np.pi, 40, endpoint=False)
            if kind != "shard"
            else np.sort(random.uniform(0, 6.28, 5))
        )
        radius = (
            1
            + 0.15 * np.cos(turns * random.integers(2, 7) + random.uniform(0, 6)) * random.random()
        )
        thin = np.exp(random.uniform(-3, -1.5) if kind == "blade" else random.uniform(-1, 0))
        corners = np.stack([np.cos(turns) * radius, np.sin(turns) * radius * thin], 1)
    return (
        size * corners @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    )


def leaves(canvas):
    """Dead leaves with shading, shadows, texture and depth of field, as in photographs."""
    random = canvas.random
    shape = tuple(2 * n for n in canvas.shape[1:])
    surfaces = [
        cv2.resize(surface_texture(canvas)[0], shape[::-1], interpolation=cv2.INTER_CUBIC)
        for _ in range(2)
    ]
    is_even = canvas.chance(0.25)  # all of one size: gravel, grass, fur or foam
    least = canvas.between(1.5, 14) if is_even else canvas.between(3, 140)
    count = 5 + min(
        int(shape[0] * shape[1] / least**2 * random.uniform(0.05, 1.5 if is_even else 0.3)), 260
    )
    sizes = (
        least * np.exp(random.normal(0, 0.3, count))
        if is_even
        else np.minimum(least / np.sqrt(random.random(count)), 350)
    )
    kinds = random.choice(["box", "round", "shard", "blade"], count, p=random.dirichlet([0.6] * 4))
    copies = int(np.clip(shape[0] * shape[1] / least**2 / count * 0.6, 1, 60)) if is_even else 1
    scene = random.uniform(0, 0.7) + cv2.resize(canvas.fractal(2.2)[0], shape[::-1]) * np.float32(
        0.1
    )
    main = random.uniform(0, np.pi) * canvas.chance(0.7)
    spread = canvas.between(0.02, 3)
    shadow = random.uniform(0, 0.6) * canvas.chance(0.5)
    textured = random.random()
    roughness = canvas.between(0.01, 0.15)
    contrast = canvas.between(0.25, 1)
    if is_even and copies > 1:
        return _strewn(
            canvas,
            scene.astype("f4"),
            sizes,
            kinds,
            copies,
            (main, spread, shadow),
            surfaces[0] * np.float32(roughness),
        )
    for number, (size, kind) in enumerate(zip(np.sort(sizes)[::-1], kinds, strict=True)):
        centre = random.uniform(0, shape[::-1])
        corners = centre + _shape(
            random, size, main + np.pi / 2 * random.integers(2) + spread * random.normal(), kind
        )
        (left, top) = np.maximum(corners.min(0) - 3, 0).astype(int)
        (right, bottom) = (corners.max(0) + 4).astype(int)
        part = scene[top : max(bottom, 0), left : max(right, 0)]
        if min(part.shape) < 2:
            continue
        cover = cv2.fillPoly(
            np.zeros(part.shape, "u1"),
            [(16 * (corners - [left, top])).astype("i4")],
            255,
            cv2.LINE_AA,
            4,
        ) / np.float32(255)
        slopes = random.normal(0, 0.1, 2) / size
        shade = (
            0.5
            + contrast * random.uniform(-0.5, 0.5)
            + np.add.outer(
                *(np.arange(n) * s - n * s / 2 for n, s in zip(part.shape, slopes, strict=True))
            )
        )
        if canvas.chance(textured):
            shade = (
                shade
                + roughness
                * canvas.between(0.3, 2)
                * surfaces[number % 2][top : top + len(part), left : left + part.shape[1]]
            )
        if shadow:
            part *= 1 - shadow * cv2.blur(cover, (5, 5), anchor=(4, 4))
        part += cover * (shade - part)
        if number == count // 8 and canvas.chance(0.3):
            scene = soften(scene, canvas.between(1, 7))
    if canvas.chance(0.12):
        ink = np.zeros(shape, "u1")
        for _ in range(random.integers(1, 12)):
            text = "".join(random.choice(list(string.ascii_letters + string.digits), 9))
            cv2.putText(
                ink,
                text,
                tuple(map(int, random.uniform(-20, shape[::-1]))),
                int(random.integers(8)),
                canvas.between(0.5, 2),
                255,
                int(random.integers(1, 5)),
                cv2.LINE_AA,
            )
        scene = scene + ink / np.float32(255) * (random.integers(2) - scene)
    return _developed(canvas, scene)


def _strewn(canvas, scene, sizes, kinds, copies, manner, surface):
    """Thousands of small things, drawn a layer at a time."""
    random = canvas.random
    (main, spread, shadow) = manner
    shape = scene.shape
    for layer in np.array_split(np.arange(len(sizes)), 6):
        cover, shade = np.zeros((2, *shape), "u1")
        for index in layer[:25]:
            outline = _shape(
                random,
                sizes[index] * (2.5 if kinds[index] == "blade" else 1),
                main + spread * random.normal(),
                kinds[index],
            )
            outlines = list(
                (
                    16
                    * (
                        outline[:: 1 + len(outline) // 14]
                        + random.uniform(0, shape[::-1], (copies, 1, 2))
                    )
                ).astype("i4")
            )
            cv2.fillPoly(cover, outlines, 255, cv2.LINE_8, 4)
            cv2.fillPoly(shade, outlines, int(random.integers(70, 256)), cv2.LINE_8, 4)
        cover = cover / np.float32(255)
        scene *= 0.93 - shadow * cv2.blur(cover, (5, 5), anchor=(4, 4))
        scene += cover * (shade / np.float32(255) - scene)
    return _developed(canvas, scene * (1 + 2 * surface))


def _developed(canvas, scene):
    scene = shrink(soften(scene.astype("f4"), canvas.between(0.3, 2.2)), canvas.shape[1:])
    scene = scene + canvas.between(0.001, 0.04) * canvas.fractal(canvas.random.uniform(0.8, 2))[0]
    if canvas.chance(0.25):
        scene = scene + canvas.between(0.2, 1) * (scene - soften(scene, 1))
    return scene.clip(0).astype("f4")[None]


def as_colours(random, plane, colours):
    """One plane, as filters of different colours see it."""
    canvas = Canvas(random, (1, *plane.shape))
    tints = [canvas.between(0.005, 0.3) * canvas.fractal(2)[0] for _ in range(colours)]
    tones = (plane ** canvas.between(0.7, 1.4) * canvas.between(0.5, 1.2) for _ in tints)
    return np.stack([tone * np.exp(tint) for tone, tint in zip(tones, tints, strict=True)])
