"""Deconvolution as a method, so that settings, records and folder runs carry it like any other."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from ..arrays import Box, Floats, Triple, boxes
from ..arrays.axes import Layout
from ..deconvolution.optics import check_spacing
from ..deconvolution.spreads import Optics, PixelSize, Spread, check_spreads, to_documents
from .auto.method import Auto
from .contract import RawMethod, method
from .filters import Block, Estimate, Filter
from .parameters import Conversion, parameter
from .raw_channel import RawChannel

MOST_ASKED_ITERATIONS = 1000


@method
class Deconvolution(RawMethod):
    """Denoise with `Auto`, and then undo the blur; see `napari_hush.deconvolve`."""

    _name = "deconvolution"
    _title = "Deconvolution"
    _participle = "deconvolved"

    psf: tuple[Spread, ...] = parameter(
        (Optics(),),
        "Point-spread function",
        "One for all channels, or one for each.",
        conversion=Conversion(check_spreads, to_documents),
    )
    pixel_size: tuple[float, ...] | None = parameter(
        None,
        "Pixel size",
        "The image's, in micrometres, along Y and X or along Z, Y and X.",
        conversion=Conversion(check_spacing, list),
    )
    iterations: int | None = parameter(
        None,
        "Iterations",
        "By default they stop once they explain nothing more than the error of the denoising.",
        low=1,
        high=MOST_ASKED_ITERATIONS,
    )
    fast: bool = parameter(False, "Fast", "Denoise with the smaller network.")

    def _completed_by(self, stated: Sequence[Optics], pixel_size: PixelSize) -> Self:
        """With what a file states of its channels and pixels, where the user has said nothing."""
        spreads = self.psf
        if stated and len(spreads) in (1, len(stated)) and isinstance(spreads[0], Optics):
            spreads = tuple(
                own.completed_by(other) if isinstance(own, Optics) else own
                for own, other in zip(spreads * len(stated), stated, strict=False)
            )
        return self._with(psf=spreads, pixel_size=self.pixel_size or pixel_size)

    def _without(self, stated: Sequence[Optics], pixel_size: PixelSize) -> Self:
        """The reverse of `_completed_by`."""
        spreads = self.psf
        if len(spreads) == len(stated):
            spreads = tuple(
                own.without(other) if isinstance(own, Optics) else own
                for own, other in zip(spreads, stated, strict=True)
            )
        if len(set(spreads)) == 1:
            spreads = spreads[:1]
        pairs = zip(self.pixel_size or (), pixel_size or (), strict=False)
        is_stated = pixel_size and all(math.isclose(*pair, rel_tol=1e-4) for pair in pairs)
        return self._with(psf=spreads, pixel_size=None if is_stated else self.pixel_size)

    def _for_channels(self, layout: Layout) -> list[Self]:
        count = layout.length("C")
        if len(self.psf) not in (1, count):
            raise ValueError(
                f"There are {len(self.psf)} point-spread functions, but the axes {layout.axes} "
                f"give the image {count} along C; give one function, or one for each channel."
            )
        methods = [self._with(psf=(spread,)) for spread in self.psf]
        for each in methods:
            each._spread(layout.volume)  # so that a wrong one is refused before any work
        return methods if len(methods) == count else methods * count

    def _spread(self, volume: Triple) -> Floats:
        """The function of a method for one channel, as (Z, Y, X)."""
        (spread,) = self.psf
        return spread.sampled(3 if volume[0] > 1 else 2, self.pixel_size)

    def _fit(self, channel: RawChannel) -> Filter:
        return Auto(fast=self.fast)._fit(channel)


class LargeTiles(Filter):
    """A denoiser that takes the large tiles of a deconvolution, piece by piece.

    Without a denoiser the values are left as they are.
    """

    remedy = "give fewer threads, or a smaller point-spread function"
    shares_threads = True

    def __init__(self, denoiser: Filter | None, tile: Triple, bytes_per_pixel: float) -> None:
        self.denoiser = denoiser
        self.tile = tile
        self.halo = denoiser.halo if denoiser else (0, 0, 0)
        self.seconds_per_pixel = denoiser.seconds_per_pixel if denoiser else 0
        self.bytes_per_pixel = bytes_per_pixel

    def apply(self, block: Block) -> Floats:
        return self.estimate(block).values

    def estimate(self, block: Block) -> Estimate:
        values = block.values_on(block.core).copy()
        errors = np.zeros_like(values)
        if self.denoiser is not None:
            for core in boxes.split(block.core, self.denoiser.tile):
                piece = self.denoiser.estimate(self._piece(block, core))
                boxes.crop(values, block.core, core)[...] = piece.values
                boxes.crop(errors, block.core, core)[...] = piece.errors
        return Estimate(values, errors)

    def _piece(self, block: Block, core: Box) -> Block:
        box = boxes.overlap(boxes.widen(core, self.halo), block.box)
        left = None if block.noise_left is None else boxes.crop(block.noise_left, block.box, box)
        return replace(block, values=block.values_on(box), box=box, core=core, noise_left=left)
