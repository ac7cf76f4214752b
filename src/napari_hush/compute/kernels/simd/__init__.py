"""Explicit float32 vectors for kernels.

numba's auto-vectoriser calls `exp` one element at a time and keeps no filter state in
registers. A `Vector` is a generic LLVM vector of `LANES` floats, so the same source compiles
for AVX-512, AVX2 and NEON. `+ - * /`, unary minus and `abs` work on it.

`load` and `store` index an array as if it were flat and check no bounds: the
caller pads its arrays by `LANES` elements.
"""

from .codegen import LANES, MOST_LANES
from .core import (
    LINE_FLOATS,
    Vector,
    aligned_empty,
    aligned_zeros,
    alternating,
    flat_strides,
    fma,
    if_less,
    lane_numbers,
    lane_sum,
    load,
    maximum,
    minimum,
    prefetch,
    splat,
    sqrt,
    store,
    whole_vectors,
)
