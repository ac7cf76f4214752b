"""The arithmetic on 16-bit integers against NumPy's on wide ones."""

import numba
import numpy as np
import pytest

from napari_hush.compute.kernels.simd import LANES, load, store, words


@pytest.mark.parametrize("portable", [False, True])
def test_words(portable, monkeypatch):
    if portable:
        monkeypatch.setattr(words, "_HAS_X86", False)

    @numba.njit
    def run(integers, results):
        squares = words.squares(load(integers, 0), load(integers, LANES), load(integers, 2 * LANES))
        other = words.splat(60_000, 3_001)
        for i, pair in enumerate(
            (
                squares,
                words.mean(squares, other),
                words.add(squares, other),
                words.subtract(other, squares),
                words.minimum(squares, other),
                words.maximum(squares, other),
            )
        ):
            first, second = words.as_floats(pair)
            store(results, 2 * i * LANES, first)
            store(results, (2 * i + 1) * LANES, second)

    random, other = np.random.default_rng(0), np.array([[60_000], [3_001]])
    for limit in (2**8, 2**14, 2**16, 2**30):
        integers = random.integers(-limit, limit, (3, LANES))
        results = np.empty((6, 2, LANES), "f4")
        run(integers.astype("i4").view("f4"), results)
        squares = (integers[0] - integers[1:]).clip(-(2**15), 2**15 - 1) ** 2 // 2**16
        expected = [
            squares,
            (squares + other + 1) // 2,
            (squares + other).clip(max=2**16 - 1),
            (other - squares).clip(0),
            np.minimum(squares, other),
            np.maximum(squares, other),
        ]
        np.testing.assert_array_equal(results.view("u4"), np.array(expected) << 16)
