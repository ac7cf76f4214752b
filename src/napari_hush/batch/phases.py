"""Magnitudes and a file of phases, as one complex image."""

import math
from typing import Any

import numpy as np

from ..compute.arrays import Image, checks
from ..files.refusals import Refusal
from ..files.streaming import as_dask

_RADIANS = 2 * math.pi + 0.01  # no range of phases in radians is wider


def _whole_turn(low: float, high: float, is_whole: bool) -> float:
    """Noise takes a phase through its whole range, so that range shows the unit."""
    span = high - low
    if span <= _RADIANS and not is_whole:
        return 2 * math.pi
    # Degrees, milliradians, and the powers of two that scanners count in.
    for turn in (360, 2000 * math.pi, *(2.0**bits for bits in range(8, 17))):
        if 0.98 * turn < span <= turn + 1:
            return turn
    raise Refusal(
        f"its phases run from {low:g} to {high:g}, which is no whole turn in any known unit; "
        "give wrapped phases in radians"
    )


def with_phase(magnitudes: Image, phases: Image) -> Any:
    if tuple(phases.shape) != tuple(magnitudes.shape):
        raise Refusal(
            f"its shape is {tuple(magnitudes.shape)}, and that of the phases "
            f"{tuple(phases.shape)}; give the phases of the same scan"
        )
    if "c" in (magnitudes.dtype.kind, phases.dtype.kind):
        raise Refusal("it or its phases are complex already; leave out --phase")
    if checks.is_lazy(magnitudes) or checks.is_lazy(phases):
        magnitudes, phases = as_dask(magnitudes), as_dask(phases)
    turn = _whole_turn(float(np.nanmin(phases)), float(np.nanmax(phases)), phases.dtype.kind != "f")
    angles = phases.astype(np.float32) * np.float32(2 * math.pi / turn)
    return (magnitudes * np.exp(1j * angles)).astype(np.complex64)
