import dask.array as da
import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compare import add_blur
from napari_hush.compute.blur.verdict import Plane, bad_frames, best_planes, in_focus
from support import noisy


def frames_of(scores):
    return [
        Plane({"T": t}, s, "sharp", "blank" if np.isnan(s) else "") for t, s in enumerate(scores)
    ]


def test_verdicts_follow_the_blur(clean):
    planes = noisy([add_blur(clean, radius) for radius in (0, 3, 8)] + [0 * clean], 3)
    (frames,) = best_planes(hush.estimate_blur(planes, axes="TYX"))
    assert [frame.verdict for frame in frames] == ["sharp", "soft", "blurred", "cannot tell"]


def test_bad_frames_stand_out_from_the_scatter_even_if_they_are_most():
    scores = np.random.default_rng(0).normal(1.3, 0.015, 200)
    assert bad_frames(frames_of(scores)) == {}
    assert bad_frames(frames_of(1.3 + 4 * (scores - 1.3)[:50])) == {}
    scores[80:] += 0.3
    scores[5] = np.nan
    assert bad_frames(frames_of(scores)) == {5: "blank"} | dict.fromkeys(range(80, 200), "blurrier")


@pytest.mark.parametrize("lazy", [False, True])
def test_each_stack_gives_its_sharpest_plane(lazy, clean):
    best = np.array([[0, 2], [1, 0]])  # by frame and channel
    sharp, blurred = clean[:64, :64], add_blur(clean, 5)[:64, :64]
    image = noisy(
        [[[sharp if z == at else blurred for at in row] for z in range(3)] for row in best], 2
    )
    estimate = hush.estimate_blur(image, axes="TZCYX")
    planes = in_focus(da.from_array(image) if lazy else image, "TZCYX", estimate)
    assert isinstance(planes, da.Array) == lazy
    np.testing.assert_array_equal(
        planes, np.take_along_axis(image, best[:, None, :, None, None], 1)
    )
