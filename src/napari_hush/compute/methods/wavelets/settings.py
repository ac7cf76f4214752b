"""The settings of wavelet shrinkage."""

from dataclasses import dataclass
from typing import Literal

from ..parameters import parameter

Rule = Literal["shrink", "marginal", "mask", "map", "hard", "soft", "laplacian"]
Significance = Literal["magnitude", "ratio", "product"]
Prior = Literal["ising", "logistic"]
Neighbourhood = Literal["first", "second"]
Optimiser = Literal["icm", "metropolis", "annealing"]


@dataclass(frozen=True, kw_only=True)
class WaveletSettings:
    """The parameters of `WaveletMRF`, kept apart so that its filter can import them."""

    beta: float = parameter(
        0.35,
        "Smooth flat areas",
        "The weight of a coefficient's neighbours (β). Higher values clear isolated specks "
        "from flat areas and keep connected edges; 0 ignores the neighbours.",
        high=3,
        main=True,
    )
    rule: Rule = parameter(
        "shrink",
        "Rule",
        "'shrink', 'marginal' and 'mask' scale a coefficient by its conditional probability, "
        "its sampled probability or its label. 'map' estimates the coefficients jointly. "
        "'hard', 'soft' and 'laplacian' are the classical rules, without neighbours.",
    )
    significance: Significance = parameter(
        "magnitude",
        "Significance",
        "What marks a coefficient as signal: its size, its growth towards the next level, or "
        "its product with that level.",
    )
    prior: Prior = parameter(
        "ising",
        "Prior",
        "'ising' couples all neighbours alike. 'logistic' gives each type of pair its own "
        "potential, falling with distance.",
    )
    neighbourhood: Neighbourhood = parameter(
        "second", "Neighbourhood", "'first' order is along the axes; 'second' adds the diagonals."
    )
    directional: bool = parameter(
        False, "Follow edges", "Favour the neighbours that lie along the edges a band responds to."
    )
    optimiser: Optimiser = parameter(
        "icm",
        "Mask search",
        "Iterated conditional modes, Metropolis sampling, or Metropolis with falling temperature.",
    )
    threshold: float | None = parameter(
        None,
        "Threshold",
        "T, in deviations of each band's noise. By default it suits each band, and is the "
        "universal threshold for 'hard' and 'soft'.",
        high=100,
    )
    alpha: float = parameter(
        0.55, "Steepness", "The weight of a coefficient's own significance (α).", high=4
    )
    delta: float = parameter(
        1.0,
        "Transition",
        "Half the width of the uncertain range around T, as a share of T (δ).",
        high=1,
    )
    levels: int | None = parameter(None, "Levels", "How many scales are filtered.", low=1, high=7)
    sweeps: int | None = parameter(
        None, "Sweeps", "Passes over each band in search of its mask or estimate.", high=100
    )
    seed: int = parameter(0, "Seed", "Of the Metropolis sampler.", high=2**31 - 1)
