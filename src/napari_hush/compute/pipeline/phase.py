"""The local phase of a complex image, along which its specimen lies."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..kernels.filters import gaussian_taps, local_mean, smooth

Complexes = NDArray[np.complexfloating[Any, Any]]

# Within a plane, since each slice of a diffusion scan has a phase of its own.
_RADIUS = 6
_TAPS = [np.ones(1), gaussian_taps(2.5, _RADIUS), gaussian_taps(2.5, _RADIUS)]
REACH = 2 * _RADIUS
_COHERENT = 0.5  # of the local power lies along the phase, in its mean
_FEWEST_COHERENT = 0.02  # of the pixels
# The power across the phase, over the noise's: from all noise, to a specimen with a rough phase.
_ROUGH = [2.5, 4.0]


def _smooth_turns(planes: Complexes) -> Complexes:
    """The local phase as numbers of size 1. A pixel has no say in its own, or noise adds up."""
    own = np.float32(_TAPS[1][_RADIUS] ** 2)
    real, imaginary = (
        smooth(part, _TAPS, "constant") - own * part.astype("f4")
        for part in (planes.real, planes.imag)
    )
    size = np.hypot(real, imaginary)
    return np.asarray((np.where(size > 0, real, 1) + 1j * imaginary) / np.where(size > 0, size, 1))


def _local_power(values: Floats, planes: Complexes) -> Floats:
    return local_mean(np.square(values), planes == 0, _TAPS)


def _finite_planes(values: Complexes, unit: float) -> Complexes:
    finite = np.where(np.isfinite(values), values, 0)
    return np.asarray(finite.reshape(-1, *values.shape[-2:]) / unit)


def noise_across(crops: Complexes, unit: float) -> float:
    """The deviation across the phase where that is smooth, in (..., Y, X); 0 if it is nowhere.

    `unit` is any typical magnitude.
    """
    planes = _finite_planes(crops, unit)
    turned = planes * _smooth_turns(planes).conj()
    along = local_mean(turned.real, planes == 0, _TAPS)
    is_coherent = (np.square(along) > _COHERENT * _local_power(np.abs(planes), planes)) & (
        planes != 0
    )
    if is_coherent.sum() <= _FEWEST_COHERENT * np.count_nonzero(planes):
        return 0.0
    return unit * float(np.sqrt(np.median(_local_power(turned.imag, planes)[is_coherent])))


def local_phase(values: Complexes, plane: tuple[int, int], unit: float, noise: float) -> Complexes:
    """The local phase as numbers of size 1, on the axes `plane`; valid `REACH` inside the edges.

    Where more lies across the smooth phase than `noise` can explain, as in OCT and radar, each
    pixel has its own phase, and so keeps its magnitude.
    """
    moved = np.moveaxis(values, plane, (-2, -1))
    planes = _finite_planes(moved, unit)
    turns = _smooth_turns(planes)
    turned = planes * turns.conj()
    excess = _local_power(turned.imag, planes) / max((noise / unit) ** 2, 1e-20)
    own_share = np.interp(excess, _ROUGH, (0, 1))
    turns = turns * np.exp(1j * own_share * np.angle(turned))
    return np.asarray(np.moveaxis(turns.reshape(moved.shape), (-2, -1), plane), values.dtype)
