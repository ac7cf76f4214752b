"""A map of the noise level over position and frame, where the data demand one.

The level is read in small cells, and a sum of smooth parts is fitted to its logarithm. A part
for the intensity takes up whatever the law has missed, so that the map does not.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays.types import Floats, Integers, Mask
from ..level_map import LevelMap, spline_nodes
from .blocks import Blocks
from .levels import CLIPPED_SHARE
from .readings import Bands

_CELLS = 400  # about this many resolve a tenth of the field
_SMALLEST_CELL = 16  # pixels; a smaller one holds too little for a reading
_FEWEST_ACROSS = 6  # cells along a small plane
_FEWEST_BLOCKS = 200  # without overlap; in fewer, a map would follow single objects
_FEWEST_CELLS = 24
_ROUNDS = 3
_FLAT = 1.25  # the most middle power, relative to the fitted level, in a block that is read
_ROUGHLY_FLAT = 1.6  # the same in a block that holds no edge
_FLAT_SHARE = 0.1  # of a cell's blocks; fewer are flat by chance
_CELL_ERROR = 2.7  # over the coefficients that are read: what texture adds to log(variance)
_RAISED = 0.6  # of the way from the lowest to the highest level: where the grain is examined
_LEAST_EVEN = 0.15  # of the blocks there must hold no edge
_SLOPE_ERROR, _SCATTER_ERROR = 0.05, 0.15  # what real noise shows of these signs of texture
_MOST_DOUBT = 2.0  # of the two together, in those units
_EVEN_ENOUGH = (0.7, 0.87)  # pure noise leaves 0.93 of them even
_MOST_QUIET = 0.15  # of the blocks there may be far quieter than the map says
_REFERENCE = 0.25  # the quantile of the cells at which a map is 1, like the level without one
_MOST_LOG = 12.0  # of a variance over the law's
_BUMPS, _BUMP_WIDTH = 9, 0.1  # along an axis, and as a share of it: the finest detail of a map
_NODES = 17  # along an axis of the stored map
_OWN_FRAMES = 32  # a series up to this long is sampled in every frame, and each may differ
_SPREAD = 0.5  # the expected size of each bump, in log(variance)
_LAW_SPREAD = 0.15  # the same for the part for the intensity
# Of deviations. One level costs next to nothing up to the first; a lawn can fake the second.
_LEAST_RATIO = (1.35, 1.85)
_MOST_RATIO = 15.0  # beyond it, the high part is an object rather than noise
_LEAST_EVIDENCE = 12.0  # the logarithm of the odds for a part, against none
_TAILS = (0.02, 0.98)  # the quantiles between which that ratio is taken


class Whereabouts(NamedTuple):
    """Where crops were taken."""

    origins: Integers  # the frame, plane, row and column at which each crop begins
    extent: tuple[int, ...]  # the channel's frames, planes, rows and columns

    def factors(self, level_map: LevelMap, shape: tuple[int, ...]) -> Floats:
        """The map in each crop, if the crops have this shape."""
        return np.stack(
            [
                level_map.factors(
                    frame, tuple(slice(a, a + n) for a, n in zip(corner, shape, strict=True))
                )
                for frame, *corner in self.origins.tolist()
            ]
        )


class FittedMap(NamedTuple):
    level_map: LevelMap
    factors: Floats  # on the deviation in each block


class _Readings(NamedTuple):
    """One for each cell."""

    logs: Floats  # of the variance over the law's
    errors: Floats  # infinite in a cell that has no flat block


class _Fit(NamedTuple):
    amounts: dict[str, Floats]
    logs: Floats  # in each cell
    evidence: float  # the logarithm of the marginal likelihood


def fit_map(
    blocks: Blocks, bands: Bands, usable: Mask, where: Whereabouts, *, differences: bool
) -> FittedMap | None:
    """`bands` are relative to the law. Only without `differences` can single frames differ."""
    frames, depth, height, width = where.extent
    lengths = {"frames": frames, "depth": depth, "plane": min(height, width) // _SMALLEST_CELL}
    parts = [name for name, length in lengths.items() if length > 1]
    usable = usable & (blocks.at_limit < CLIPPED_SHARE)
    cells = _cells(blocks, min(height, width))
    if not parts or usable.sum() * blocks.independent < _FEWEST_BLOCKS:
        return None
    sizes = np.bincount(cells)
    positions = np.stack([np.bincount(cells, x) / sizes for x in _positions(blocks, where).T], 1)
    own_frames = frames if not differences and frames <= _OWN_FRAMES else 0
    designs = _designs(positions, own_frames)
    means = np.bincount(cells, blocks.means * usable) / np.maximum(np.bincount(cells, usable), 1)
    ranks = np.searchsorted(np.sort(blocks.means), means) / len(blocks)
    designs["law"] = np.column_stack([_LAW_SPREAD * _bumps(ranks), np.full(len(sizes), 3.0)])

    # The first fit lies too high. Each round reads only the blocks that are flat by the last.
    flat = usable & (bands.middle < _ROUGHLY_FLAT * bands.fine)
    for _ in range(_ROUNDS):
        readings = _read(blocks, bands, cells, flat)
        readings = _with_robust_errors(readings, _solve(designs, parts, readings))
        fit = _solve(designs, parts, readings)
        flat = usable & (bands.middle < _FLAT * np.exp(fit.logs)[cells])
    seen = np.isfinite(readings.errors)
    if seen.sum() < _FEWEST_CELLS:
        return None
    most_doubt = math.inf if differences else _MOST_DOUBT  # differences hold little texture
    for name in list(parts):
        logs = designs[name] @ fit.amounts[name]
        low, high = np.quantile(logs[seen], _TAILS)
        others = [other for other in parts if other != name]
        without = _solve(designs, others, readings)
        ratio = math.exp((high - low) / 2)
        height_in_map = np.where(usable, ((logs - low) / max(high - low, 1e-9))[cells], np.nan)
        if (
            not _LEAST_RATIO[0] < ratio < _MOST_RATIO
            or fit.evidence < without.evidence + _LEAST_EVIDENCE
            or ratio
            < _least_ratio(blocks, bands.over(np.exp(fit.logs)[cells]), height_in_map, most_doubt)
        ):
            parts, fit = others, without
    if not parts:
        return None
    amounts = {name: fit.amounts[name] for name in parts}
    level_map, in_cells = _tabulate(amounts, positions, seen, where.extent, own_frames)
    return FittedMap(level_map, in_cells[cells])


def is_contradicted(bands: Bands, factors: Floats, blocks: Blocks) -> bool:
    """Whether quiet blocks lie where the map is high. A grainy object has gaps; noise has none.

    `bands` are relative to the law and the map.
    """
    logs = np.log(factors)
    low, high = np.quantile(logs, _TAILS)
    raised = (logs >= low + _RAISED * (high - low)) & (blocks.at_limit < CLIPPED_SHARE)
    # Three chance deviations of the two bands together.
    quiet = (bands.fine + bands.coarse) / 2 < math.exp(-3 / math.sqrt(bands.terms))
    return bool((quiet & raised).sum() > _MOST_QUIET * raised.sum())


def _least_ratio(blocks: Blocks, bands: Bands, height_in_map: Floats, most_doubt: float) -> float:
    """How steep a map must be to be believed: the more, the less its high part looks like noise.

    `bands` are relative to the map, in which each block has a height from 0 to 1.
    """
    even = bands.middle < _ROUGHLY_FLAT
    high, low = even & (height_in_map > _RAISED), even & (height_in_map < 1 - _RAISED)
    share = high.sum() / max((height_in_map > _RAISED).sum(), 1)
    if share <= _LEAST_EVEN:
        return math.inf
    slope, own_slope = (
        bands.fine_texture[part].sum() / max(bands.fine[part].sum(), 1e-30) for part in (high, low)
    )
    # Texture slopes more than the noise of the low part does, and varies more than chance.
    tilt = max(slope - max(own_slope, 0), -slope)
    tilt /= _SLOPE_ERROR + bands.texture_error / np.sqrt(blocks.worth(high.sum()))
    lower, upper = np.quantile(np.log(bands.fine[high] + 1e-30), [0.16, 0.84])
    unevenness = ((upper - lower) / 2 / math.sqrt(2 / bands.terms) - 1) / _SCATTER_ERROR
    if max(tilt, 0) + max(unevenness, 0) > most_doubt:
        return math.inf
    return float(np.interp(share, _EVEN_ENOUGH, _LEAST_RATIO[::-1]))


def _positions(blocks: Blocks, where: Whereabouts) -> Floats:
    """[block, axis]: the middle of each block, as shares of the extent."""
    crop, plane, row, column = blocks.corners
    height, width = blocks.shape
    inside = np.stack([0 * crop, plane, row + (height - 1) / 2, column + (width - 1) / 2], axis=1)
    return np.asarray((where.origins[crop] + inside) / np.maximum(np.subtract(where.extent, 1), 1))


def _cells(blocks: Blocks, field: int) -> Integers:
    """Each block's cell, numbered from 0. Small planes share a cell with their neighbours."""
    crop, plane, row, column = blocks.corners
    height, width = blocks.shape
    pixels = len(blocks) * blocks.independent * height * width
    area = max(pixels / _CELLS, _SMALLEST_CELL**2)
    side = min(int(math.sqrt(area)), max(field // _FEWEST_ACROSS, height))
    planes = max(int(area / min(side**2, (row.max() + height) * (column.max() + width))), 1)
    address = (crop, plane // planes, row // side, column // side)
    keys = np.ravel_multi_index(address, [int(axis.max()) + 1 for axis in address])
    return np.asarray(np.unique(keys, return_inverse=True)[1])


def _read(blocks: Blocks, bands: Bands, cells: Integers, flat: Mask) -> _Readings:
    counts = np.bincount(cells, flat)
    fine = np.bincount(cells, np.where(flat, bands.fine, 0)) / np.maximum(counts, 1)
    # Neighbours that overlap are flat together, so a few of them are worth one block at most.
    chance = 2 / (bands.terms * np.maximum(blocks.worth(counts), 1))
    errors = np.sqrt(chance + (_CELL_ERROR / bands.terms) ** 2)
    logs = np.log(np.maximum(fine, 1e-6)) + chance / 2
    return _Readings(logs, np.where(counts > _FLAT_SHARE * np.bincount(cells), errors, np.inf))


def _bumps(shares: Floats) -> Floats:
    return np.exp(-0.5 * np.square((shares[:, None] - np.linspace(0, 1, _BUMPS)) / _BUMP_WIDTH))


def _designs(positions: Floats, own_frames: int) -> dict[str, Floats]:
    """For each part, [position, term]. The slopes carry a trend beyond the outermost cells."""
    t, z, y, x = positions.T
    plane = (_bumps(y)[:, :, None] * _bumps(x)[:, None, :]).reshape(len(y), -1)
    own = np.rint(t * (own_frames - 1))[:, None] == np.arange(own_frames)
    return {
        "frames": np.column_stack([_SPREAD * _bumps(t), 2 * t - 1, _SPREAD / 2 * own]),
        "depth": np.column_stack([_SPREAD * _bumps(z), 2 * z - 1]),
        "plane": np.column_stack([_SPREAD * plane, y - 0.5, x - 0.5]),
    }


def _solve(designs: dict[str, Floats], parts: list[str], readings: _Readings) -> _Fit:
    """Ridge regression, with a prior deviation of 1 for each amount."""
    names = [*parts, "law"]
    design = np.hstack([designs[name] for name in names])
    weighted = design / readings.errors[:, None]
    precision = weighted.T @ weighted + np.eye(design.shape[1])
    projected = weighted.T @ (readings.logs / readings.errors)
    amounts = np.linalg.solve(precision, projected)
    evidence = (amounts @ projected - np.linalg.slogdet(precision)[1]) / 2
    ends = np.cumsum([designs[name].shape[1] for name in names])
    by_name = dict(zip(names, np.split(amounts, ends[:-1]), strict=True))
    return _Fit(by_name, (design @ amounts).clip(-_MOST_LOG, _MOST_LOG), float(evidence))


def _with_robust_errors(readings: _Readings, fit: _Fit) -> _Readings:
    """The errors, raised to the actual scatter, and further for outliers."""
    misses = (readings.logs - fit.logs) / readings.errors
    seen = np.isfinite(readings.errors)
    scatter = max(1.48 * float(np.median(np.abs(misses[seen]))), 1.0) if seen.any() else 1.0
    # Texture can only raise a cell, so one above the fit is given up sooner.
    widening = np.hypot(scatter, misses / np.where(misses > 0, 1.5, 4))
    return readings._replace(errors=readings.errors * widening)


def _tabulate(
    amounts: dict[str, Floats],
    positions: Floats,
    seen: Mask,
    extent: tuple[int, ...],
    own_frames: int,
) -> tuple[LevelMap, Floats]:
    """The map, and its factor in each cell. Each part stays within what the cells have shown."""
    in_cells = _designs(positions, own_frames)

    def factors(name: str, designs: dict[str, Floats]) -> Floats:
        if name not in amounts:
            return np.ones(1)
        shown = (in_cells[name] @ amounts[name])[seen]
        logs = np.clip(designs[name] @ amounts[name], shown.min(), shown.max()) - np.quantile(
            shown, _REFERENCE
        )
        return np.asarray(np.exp(logs.clip(-_MOST_LOG, _MOST_LOG) / 2).round(3))

    def along(count: int) -> dict[str, Floats]:
        return _designs(np.linspace(0, 1, count)[:, None] * np.ones(4), own_frames)

    grid = np.zeros((_NODES**2, 4))
    grid[:, 2:] = np.indices((_NODES, _NODES)).reshape(2, -1).T / (_NODES - 1)
    plane = factors("plane", _designs(grid, own_frames))
    plane = plane.reshape(math.isqrt(len(plane)), -1)
    level_map = LevelMap(
        extent,
        frames=factors("frames", along(own_frames or min(extent[0], _NODES))).tolist(),
        depth=factors("depth", along(min(extent[1], _NODES))).tolist(),
        plane=spline_nodes(plane).round(3).tolist(),
    )
    return level_map, np.prod([factors(name, in_cells) for name in amounts], axis=0)
