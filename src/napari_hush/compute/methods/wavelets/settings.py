"""The settings of wavelet shrinkage, as plain values."""

from typing import Literal, NamedTuple

Rule = Literal["shrink", "marginal", "mask", "map", "hard", "soft", "laplacian"]
Significance = Literal["magnitude", "ratio", "product"]
Prior = Literal["ising", "logistic"]
Neighbourhood = Literal["first", "second"]
Optimiser = Literal["icm", "metropolis", "annealing"]


class WaveletSettings(NamedTuple):
    """The fields of `WaveletMRF`, which says what they mean."""

    beta: float
    rule: Rule
    significance: Significance
    prior: Prior
    neighbourhood: Neighbourhood
    directional: bool
    optimiser: Optimiser
    threshold: float | None
    alpha: float
    delta: float
    levels: int | None
    sweeps: int | None
    seed: int
