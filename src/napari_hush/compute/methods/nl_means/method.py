"""The settings of non-local means."""

from collections.abc import Collection
from dataclasses import replace
from typing import Literal

from numpy.typing import ArrayLike

from ..channel_info import ChannelInfo
from ..contract import StabilisedMethod, method
from ..extras import Extra, ExtraImage, FittedRun
from ..filters import Filter
from ..parameters import parameter
from .across import ExampleFilter, coarser_example
from .cells import CellFilter
from .weights import Weighting, automatic_radii
from .within import SameScaleFilter


@method
class NLMeans(StabilisedMethod):
    """Non-local means: each pixel becomes a weighted mean of pixels with similar surroundings.

    Radii are in pixels of the finest axis and follow `spacing` along the others.

    References
    ----------
    M. Ebrahimi and E. R. Vrscay, "Examining the role of scale in the context of the
    non-local-means filter", ICIAR 2008.

    Examples
    --------
    >>> NLMeans(patch_radius=3, search_radius=10, h=12.0, weights="paper").patch_radius
    3
    """

    _name = "nl-means"
    _title = "Non-local means"
    _extras = (
        Extra(
            "coarser_example",
            "Add the coarser example",
            "The smaller copy that patches are taken from.",
        ),
    )

    patch_radius: int | None = parameter(
        None,
        "Patch radius",
        "Half the side of the patches that are compared (d), in pixels.",
        high=15,
        main=True,
    )
    search_radius: int | None = parameter(
        None,
        "Search radius",
        "How far to look for similar patches (r), in pixels. Time grows with the window's size.",
        main=True,
    )
    example: ArrayLike | None = parameter(
        None,
        "Example",
        "Take the patches from this image, of any size and in the same units.",
        main=True,
    )
    scale: int = parameter(
        1,
        "Coarser scale",
        "Take the patches from a copy that is this many times smaller (z).",
        low=1,
        high=16,
    )
    whole_image: bool = parameter(
        False, "Search everywhere", "Search the whole image instead of a window. Very slow."
    )
    h: float | None = parameter(
        None,
        "Smoothing h",
        "The patch difference at which a weight falls to 1/e, in the image's units. "
        "Follows the noise by default.",
    )
    patch_sigma: float | None = parameter(
        None,
        "Patch falloff",
        "The deviation of the Gaussian that weighs a patch's pixels (a), in pixels.",
    )
    weights: Literal["adaptive", "per-pixel", "paper"] = parameter(
        "adaptive",
        "Weights",
        "'adaptive' compares lightly smoothed patches, discounts the noise, favours near pixels "
        "and shares each weight among 2 × 2 pixels. 'per-pixel' does not share: slower, and better "
        "on sharp detail under little noise. 'paper' is the published exp(-distance / h**2).",
    )

    def _check_extras(self, names: Collection[str]) -> None:
        if names and self.scale == 1:
            raise ValueError(
                "There is no coarser example at scale 1; set the coarser scale to 2 or more."
            )

    def _extra_images(self, names: Collection[str], run: FittedRun) -> list[ExtraImage]:
        return [coarser_example(run, self._example(), self.scale)]

    def _ignores_noise(self) -> bool:
        return self.weights == "paper" and self.h is not None

    def _fit(self, channel: ChannelInfo) -> Filter:
        patch_radius, search_radius = automatic_radii(channel)
        if self.patch_radius is not None:
            patch_radius = self.patch_radius
        if self.search_radius is not None:
            search_radius = self.search_radius
        across = self.example is not None or self.scale > 1
        searched = replace(channel, shape=channel.example_shape or channel.shape)
        window = searched.radii(search_radius)
        if self.whole_image:
            window = tuple(length - 1 for length in searched.shape)
        h = None if self.h is None else self.h / channel.unit
        # Cells take mirrored candidates from beyond the border, so their window must be local.
        local = all(r < n - 1 for r, n in zip(window[1:], channel.shape[1:], strict=True))
        may_share = self.weights == "adaptive" and local and not across
        paper = self.weights == "paper"
        weighting = Weighting(
            channel,
            radius=patch_radius,
            sigma=self.patch_sigma,
            h=h,
            paper=paper,
            across=across,
            may_share=may_share,
        )
        if across:
            return ExampleFilter(channel, weighting, window, self.scale)
        if max(weighting.cell) > 1:
            return CellFilter(channel, weighting, window)
        return SameScaleFilter(channel, weighting, window)
