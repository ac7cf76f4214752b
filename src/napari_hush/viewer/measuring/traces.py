"""The mean of regions over time or depth, in a layer and in its result."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from scipy import ndimage

from ...compute.arrays import Floats, Integers
from ...compute.arrays.context import ALL_CORES, RunContext
from ...compute.experiments.traces import mean_traces
from ..layers.regions import aligned_labels, outlines_on
from ..layers.source import Source, layer_data, position_in

_SPOT_REACH = 3  # pixels to each side of the cursor

# The indices of a region's pixels, along those axes on which it has an extent.
_Extent = dict[int, Integers]
# Finding the regions may be slow, so it is called off the GUI thread.
_RegionFinder = Callable[[], dict[str, _Extent]]


class Traced(NamedTuple):
    """The traces of one layer. `before` and `after` have a row for each of the `regions`."""

    layer: str
    axis: int
    step_name: str  # "frame" or "plane"
    step_size: tuple[float, str] | None  # with its unit, if the layer has one
    regions: list[str]
    before: Floats
    after: Floats


class Tracing:
    """One tracing, along T or else along Z. It is set up on the GUI thread, and computed on any.

    `where` is a Labels or Shapes layer, or a position in the world. A region stays in its place
    through all steps, and on the other axes it lies where the sliders are.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        layer: Image,
        result: Image,
        axes: str | None,
        where: Layer | Sequence[float],
    ) -> None:
        self._source = source = Source.of(layer, axes)
        self._result = layer_data(result)
        if self._result.shape != source.layout.shape:
            raise ValueError(f"{layer.name!r} has changed since it was denoised; press Run again.")
        self._letter = "T" if source.layout.length("T") > 1 else "Z"
        self._axis = source.axes.index(self._letter)
        self._plane = sorted(source.axes.index(letter) for letter in "YX")
        self._point = position_in(viewer, layer)
        if isinstance(where, Labels):
            self._find_regions = self._labelled(where, layer)
        elif isinstance(where, Shapes):
            self._find_regions = self._outlined(where, layer)
        else:
            self._find_regions = self._around(where, layer)

    def compute(self, context: RunContext = ALL_CORES) -> Traced:
        """Read the regions of the recording and of the result, at every step."""
        extents = self._find_regions()
        if not extents:
            raise ValueError(
                "There is nothing to trace; draw a shape on the image, or paint a label in the "
                f"{self._step_name()} in view."
            )
        regions = [self._pixels(extent) for extent in extents.values()]
        return Traced(
            self._source.name,
            self._axis,
            self._step_name(),
            self._step_size(),
            list(extents),
            before=mean_traces(self._source.data, self._axis, regions, context.part(0, 2)),
            after=mean_traces(self._result, self._axis, regions, context.part(1, 2)),
        )

    def _labelled(self, region: Labels, layer: Image) -> _RegionFinder:
        """The labels of the frame in view, through its whole depth, or of the plane in view."""
        labels = aligned_labels(region, layer, self._source)
        axes = range(layer.ndim - region.ndim, layer.ndim)
        kept = [a for a in axes if a != self._axis and self._source.axes[a] in "ZYX"]
        key = tuple(slice(None) if a in kept else self._point[a] for a in axes)

        def find() -> dict[str, _Extent]:
            found = ndimage.value_indices(np.asarray(labels[key]).astype(np.int64), ignore_value=0)
            return {
                f"label {value}": dict(zip(kept, indices, strict=True))
                for value, indices in found.items()
            }

        return find

    def _outlined(self, region: Shapes, layer: Image) -> _RegionFinder:
        outlines = outlines_on(region, layer)

        def find() -> dict[str, _Extent]:
            extents = {}
            for number, outline in enumerate(outlines, 1):
                inside = outline.mask(self._source)
                if inside.any():
                    extents[f"shape {number}"] = dict(
                        zip(self._plane, np.nonzero(inside), strict=True)
                    )
            return extents

        return find

    def _around(self, position: Sequence[float], layer: Image) -> _RegionFinder:
        """A square at `position`, or in the middle if that lies off the image."""
        missing = (0.0,) * (layer.ndim - len(position))  # the cursor lags behind new sliders
        centre = np.rint(layer.world_to_data((*missing, *position)))[self._plane].astype(int)
        sides = np.take(self._source.layout.shape, self._plane)
        if (centre < 0).any() or (centre >= sides).any():
            centre = sides // 2
        first = np.maximum(centre - _SPOT_REACH, 0)
        stop = np.minimum(centre + _SPOT_REACH + 1, sides)
        indices = np.mgrid[first[0] : stop[0], first[1] : stop[1]].reshape(2, -1)
        letters = [self._source.axes[axis] for axis in self._plane]
        name = f"around {letters[0]} {centre[0]}, {letters[1]} {centre[1]}"
        return lambda: {name: dict(zip(self._plane, indices, strict=True))}

    def _pixels(self, extent: _Extent) -> Integers:
        """A region as `mean_traces` takes it, with all the colours of its pixels."""
        layout = self._source.layout
        indices: dict[int, Any] = dict(enumerate(self._point)) | extent
        if "S" in layout.axes:
            indices[layout.axes.index("S")] = np.arange(layout.colours)[:, None]
        columns = [indices[axis] for axis in range(len(layout.axes)) if axis != self._axis]
        return np.stack([column.ravel() for column in np.broadcast_arrays(*columns)], axis=1)

    def _step_name(self) -> str:
        return "frame" if self._letter == "T" else "plane"

    def _step_size(self) -> tuple[float, str] | None:
        placement = self._source.true_placement
        unit = f"{placement.units[self._axis]:~}"
        return None if unit in ("pixel", "") else (float(placement.scale[self._axis]), unit)


def rows_of(traced: Sequence[Traced]) -> list[dict[str, Any]]:
    """Lay out traces with a row for each step, and a column for each recording and result."""
    first = traced[0]
    steps = np.arange(max(each.before.shape[1] for each in traced))
    columns: dict[str, Any] = {first.step_name: steps}
    if first.step_size is not None:
        size, unit = first.step_size
        quantity = "time" if first.step_name == "frame" else "depth"
        columns[f"{quantity} ({unit})"] = steps * size
    for each in traced:
        for region, before, after in zip(each.regions, each.before, each.after, strict=True):
            columns[f"{each.layer}, {region}, recording"] = before
            columns[f"{each.layer}, {region}, result"] = after
    return [
        {title: values[step] for title, values in columns.items() if step < len(values)}
        for step in steps
    ]
