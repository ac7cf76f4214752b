"""The bands, masks and shrinkage factors behind a wavelet result."""

import functools
import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Index, workers
from ...arrays.axes import SPACE
from ...kernels.atrous import Direction, Field
from ..extras import Extra, ExtraImage, FittedRun
from ..filters import Block, Filter
from .filter import BandKey, WaveletFilter
from .rules import MASK_RULES, ShrunkBand

EXTRAS = (
    Extra(
        "masks", "Add the masks", "Which coefficients count as signal, before and after the search."
    ),
    Extra("shrinkage", "Add the shrinkage factors", "What each coefficient is multiplied by."),
    Extra("details", "Add the detail images", "The coefficients, by level and direction."),
)
_BYTES_PER_COEFFICIENT = 20  # in the four arrays, and as much again for a viewer's copies
_SHOWN_DEVIATIONS = 5.0  # noise stays within this range, and edges leave it


@dataclass(frozen=True, eq=False)
class WaveletBands:
    """Arrays of (level, direction, the image's axes without S), finest level first.

    Colour images show their brightness. A band that a level does not have is zero.

    Attributes
    ----------
    details : array
        The coefficients, in deviations of their band's noise.
    shrinkage : array
        The factor that each was multiplied by.
    initial_mask, final_mask : array of uint8
        1 where the significance exceeds the threshold, and where the optimised label says
        signal. For rules without a mask, the latter is where over half is kept.
    directions : tuple of str
        The axes along which each direction takes differences, such as "X" or "YX".
    """

    details: Floats
    shrinkage: Floats
    initial_mask: NDArray[np.uint8]
    final_mask: NDArray[np.uint8]
    directions: tuple[str, ...]


def collect_bands(run: FittedRun, rule: str) -> WaveletBands:
    """Run the fitted filters again, and keep every band."""
    keys = [key for each in run.filters if isinstance(each, WaveletFilter) for key in each.bands]
    if not keys:
        raise ValueError("image has no noise to remove, so it has no masks; give noise a value.")
    directions = sorted({direction for _, direction in keys})
    grey = run.layout.grey
    shape = (max(keys)[0] + 1, len(directions), *grey.shape)
    needed = _BYTES_PER_COEFFICIENT * math.prod(shape)
    workers.require_memory(needed, "Keeping every band", "crop the image")
    names = ("".join(a for a, used in zip(SPACE, d, strict=True) if used) for d in directions)
    bands = WaveletBands(
        details=np.zeros(shape, np.float32),
        shrinkage=np.zeros(shape, np.float32),
        initial_mask=np.zeros(shape, np.uint8),
        final_mask=np.zeros(shape, np.uint8),
        directions=tuple(names),
    )

    def look(fitted: Filter, index: Index, block: Block) -> None:
        assert isinstance(fitted, WaveletFilter)
        tile = block.core

        def watch(level: int, direction: Direction, field: Field, outcome: ShrunkBand) -> None:
            band = fitted.bands[BandKey(level, direction)]
            w = field.crop(tile)
            estimate = Field(outcome.estimate, field.box).crop(tile)
            factor = np.divide(estimate, w, out=np.zeros_like(w), where=w != 0)
            measure = w
            kept = factor > 0.5
            if rule in MASK_RULES:
                assert outcome.measure is not None and outcome.labels is not None
                measure = Field(outcome.measure, field.box).crop(tile)
                kept = Field(outcome.labels, field.box).crop(tile) > 0
            for array, values in (
                (bands.details, w / band.deviation),
                (bands.shrinkage, factor),
                (bands.initial_mask, np.abs(measure) > band.threshold * band.deviation),
                (bands.final_mask, kept),
            ):
                target = array[level, directions.index(direction)][grey.key(index, tile)]
                grey.arrange(target)[0] = values

        fitted.denoise(block, 0, watch)

    run.visit(look)
    return bands


def band_images(names: Collection[str], run: FittedRun, rule: str) -> list[ExtraImage]:
    """Make the images of those `EXTRAS` that are named."""
    bands = collect_bands(run, rule)
    image = functools.partial(
        ExtraImage,
        axes=run.layout.grey.axes,
        leading=("level", "direction"),
        metadata={"directions": bands.directions},
    )
    limits = (-_SHOWN_DEVIATIONS, _SHOWN_DEVIATIONS)
    images = [
        ("details", image("details", bands.details, "measure", limits=limits)),
        ("shrinkage", image("shrinkage", bands.shrinkage, "measure")),
        ("masks", image("initial mask", bands.initial_mask, "labels")),
        ("masks", image("final mask", bands.final_mask, "labels")),
    ]
    return [made for name, made in images if name in names]
