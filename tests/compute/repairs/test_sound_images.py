"""What is real must not be found, and so not repaired."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

import napari_hush as hush
from blur_scenes import dead_leaves
from napari_hush.compute.repairs.find import repair_image
from support.defects import cells, spots, wave

SHAPE = (160, 192)
Y, X = np.indices(SHAPE)


def white(clean, sigma=10):
    return lambda random: clean() + sigma * random.standard_normal(SHAPE)


def photons(mean):
    return lambda random: random.poisson(mean * (cells() - 100) / 50).astype(np.uint16)


def multiplied(mean):
    def make(random):
        counts = random.poisson(mean * (cells() - 90) / 50)
        return 100 + random.gamma(counts + 1e-9, 60) + random.normal(0, 4, SHAPE)

    return make


def fibres_along_rows(width):
    return lambda: (
        cells()
        + sum(
            peak * np.exp(-((Y - row) ** 2) / (2 * width**2))
            for row, peak in ((20, 30), (51.5, 100), (90.3, 300), (130, 15))
        )
    )


def layers():
    profile = ndimage.gaussian_filter(np.random.default_rng(1).standard_normal(SHAPE[0]), 1.2)
    return 100 + 150 * profile[Y]


def holed():
    image = cells()
    image[np.hypot(Y - 80, X - 96) > 75] = np.nan
    return image


def lettered(background):
    def make(random):
        image = white(cells)(random)
        image[:30] = image[:30] if background is None else background
        for x in range(10, 180, 14):
            image[10:19, x] = image[10, x : x + 5] = image[18, x + 8] = 500
        return image

    return make


def bayer(random):
    gains = np.array([[0.6, 1], [1, 0.45]])[Y % 2, X % 2]
    return 64 + 4 * random.poisson(gains * (cells() - 80))


def montage(gap, value):
    borders = (40 - gap <= Y % 40) | (48 - gap <= X % 48)
    return lambda random: np.where(borders, value, white(cells)(random))


def ratio(mean):
    light = mean * (cells() - 90) / 100
    return lambda r: r.normal(r.poisson(0.6 * light), 0.5) / r.normal(r.poisson(light), 0.5)


SOUND = {
    "raw colour frame": bayer,
    **{f"montage {gap} {value}": montage(gap, value) for gap, value in ((1, 0), (2, 0), (1, 400))},
    **{f"ratio at {mean} photons": ratio(mean) for mean in (2, 10, 40)},
    "text on the specimen": lettered(None),
    "text on black": lettered(0),
    "noise": white(lambda: 100),
    "cells": white(cells),
    "cells, little noise": white(cells, 1),
    "cells, no noise": white(cells, 0),
    "discs": white(lambda: 200 * dead_leaves(192)[:160], 2),
    "photograph": white(lambda: data.camera()[100:260, 150:342], 2),
    "labels": white(lambda: ndimage.label(cells() > 150)[0], 0),
    "packed labels": lambda random: (
        ndimage.distance_transform_edt(
            random.random(SHAPE) > 0.03, return_distances=False, return_indices=True
        ).prod(axis=0)
        % 997
    ),
    "ramp": white(lambda: 3.0 * Y + X, 0),
    "chequers": white(lambda: 100.0 * ((Y // 16 + X // 16) % 2)),
    "bars": white(lambda: 100.0 * (Y // 5 % 2)),
    "holes": white(holed),
    "clipped": lambda random: (white(cells)(random) - 110).clip(0, 120).astype(np.uint8),
    "correlated": lambda random: (
        cells() + 30 * ndimage.gaussian_filter(random.normal(size=SHAPE), 1)
    ),
    "speckle": lambda random: (cells() - 90) * random.exponential(size=SHAPE),
    "log speckle": lambda random: np.log((cells() - 90) * random.exponential(size=SHAPE)),
    **{f"{mean} photons": photons(mean) for mean in (0.03, 0.5, 20)},
    **{f"{mean} multiplied photons": multiplied(mean) for mean in (0.01, 0.03, 0.1, 1)},
    **{
        f"spots of width {width}": white(lambda w=width: 100 + spots(SHAPE, w, (10, 600), 60))
        for width in (0.6, 0.8, 1.3)
    },
    **{f"fibres of width {width}": white(fibres_along_rows(width)) for width in (0.8, 1.5)},
    "layers": white(layers),
    "sarcomeres": white(lambda: cells() + 40 * (abs(Y - X) < 70) * (1 + wave(SHAPE, 0.5, 0.6))),
    "patterned light": white(lambda: (cells() - 80) * (1 + 0.3 * wave(SHAPE, 0.3, 0.9))),
    "slanted grating": white(lambda: 100 + 50 * wave(SHAPE, 2.0, 0.7)),
    "grating along rows": white(lambda: 100 + 30 * wave(SHAPE, 1.3, 0)),
    "slanted fibres": white(lambda: 100 + 150 * np.take(layers()[:, 0] / 150, Y + X, mode="wrap")),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_image_is_left_exactly_as_it_is(name):
    image = SOUND[name](np.random.default_rng(0))
    for each in (image, image.T):
        repaired = repair_image(each)
        assert [defect for defect in repaired.defects if defect.certain] == []
        np.testing.assert_array_equal(repaired.image, each)
        assert not repaired.mask.any()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    shape=st.tuples(st.integers(1, 5), st.integers(1, 90), st.integers(1, 90)),
    mean=st.sampled_from([0, 0.02, 1, 1000]),
    seed=st.integers(0, 999),
)
def test_counts_of_any_shape_have_no_defects(shape, mean, seed):
    counts = np.random.default_rng(seed).poisson(mean, shape).astype(np.uint16)
    assert not hush.find_defects(counts, axes="TYX")
