"""The MAP estimate of the coefficients themselves, under a discontinuity-adaptive prior.

In units of the band's noise, the energy is

    sum (w - y)**2 / 2 + sum over sites   sparsity * log(1 + y**2 / spread) / 2
                       + sum over pairs   coupling * EDGE**2 * log(1 + (y - y')**2 / EDGE**2) / 2

where `spread` grows with the finished estimate at the coarser level. Each step minimises a
separable quadratic that touches the energy from above, so the energy never rises.
"""

from ...arrays import Float32s
from ...kernels.jit import helper, kernel
from ...kernels.simd import LANES, Vector, fma, load, store
from .neighbours import Neighbours

EDGE = 1.5  # neighbours that differ by more are taken to lie across an edge, and pull less
# These two put the mask rules' threshold and beta on this energy's scale.
SPARSITY = 2.2  # times the threshold
COUPLING = 0.4  # times beta
LEAST_SPREAD = 0.2  # where the coarser level has nothing, coefficients are expected to be small
INHERITED = 0.8  # of the coarser estimate's size: an edge persists from level to level


@helper
def _pull(
    there: Vector, here: Vector, coupling: float, top: Vector, bottom: Vector
) -> tuple[Vector, Vector]:
    """Add one neighbour's terms to the fraction top / bottom, the quadratic's minimum."""
    jump = (here - there) * (1 / EDGE)
    stiffness = coupling / fma(jump, jump, 1)
    return fma(stiffness, here + there, top), fma(stiffness, 2, bottom)


@kernel
def descend(
    improved: Float32s,
    estimate: Float32s,
    observed: Float32s,
    spread: Float32s,
    neighbours: Neighbours,
    sparsity: float,
) -> None:
    """Take one step down the energy at all sites at once, except the outermost.

    improved, estimate : y after the step and before it, (Z, Y, X) with rows of whole vectors
    observed, spread : w, and the prior's spread at each site
    neighbours, sparsity : the weights of the prior's two terms
    """
    depth, height, width = observed.shape
    border_z = neighbours.border_z
    border_y = neighbours.border_y
    for z in range(border_z, depth - border_z):
        start = (z * height + border_y) * width
        stop = ((z + 1) * height - border_y) * width
        for at in range(start, stop, LANES):
            here = load(estimate, at)
            top = load(observed, at)
            bottom = sparsity / fma(here, here, load(spread, at)) + 1
            for sign in (-1, 1):
                top, bottom = _pull(
                    load(estimate, at + sign), here, neighbours.along_x, top, bottom
                )
                for k in range(len(neighbours.offsets)):
                    there = load(estimate, at + sign * neighbours.offsets[k])
                    top, bottom = _pull(there, here, neighbours.weights[k], top, bottom)
            store(improved, at, top / bottom)
