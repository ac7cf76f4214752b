"""Reading and writing in parts, from several threads."""

import threading
import time
from concurrent.futures import CancelledError

import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_hush as hush
from napari_hush.compute.methods.filters import Estimate
from napari_hush.compute.pipeline.plan import Plan
from napari_hush.files import formats
from napari_hush.files.lazy import CachedChunks
from napari_hush.files.stack import Stack
from napari_hush.files.streaming import Stream
from support.saving import save_array

PIXELS = np.arange(5 * 23 * 31, dtype="u2").reshape(5, 23, 31)


class Counted:
    shape, dtype, chunks, reads = PIXELS.shape, PIXELS.dtype, (2, 8, 8), 0

    def __getitem__(self, key):
        self.reads += 1
        return PIXELS[key]


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.integers(1, 40), st.data())
def test_a_cache_of_any_size_gives_the_pixels(count, data):
    cached = CachedChunks(Counted(), count)
    for _ in range(4):
        starts = [data.draw(st.integers(0, n - 1)) for n in PIXELS.shape]
        key = (starts[0], *(slice(a, a + data.draw(st.integers(1, 30))) for a in starts[1:]))
        np.testing.assert_array_equal(cached[key], PIXELS[key])


@pytest.mark.parametrize(("count", "reads"), [(36, 36), (30, 42)])
def test_only_what_the_cache_has_lost_is_read_again(count, reads):
    store = Counted()
    cached = CachedChunks(store, count)
    cached[:, :, :], cached[:, :, :]
    assert store.reads == reads


@pytest.mark.parametrize("name", ["a.zarr", "a.tif"])
@pytest.mark.parametrize("rows", [(75,) * 8, (200, *(25,) * 16)], ids=["even", "uneven"])
def test_threads_never_overwrite_each_other(tmp_path, name, rows):
    image = np.random.default_rng(0).integers(1, 999, (600, 530), "u2")
    stack = Stack(da.from_array(image, (rows, 133)), "YX")
    formats.write(tmp_path / name, stack, None, Stream(threads=8), False)
    np.testing.assert_array_equal(formats.read(tmp_path / name).data[:, :], image)
    if name == "a.zarr":
        means = image.reshape(300, 2, 265, 2).mean((1, 3))
        np.testing.assert_array_equal(zarr.open_array(tmp_path / name / "1")[:], np.rint(means))


def test_cancelling_stops_a_lazy_chunk_midway(tmp_path, monkeypatch):
    cancel, tiles = threading.Event(), []

    def wait_for_stop(self, channel, read, index, box, context):
        tiles.append(box)
        cancel.set()
        for _ in range(2000):
            time.sleep(0 if context.stop[0] else 0.002)
        return Estimate(np.zeros(1))

    monkeypatch.setattr(Plan, "denoise_box", wait_for_stop)
    result = hush.denoise(da.random.default_rng(0).random((1024, 1024)), hush.NLMeans(), noise=1)
    with pytest.raises(CancelledError):
        save_array(tmp_path / "a.tif", result, axes="YX", cancel=cancel)
    assert len(tiles) == 1 and not list(tmp_path.iterdir())
