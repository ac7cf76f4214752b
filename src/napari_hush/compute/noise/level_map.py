"""A level of noise that depends on position and on frame."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Box, Floats

_LOW = 0.1  # the quantile that stands in for a map that does not fit the image
_WIDEST = 1000.0  # factors beyond this, or below its inverse, are a mistake


@dataclasses.dataclass(frozen=True)
class LevelMap:
    """The factor on the deviation of the noise: the product of three smooth parts.

    Each part holds factors at even steps from the first pixel to the last.

    Parameters
    ----------
    extent : tuple of int
        The frames, planes, rows and columns of the image that the map was measured on.
    frames, depth : tuple of float
        Along the frames, and along Z.
    plane : 2-D array
        Along Y and X.
    """

    extent: tuple[int, ...]
    frames: tuple[float, ...] = (1.0,)
    depth: tuple[float, ...] = (1.0,)
    plane: tuple[tuple[float, ...], ...] = ((1.0,),)

    def __post_init__(self) -> None:
        extent = tuple(self.extent) if np.iterable(self.extent) else ()
        if len(extent) != 4 or not all(isinstance(n, int | np.integer) and n > 0 for n in extent):
            raise ValueError(
                f"extent must be the numbers of frames, planes, rows and columns: {self.extent!r}."
            )
        object.__setattr__(self, "extent", tuple(map(int, extent)))
        for name in ("frames", "depth"):
            object.__setattr__(self, name, tuple(_factors(name, getattr(self, name), 1).tolist()))
        plane = _factors("plane", self.plane, 2)
        object.__setattr__(self, "plane", tuple(map(tuple, plane.tolist())))

    def __str__(self) -> str:
        parts: dict[str, ArrayLike] = {
            "across the plane": self.plane,
            "along Z": self.depth,
            "over the frames": self.frames,
        }
        ratios = {where: np.max(part) / np.min(part) for where, part in parts.items()}
        return " and ".join(f"{r:.2g}-fold {where}" for where, r in ratios.items() if r > 1)

    def for_extent(self, extent: tuple[int, ...]) -> "LevelMap":
        """The map for another image. Parts along axes of another length become one low factor."""
        same = np.equal(extent, self.extent)
        return LevelMap(
            extent,
            self.frames if same[0] else (float(np.quantile(self.frames, _LOW)),),
            self.depth if same[1] else (float(np.quantile(self.depth, _LOW)),),
            self.plane if same[2:].all() else ((float(np.quantile(self.plane, _LOW)),),),
        )

    def factors(self, frame: int, box: Box) -> Floats:
        """(Z, Y, X) for one box of one frame. A pixel's factor does not depend on the box."""
        z, y, x = (
            np.arange(side.start, side.stop) / max(length - 1, 1)
            for side, length in zip(box, self.extent[1:], strict=True)
        )
        plane = _spline(_spline(np.array(self.plane).T, x).T, y).astype(np.float32)
        depth = _linear(self.depth, z) * _linear(self.frames, frame / max(self.extent[0] - 1, 1))
        return depth.astype(np.float32)[:, None, None] * plane


def _factors(name: str, values: object, axes: int) -> Floats:
    try:
        factors = np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        factors = np.array(np.nan)
    usable = (factors >= 1 / _WIDEST) & (factors <= _WIDEST)
    if factors.ndim != axes or not factors.size or not usable.all():
        form = "a list" if axes == 1 else "rows, all of one length,"
        raise ValueError(f"{name} must be {form} of factors from {1 / _WIDEST} to {_WIDEST:.0f}.")
    return factors


def _linear(nodes: tuple[float, ...], shares: Floats | float) -> Floats:
    return np.asarray(np.interp(shares, np.linspace(0, 1, len(nodes)), nodes))


def spline_nodes(factors: Floats) -> Floats:
    """The nodes of a plane whose spline passes through `factors`, and does not round them off."""
    logs = np.pad(np.log(factors), 1, "edge")
    around = logs[:-2, 1:-1] + logs[2:, 1:-1] + logs[1:-1, :-2] + logs[1:-1, 2:]
    nodes: Floats = factors * np.exp((4 * logs[1:-1, 1:-1] - around) / 6)
    return nodes.clip(1 / _WIDEST, _WIDEST)


def _spline(nodes: Floats, shares: Floats) -> Floats:
    """A cubic B-spline along the first axis. It has no kinks that a filter would take for edges."""
    position = shares * (len(nodes) - 1)
    first = np.floor(position).astype(int)
    t = (position - first)[:, None]
    rest = 1 - t
    weights = (
        rest * rest * rest,
        4 - 3 * t * t * (1 + rest),
        4 - 3 * rest * rest * (1 + t),
        t * t * t,
    )
    rows = (nodes[np.clip(first + step, 0, len(nodes) - 1)] for step in (-1, 0, 1, 2))
    return np.asarray(sum(weight * row for weight, row in zip(weights, rows, strict=True)) / 6)
