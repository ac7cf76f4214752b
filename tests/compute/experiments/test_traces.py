import threading
from concurrent.futures import CancelledError

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_hush.compute.arrays.context import RunContext
from napari_hush.compute.experiments.traces import mean_traces


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    shape=st.lists(st.integers(1, 9), min_size=3, max_size=4),
    seed=st.integers(0, 99),
    is_lazy=st.booleans(),
)
def test_it_is_the_mean_of_each_regions_finite_pixels(shape, seed, is_lazy):
    random = np.random.default_rng(seed)
    axis = int(random.integers(len(shape)))
    shape[axis] *= 8
    image = random.normal(60000, 5, shape).astype("f4")
    image[random.random(shape) < 0.2] = random.choice([np.nan, np.inf])
    steps_last = np.moveaxis(image, axis, -1)
    masks = random.random((3, *steps_last.shape[:-1])) < 0.4  # they overlap
    masks[0].flat[0] = True
    expected = [np.ma.masked_invalid(steps_last[m].astype(float)).mean(axis=0) for m in masks]
    given_image = da.from_array(image, [max(n // 2, 1) for n in shape]) if is_lazy else image
    found = mean_traces(given_image, axis, [np.argwhere(mask) for mask in masks])
    np.testing.assert_allclose(found, [each.filled(np.nan) for each in expected], rtol=1e-12)


def test_integers_do_not_overflow():
    movie = np.full((2, 20, 20), 255, np.uint8)
    assert mean_traces(movie, 0, [np.argwhere(movie[0])]).tolist() == [[255, 255]]


def counting_movie(computed):
    def chunk(block_id=None):
        computed.append(block_id)
        return np.ones((5, 10, 10), "f4")

    chunks = ((5,) * 60, (10,) * 3, (10,) * 3)
    return da.map_blocks(chunk, chunks=chunks, meta=np.empty((0, 0, 0), "f4"))


def test_only_the_chunks_under_the_regions_are_computed_and_each_once():
    computed = []
    corners = [np.array([[1, 1], [2, 1]]), np.array([[29, 29]]), np.array([[3, 3]])]
    assert (mean_traces(counting_movie(computed), 0, corners) == 1).all()
    assert sorted(computed) == [(t, at, at) for t in range(60) for at in (0, 2)]


def test_a_cancel_leaves_most_of_a_movie_unread():
    computed = []
    cancel = threading.Event()
    context = RunContext(1, lambda done, _: done and cancel.set(), cancel)
    with pytest.raises(CancelledError):
        mean_traces(counting_movie(computed), 0, [np.array([[1, 1]])], context)
    assert 0 < len(computed) < 30
