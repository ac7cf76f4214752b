import dask.array as da
import numpy as np

from napari_hush.compute.arrays.chunk_cache import ChunkCache


def test_any_part_is_right_and_the_cache_stays_small():
    random = np.random.default_rng(0)
    values = random.random((7, 11, 13))
    cache = ChunkCache(da.from_array(values, ((3, 1, 3), 4, (12, 1))), most_bytes=1)
    for _ in range(20):
        ends = (np.sort(random.choice(length + 1, 2, replace=False)) for length in values.shape)
        part = tuple(slice(*map(int, pair)) for pair in ends)
        missing = cache.missing(part)
        assert (cache.read(part) is None) == bool(missing)
        cache.compute(missing)
        np.testing.assert_array_equal(cache.read(part), values[part])
        assert not missing or set(cache._held) == set(cache.chunks_of(part))
