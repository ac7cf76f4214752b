"""A lazy result equals the one in memory, whatever the chunks."""

import dask.array as da
import numpy as np
import pytest
import zarr

import napari_hush as hush
from napari_hush.compute.pipeline import lazy

METHODS = [
    hush.Collaborative(),
    hush.NLMeans(),
    hush.NLMeans(scale=2),
    hush.WaveletMRF(),
    hush.RandomWalks(),
]


def photons(shape):
    ramp = 20 + 15 * np.sin(np.indices(shape).sum(axis=0) / 9)
    image = np.random.default_rng(0).poisson(ramp).astype("f4")
    image[..., 20:33, 8:30] = np.nan
    return image


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(lazy, "_SMALLEST_SIDE", 24)


@pytest.mark.parametrize("method", METHODS, ids=repr)
@pytest.mark.parametrize("store", ["dask", "zarr"])
@pytest.mark.parametrize(
    ("axes", "shape", "chunks"),
    [
        ("YCX", (330, 2, 40), (7, 2, 13)),
        ("ZYX", (130, 34, 32), (1, 34, 32)),
        ("SYX", (3, 40, 330), (1, 9, 50)),
    ],
)
def test_it_equals_the_result_in_memory(method, store, axes, shape, chunks):
    image = photons(shape)
    source = da.from_array(image, chunks) if store == "dask" else zarr.array(image, chunks=chunks)
    result = hush.denoise(source, method, axes=axes, noise="poisson-gaussian")
    assert isinstance(result, da.Array) and result.npartitions > 1
    np.testing.assert_array_equal(
        result.compute(), hush.denoise(image, method, axes=axes, noise="poisson-gaussian")
    )


def test_only_a_bounded_sample_is_read_until_it_is_computed():
    reads = []

    def plane(block_id=None):
        reads.append(block_id)
        return np.random.default_rng(block_id[0]).normal(size=(1, 128, 128))

    stack = da.map_blocks(plane, chunks=((1,) * 5000, 128, 128), meta=np.empty((0, 0, 0)))
    result = hush.denoise(stack, hush.NLMeans(), axes="TYX", frames=1, dtype="int8")
    assert len(reads) <= 64 and result.dtype == np.int8
    reads.clear()
    result[77].compute()
    assert reads == [(77, 0, 0)]


def test_blur_streams_a_lazy_stack(picture):
    stack = np.stack([picture, picture[::-1] * 2])
    np.testing.assert_array_equal(
        hush.estimate_blur(da.from_array(stack, 30)).score, hush.estimate_blur(stack).score
    )
