"""Where in the field the blur is, and what the score was measured on."""

import math
import threading
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats, Stop, checks, workers
from ..arrays.context import Progress, RunContext
from ..noise.assume import Noise
from . import cones, pooled, radius
from .estimate import analyser
from .planes import Analysis, BlurSettings, PlaneIndex, Planes

_LEAST_WINDOW = 8  # pixels; a narrower one holds less than an edge
_BYTES_PER_PIXEL = 9  # of the three maps


@dataclass(frozen=True, eq=False)
class BlurMaps:
    """Arrays of the image's shape, without S.

    Attributes
    ----------
    edges : array of uint8
        1 on horizontal edges, 2 on vertical ones, and 3 where both are in the mask.
    cone_ratio : array
        The average cone ratio across the stronger of the two directions.
    local_radius : array
        The equivalent defocus radius of the edges nearby, in pixels, on the calibration for
        images without a reference; NaN far from any edge.
    """

    edges: NDArray[np.uint8]
    cone_ratio: Floats
    local_radius: Floats


def plane_maps(analysis: Analysis, window: float) -> BlurMaps:
    """Make the maps of one plane, as (Y, X)."""
    from scipy import ndimage

    details = analysis.details
    mask = analysis.mask()
    along_y, along_x = (np.abs(band) for band in details.full_bands[details.scales[1]])
    ratios = cones.cone_ratio(details)
    ratio = np.where(along_y > along_x, ratios[0], ratios[1])
    signal = pooled.local_signal(analysis.calibrated, analysis.calibrated_edges, window)
    coarse = radius.blind_radius(signal)
    zoom = np.divide(details.shape, coarse.shape)
    local = ndimage.zoom(coarse, zoom, order=1, mode="nearest", grid_mode=True)
    return BlurMaps(edges=mask[0] + np.uint8(2) * mask[1], cone_ratio=ratio, local_radius=local)


def blur_maps(
    image: ArrayLike,
    *,
    axes: str | None = None,
    reference: ArrayLike | None = None,
    noise: Noise = None,
    scales: tuple[int, int] = (2, 4),
    edge_fraction: float | None = None,
    window: float = 64,
    threads: int | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> BlurMaps:
    """The edge mask, cone ratio and local blur of each plane; the last shows a tilted sample.

    `window` is the width in pixels over which local blur is pooled. The other arguments are
    those of `estimate_blur`.
    """
    settings = BlurSettings.of(scales, edge_fraction)
    window = checks.number("window", window, _LEAST_WINDOW)
    planes = Planes(image, axes, noise)
    kept = planes.layout.grey.axes
    shape = planes.layout.grey.shape
    workers.require_memory(
        _BYTES_PER_PIXEL * math.prod(shape), "Mapping every plane", "pass fewer planes"
    )
    analyse = analyser(planes, reference, settings)
    maps = BlurMaps(np.zeros(shape, np.uint8), *np.full((2, *shape), np.nan, np.float32))

    def work(index: PlaneIndex, stop: Stop) -> None:
        analysis = analyse(index)
        if analysis is None or analysis.is_blank:
            return
        at = dict(zip(planes.axes, index, strict=True))
        key = tuple(at.get(letter, slice(None)) for letter in kept)
        for name, plane in vars(plane_maps(analysis, window)).items():
            getattr(maps, name)[key] = plane if kept.index("Y") < kept.index("X") else plane.T

    context = RunContext(threads, progress, cancel)
    workers.run_all(work, planes.indices(), math.prod(planes.shape), context)
    return maps
