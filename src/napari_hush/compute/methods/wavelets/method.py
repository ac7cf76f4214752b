"""The settings of wavelet shrinkage."""

from collections.abc import Collection

import numpy as np

from ...arrays import Floats
from ..contract import ChannelInfo, ExtraImage, Filter, FittedRun, Method, method
from ..parameters import parameter
from .filter import WaveletFilter
from .inspect import EXTRAS, band_images
from .rules import shrinkage_curve
from .settings import Neighbourhood, Optimiser, Prior, Rule, Significance, WaveletSettings

_CURVES_END = 2.2  # just past the widest transition, which ends at twice the threshold


@method
class WaveletMRF(Method):
    """Wavelet shrinkage that keeps connected clusters of coefficients and drops isolated ones.

    References
    ----------
    A. Pižurica, W. Philips, I. Lemahieu and M. Acheroy, "The application of Markov random
    field models to wavelet-based image denoising".

    Examples
    --------
    >>> WaveletMRF(beta=0.6, significance="product").rule
    'shrink'
    """

    _name = "wavelet-mrf"
    _title = "Wavelet MRF"
    _extras = EXTRAS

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
        "Half the width of the doubtful range around T, as a share of T (δ).",
        high=1,
    )
    levels: int | None = parameter(None, "Levels", "How many scales are filtered.", low=1, high=7)
    sweeps: int | None = parameter(
        None, "Sweeps", "Passes over each band in search of its mask or estimate.", high=100
    )
    seed: int = parameter(0, "Seed", "Of the Metropolis sampler.", high=2**31 - 1)

    def _extra_images(self, names: Collection[str], run: FittedRun) -> list[ExtraImage]:
        return band_images(names, run, self.rule)

    def _shrinkage_curves(self) -> tuple[Floats, dict[int, Floats]]:
        """Significances over the threshold, and the share kept by how many neighbours are edges."""
        count = 4 if self.neighbourhood == "first" else 8
        significance = np.linspace(0, _CURVES_END, 221)
        return significance, {
            edges: shrinkage_curve(self._settings(), significance, 2 * edges - count)
            for edges in range(count, -1, -count // 4)
        }

    def _settings(self) -> WaveletSettings:
        return WaveletSettings(**vars(self))

    def _fit(self, channel: ChannelInfo) -> Filter:
        return WaveletFilter(self._settings(), channel)
