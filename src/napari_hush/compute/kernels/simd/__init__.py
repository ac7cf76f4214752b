"""Explicit float32 vectors for kernels.

numba's auto-vectoriser calls `exp` one element at a time and keeps no filter state in
registers. A `Vector` is a generic LLVM vector of `LANES` floats, so the same source compiles
for AVX-512, AVX2 and NEON. `+ - * /`, unary minus and `abs` work on it.

`load` and `store` index an array as if it were flat and check no bounds: the
caller pads its arrays by `LANES` elements.
"""

from .bits import TAGS, bit_count, lanes_below, mix, tagged, uniform
from .core import (
    LANES,
    LINE_FLOATS,
    MOST_LANES,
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
from .functions import ROUGH_OCTAVE, ROUGH_ONE, exp2, log2, rough_exp2
from .groups import gather_four, line_transform, scatter_four
from .stencils import Taps, add_window, beside, empty_window, filter_at, filter_window, push
