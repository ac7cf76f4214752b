"""The shapes of patches and search windows that suit a channel's planes and spacing."""

import math
from typing import NamedTuple

from ...arrays import Triple
from ...kernels.simd import MOST_LANES
from ...kernels.simd.bits import TAGS
from ..channel_info import ChannelInfo
from .threshold import FIRST_MEMBERS


class ReferenceGrid(NamedTuple):
    """The reference patches: their shape, and the distance from one to the next."""

    patch: Triple
    stride: Triple


class SearchGeometry(NamedTuple):
    """The grid, and how far each pass searches, in pixels."""

    grid: ReferenceGrid
    first_radius: int
    second_radius: int


# A patch holds 64 or 128 pixels. Windows that span planes are narrower, at a like cost.
_CUBES = SearchGeometry(
    ReferenceGrid(patch=(4, 4, 4), stride=(3, 4, 2)), first_radius=3, second_radius=3
)
# Half as many, for the little noise that merged frames hold.
_SPARSE_CUBES = _CUBES._replace(grid=ReferenceGrid(patch=(4, 4, 4), stride=(3, 4, 4)))
_SLABS = SearchGeometry(
    ReferenceGrid(patch=(2, 8, 8), stride=(2, 4, 4)), first_radius=7, second_radius=7
)
_THIN_SLABS = _SLABS._replace(grid=ReferenceGrid(patch=(2, 8, 8), stride=(1, 4, 4)))
_STACKED_SQUARES = _SLABS._replace(grid=ReferenceGrid(patch=(1, 8, 8), stride=(1, 4, 4)))
_SQUARES = _STACKED_SQUARES._replace(first_radius=11, second_radius=15)

# Planes that lie further apart than this many pixels are too unlike for each kind of patch.
_CUBE_ANISOTROPY = 1.75
_SLAB_ANISOTROPY = 3.5
_SEARCH_ANISOTROPY = 14  # beyond this, a radius of 7 pixels reaches no other plane
# In fewer, most cubes would overhang the stack and hold mirrored noise. Slabs serve instead, and
# overlap, so that each plane has estimates enough.
_ENOUGH_PLANES = 8
_MANY_FRAMES = 12  # merged; with 48 of them, the sparse cubes lose only 0.03 dB
_LARGEST_Z_RADIUS = 3  # more would make a tile's halo deeper than most stacks


def _anisotropy(channel: ChannelInfo) -> float:
    return channel.spacing[0] / max(channel.spacing[1:])


def _has_close_planes(channel: ChannelInfo) -> bool:
    """Whether the planes are close enough for patches that are as deep as wide."""
    return _anisotropy(channel) < _CUBE_ANISOTROPY


def choose_geometry(channel: ChannelInfo) -> SearchGeometry:
    """Choose the patches and search radii. Thick or few planes get flatter patches."""
    geometry = _geometry_for_planes(channel)
    patch, stride = geometry.grid
    height = channel.shape[1]
    if height >= patch[1]:
        return geometry
    rows = 2 ** int(math.log2(height))
    low = ReferenceGrid(
        patch=(patch[0], rows, patch[2]), stride=(stride[0], max(rows // 2, 1), stride[2])
    )
    return geometry._replace(grid=low)


def _geometry_for_planes(channel: ChannelInfo) -> SearchGeometry:
    depth = channel.shape[0]
    anisotropy = _anisotropy(channel)
    if depth == 1 or anisotropy > _SEARCH_ANISOTROPY:
        return _SQUARES
    if anisotropy >= _SLAB_ANISOTROPY:
        return _STACKED_SQUARES
    if depth < _ENOUGH_PLANES:
        return _THIN_SLABS
    if not _has_close_planes(channel):
        return _SLABS
    return _SPARSE_CUBES if channel.merged_frames >= _MANY_FRAMES else _CUBES


def search_window(channel: ChannelInfo, radius: int) -> Triple:
    """Radii along Z, Y and X that hold a whole group, and no more candidates than have tags."""
    z, y, x = channel.radii(radius * min(channel.spacing[1:]))
    z = min(z, _LARGEST_Z_RADIUS)
    y = min(y, radius)
    x = min(x, radius)
    while (2 * z + 1) * (2 * y + 1) * (2 * x + 1) < FIRST_MEMBERS:
        x += 1
    while (2 * z + 1) * (2 * y + 1) * (2 * x + MOST_LANES) > TAGS:
        z -= 1
    return z, y, x
