"""The MAP estimate of the coefficients themselves, under a discontinuity-adaptive prior.

In units of the band's noise, the energy is

    sum (w - y)**2 / 2 + sum over sites   sparsity * log(1 + y**2 / spread) / 2
                       + sum over pairs   coupling * EDGE**2 * log(1 + (y - y')**2 / EDGE**2) / 2

where `spread` grows with the finished estimate at the coarser level. Each step minimises a
separable quadratic that touches the energy from above, so the energy never rises.
"""

from typing import Any

from ...kernels.jit import helper, kernel
from ...kernels.simd import LANES, fma, load, store

EDGE = 1.5
SPARSITY = 2.2  # times the threshold
COUPLING = 0.4  # times beta
LEAST_SPREAD = 0.2
INHERITED = 0.8


@helper
def _pull(estimate: Any, at: int, here: Any, coupling: float, top: Any, bottom: Any) -> Any:
    there = load(estimate, at)
    step = (here - there) * (1 / EDGE)
    stiffness = coupling / fma(step, step, 1)
    return fma(stiffness, here + there, top), fma(stiffness, 2, bottom)


@kernel
def descend(
    observed: Any, spread: Any, estimate: Any, improved: Any, neighbours: Any, sparsity: float
) -> None:
    """One step for all sites at once. The outermost sites are left out."""
    offsets, weights, along_x, (rim_z, rim_y) = neighbours
    depth, height, width = observed.shape
    for z in range(rim_z, depth - rim_z):
        for at in range((z * height + rim_y) * width, ((z + 1) * height - rim_y) * width, LANES):
            here = load(estimate, at)
            top, bottom = load(observed, at), sparsity / fma(here, here, load(spread, at)) + 1
            for way in (-1, 1):
                top, bottom = _pull(estimate, at + way, here, along_x, top, bottom)
                for k in range(len(offsets)):
                    top, bottom = _pull(
                        estimate, at + way * offsets[k], here, weights[k], top, bottom
                    )
            store(improved, at, top / bottom)
