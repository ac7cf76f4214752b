"""Wavelet shrinkage as a method."""

from collections.abc import Collection

import numpy as np

from ...arrays import Floats
from ..channel_info import ChannelInfo
from ..contract import StabilisedMethod, method
from ..extras import ExtraImage, FittedRun
from ..filters import Filter
from .filter import WaveletFilter
from .inspect import EXTRAS, band_images
from .rules import shrinkage_curve
from .settings import WaveletSettings

_CURVES_END = 2.2  # just past the widest transition, which ends at twice the threshold


@method
class WaveletMRF(WaveletSettings, StabilisedMethod):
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

    def _extra_images(self, names: Collection[str], run: FittedRun) -> list[ExtraImage]:
        return band_images(names, run, self.rule)

    def _shrinkage_curves(self) -> tuple[Floats, dict[int, Floats]]:
        """Significances over the threshold, and the share kept by how many neighbours are edges."""
        count = 4 if self.neighbourhood == "first" else 8
        significance = np.linspace(0, _CURVES_END, 221)
        return significance, {
            edges: shrinkage_curve(self, significance, 2 * edges - count)
            for edges in range(count, -1, -count // 4)
        }

    def _fit(self, channel: ChannelInfo) -> Filter:
        return WaveletFilter(self, channel)
