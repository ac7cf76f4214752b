"""A file's geometry as a layer's placement, and back.

napari slices only along the world's axes. So an oblique or sagittal scan is shown along its own
axes, and the turn into the patient's is remembered in the layer's metadata for saving.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.utils.transforms import CompositeAffine

from ...files import units
from ...files.stack import Document, Matrix, Stack, split_linear
from ..layers.placement import Placement

Arguments = dict[str, Any]  # for the constructor of a layer


def as_shown(stack: Stack) -> tuple[Stack, Matrix | None]:
    """The stack in the viewer's world, and the turn from there into the file's, if any."""
    turn = stack.direction
    if turn is None or np.allclose([*turn[2, :2], *turn[:2, 2]], 0, atol=1e-6):
        return stack, None
    origin = np.linalg.solve(turn, stack.affine[:3, 3]).tolist()
    return replace(
        stack, direction=None, origin=stack.origin | dict(zip("XYZ", origin, strict=True))
    ), turn


def placement_arguments(stack: Stack) -> Arguments:
    """A layer's scale, position and units, for a stack as `as_shown` gives it."""
    axes = stack.axes.removesuffix("S")
    scale = np.array([stack.spacing.get(a, 1.0) for a in axes])
    translate = np.array([stack.origin.get(a, 0.0) for a in axes])

    def unit(letter: str) -> str:
        name = stack.time_unit if letter == "T" else stack.unit
        is_known = letter in stack.spacing and name in units.SYMBOLS
        return str(name) if is_known else "pixel"

    arguments: Arguments = {
        "axis_labels": tuple(a.lower() for a in axes),
        "units": tuple(map(unit, axes)),
    }
    if stack.direction is not None:
        shown = [i for i, a in enumerate(axes) if a in "XYZ"]
        own = ["XYZ".index(axes[i]) for i in shown]
        affine = np.eye(len(axes) + 1)
        affine[np.ix_(shown, shown)] = stack.direction[np.ix_(own, own)]
        signs = affine.diagonal()[:-1]
        is_only_flipped = np.allclose(np.abs(affine), np.eye(len(affine)))
        if is_only_flipped and not stack.patient_space:
            scale *= np.sign(signs)
        else:
            arguments["affine"] = affine
            translate = np.linalg.solve(affine[:-1, :-1], translate)
    return arguments | {"scale": scale.tolist(), "translate": translate.tolist()}


def placement_document(placement: Placement) -> Document:
    """A layer's placement as plain lists, which JSON can hold."""
    arguments = placement.arguments() | {"units": list(map(str, placement.units))}
    return {name: np.asarray(value).tolist() for name, value in arguments.items()}


def _world(document: Document) -> Matrix:
    """From a layer's index to the world, in homogeneous coordinates."""
    parts = {name: document[name] for name in ("scale", "translate", "rotate", "shear")}
    world: Matrix = np.array(document["affine"]) @ CompositeAffine(**parts).affine_matrix
    return world


def _without_axes(stack: Stack, remembered: Document) -> Stack:
    """With what its file said of an axis that the layer lacks, such as a slice's thickness."""

    def kept(name: str) -> dict[str, float]:
        stated = remembered.get(name, {})
        own = {a: stated[a] for a in "XYZ" if a in stated and a not in stack.axes}
        return units.converted(own, remembered.get("unit"), stack.unit)

    normal = np.array(remembered.get("direction", np.eye(3)))[2, 2] if "Z" not in stack.axes else 1
    direction = np.diag([1.0, 1.0, normal])
    return replace(stack, spacing=kept("spacing"), origin=kept("origin"), direction=direction)


def _in_space(stack: Stack, world: Matrix, named: dict[str, str | None], turn: Matrix) -> Stack:
    factors = {a: units.ratio(named[a], stack.unit) for a in "XYZ" if a in named}
    in_file = ["XYZ".index(a) for a in factors]
    in_layer = [stack.axes.index(a) for a in factors]
    affine = stack.affine[:3]
    affine[np.ix_(in_file, [*in_file, -1])] = world[np.ix_(in_layer, [*in_layer, -1])]
    affine[in_file] *= [[factor or 1] for factor in factors.values()]
    affine = turn @ affine
    sizes, direction = split_linear(affine[:, :3])
    # An axis in pixels, beside others in a length, has no known step.
    is_scaled = stack.unit or any(sizes[a] != 1 for a in factors)
    spacing = {a: sizes[a] for a, factor in factors.items() if factor and is_scaled}
    starts = zip("XYZ", affine[:, 3], strict=True)
    origin = {a: float(f"{at:.12g}") for a, at in starts if at or a in named}
    return replace(stack, spacing=stack.spacing | spacing, origin=origin, direction=direction)


def placed(stack: Stack, placement: Document, remembered: Document) -> Stack:
    """`stack`, which has a layer's axes, with that layer's geometry."""
    world = _world(placement)
    named = dict(zip(stack.axes, map(units.unit_name, placement["units"]), strict=False))
    stack = replace(
        stack,
        unit=named["X"],
        time_unit=named.get("T"),
        patient_space=remembered.get("patient_space"),
    )
    turn = np.array(remembered.get("turn") or np.eye(3))
    stack = _in_space(_without_axes(stack, remembered), world, named, turn)
    if "T" not in named:
        return stack
    step, start = world[stack.axes.index("T"), [stack.axes.index("T"), -1]].tolist()
    spacing = {"T": abs(step)} if stack.time_unit or step != 1 else {}
    return replace(stack, spacing=stack.spacing | spacing, origin=stack.origin | {"T": start})


def lie_alike(a: Stack, b: Stack) -> bool:
    """Whether both state the same steps and position, as exactly as any format keeps them."""
    b = b.in_units(a.unit or b.unit, a.time_unit or b.time_unit)
    steps = [(a.spacing[x], b.spacing[x]) for x in a.spacing.keys() & b.spacing.keys()]
    starts = [(a.origin.get(x, 0), b.origin.get(x, 0)) for x in "XYZ" if x in a.axes]
    turns = [np.eye(3) if each.direction is None else each.direction for each in (a, b)]
    is_close = all(np.isclose(*pair, rtol=1e-5, atol=0) for pair in steps)
    is_close &= all(np.isclose(*pair, rtol=1e-5, atol=1e-6) for pair in starts)
    return is_close and np.allclose(turns[0], turns[1], atol=1e-5)
