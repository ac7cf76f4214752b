"""Experiments on the current plane of a layer, and their results as a grid."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._version import __version__
from ..compute.arrays import checks, workers
from ..compute.blur.models import add_blur
from ..compute.experiments.trial import Comparison
from ..compute.noise.model import NoiseModel, to_document
from ..compute.noise.simulate import add_noise
from ..compute.pipeline.parts import bounding_part
from .regions import region_mask
from .source import RECORD, LayerData, Source, add_layers, position_in
from .titles import title_picture

_LARGEST_PLANE = 2048**2


def plane_reader(
    viewer: Any, layer: Any, axes: str | None = None, region: Any = None
) -> Callable[[], Any]:
    """`current_plane`, to be read later on any thread."""
    source, point = Source.of(layer, axes), position_in(viewer, layer)
    mask = None if region is None else region_mask(region, layer, source)

    def read() -> Any:
        layout = source.layout
        part = [slice(0, length) for length in layout.shape]
        if mask is not None:
            part = list(bounding_part(mask(), layout.shape))
        sides = dict(zip(layout.axes, part, strict=True))
        if math.prod(sides[a].stop - sides[a].start for a in "YX") > _LARGEST_PLANE:
            raise ValueError(f"A plane of {source.name!r} is over 2048²; choose a region.")
        key = tuple(sides[a] if a in "YXS" else point[i] for i, a in enumerate(layout.axes))
        present = [a for a in layout.axes if a in "YXS"]
        return np.asarray(source.data[key]).transpose(
            [present.index(a) for a in "YXS" if a in present]
        )

    return read


def current_plane(viewer: Any, layer: Any, *, axes: str | None = None, region: Any = None) -> Any:
    """The plane that the viewer is at, cropped to the box around a Labels or Shapes layer."""
    return plane_reader(viewer, layer, axes, region)()


def _grid(tiles: list[Any], columns: int, gap: int, fill: float) -> Any:
    height, width = (length + gap for length in tiles[0].shape[:2])
    rows = -(-len(tiles) // columns)
    grid = np.full((rows * height, columns * width, *tiles[0].shape[2:]), fill, np.float32)
    for number, tile in enumerate(tiles):
        row, column = divmod(number, columns)
        grid[
            row * height : (row + 1) * height - gap, column * width : (column + 1) * width - gap
        ] = tile
    return grid


def _panels(comparison: Comparison) -> tuple[dict[str, Any], dict[str, Any], int]:
    """The pictures by title, the differences that go with them, and the number of columns."""
    results, rows = comparison.results, comparison.rows
    if "patches" not in rows[0]:
        shown = {"Noisy": comparison.noisy, **results}
        differences = {f"− {name}": comparison.noisy - image for name, image in results.items()}
        return (
            shown,
            {"": np.zeros_like(comparison.noisy), **differences},
            math.ceil(math.sqrt(len(shown))),
        )
    differences = {
        name.replace("same scale", "same − cross"): image - results[name.replace("same", "cross")]
        for name, image in results.items()
        if "same scale" in name
    }
    return results, differences, sum(row["patches"] == rows[0]["patches"] for row in rows)


def add_comparison(viewer: Any, layer: Any, comparison: Comparison) -> list[Any]:
    """Lay out the results, and what each removed, in a titled grid beside `layer`.

    For a `scale_sweep`, the differences are those between the same and the cross scale.
    """
    source = Source.of(layer)
    shown, differences, columns = _panels(comparison)
    height, width = comparison.noisy.shape[:2]
    gap = max(height // 8, 4)
    low = source.look["contrast_limits"][0]
    reach = 3 * float(np.nanstd(list(differences.values())[-1])) or 1.0
    grids = (
        _grid(list(shown.values()), columns, gap, low),
        _grid(list(differences.values()), columns, gap, -reach),
    )
    scale = np.array(source.placement.pixel_sizes()[-2:])
    top, right = layer.extent.world[0, -2], viewer.layers.extent.world[1, -1]
    corners = [
        np.array([top, right]) + scale * (i * (len(grids[0]) + gap), 2 * gap) for i in (0, 1)
    ]
    common = {"scale": scale, "units": source.placement.units[-2:]}
    places = [
        (corner - corners[0]) / scale
        + np.multiply(divmod(n, columns), (height + gap, width + gap))
        + (gap / 2, (width + gap) / 2)
        for corner, panels in zip(corners, (shown, differences), strict=True)
        for n in range(len(panels))
    ]
    extent = np.add(np.max(places, axis=0), (gap, (width + gap) / 2))
    titles, pixel = title_picture([*shown, *differences], places, (gap, width), extent)
    look = {**source.look, **common, "rgb": comparison.noisy.ndim == 3, "blending": "translucent"}
    grey = {"colormap": "gray", "gamma": 1.0, "contrast_limits": (-reach, reach)}
    heading = {
        "scale": scale * pixel,
        "translate": corners[0] + scale * ((pixel - 1) / 2 - np.array([gap, gap / 2])),
        "interpolation2d": "linear",
    }
    layers: list[LayerData] = [
        (grids[0], {**look, "name": f"{source.name} results", "translate": corners[0]}, "image"),
        (
            grids[1],
            {**look, **grey, "name": f"{source.name} differences", "translate": corners[1]},
            "image",
        ),
        (titles, {**common, **heading, "name": f"{source.name} titles", "rgb": True}, "image"),
    ]
    return add_layers(viewer, layers)


def simulated_layer(
    source: Source, noise: float | NoiseModel, blur: float, blur_kind: str, seed: int
) -> LayerData:
    workers.require_memory(32 * math.prod(source.layout.shape), "Simulating this layer", "crop it")
    if not isinstance(noise, NoiseModel):
        noise = NoiseModel("gaussian", checks.number("noise", noise, 0))
    data = add_noise(
        add_blur(source.data, blur, blur_kind, axes=source.axes), noise, axes=source.axes, seed=seed
    )
    record = {"format": "napari-hush simulation record", "version": 1, "napari_hush": __version__}
    made = {
        "source": source.name,
        "noise": to_document(noise),
        "blur": blur,
        "blur_kind": blur_kind,
        "seed": seed,
    }
    return source.image_layer(data, "(simulated)", metadata={RECORD: record | made})


def add_simulated(
    viewer: Any,
    layer: Any,
    *,
    noise: float | NoiseModel = 0.0,
    blur: float = 0.0,
    blur_kind: str = "defocus",
    seed: int = 0,
    axes: str | None = None,
) -> Any:
    """Add a copy of a clean layer with `compare.add_blur` and then `compare.add_noise` applied."""
    return add_layers(
        viewer, [simulated_layer(Source.of(layer, axes), noise, blur, blur_kind, seed)]
    )[0]
