"""A folder of numbered files as one stack."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..compute.arrays import Pixels
from . import numbering
from .lazy import Key, LazyArray, plane_chunks
from .refusals import Refusal
from .stack import Scene, Stack, Stamps, along


class _Joined(LazyArray):
    kind = "a stack of files"

    def __init__(self, members: list[Stack]) -> None:
        first = members[0]
        shape = (len(members), *first.data.shape)
        super().__init__(shape, first.data.dtype, plane_chunks(shape, 2 + first.axes.endswith("S")))
        self._members = [member.data for member in members]

    def _read(self, box: Key) -> Pixels:
        return np.stack([member[box[1:]] for member in self._members[box[0]]])


def _check_alike(scene: Scene, members: list[Stack]) -> None:
    def form(stack: Stack) -> tuple[object, ...]:
        return stack.axes, stack.data.shape, stack.data.dtype, stack.pixel_size

    def in_words(stack: Stack) -> str:
        return f"{' x '.join(map(str, stack.data.shape))} {stack.data.dtype}"

    for path, member in zip(scene.files, members, strict=True):
        if form(member) != form(members[0]):
            raise Refusal(
                f"{path.name} differs from {scene.path.name} in its shape, type or pixel size "
                f"({in_words(member)} against {in_words(members[0])}); move it away"
            )


def joined(scene: Scene, open_file: Callable[[Path], Stack]) -> Stack:
    """The scene's files as one stack, with the calibration of the first and no step between."""
    members = [open_file(path) for path in scene.files]
    first = members[0]
    axis = scene.joined
    if first.length(axis) > 1:
        raise Refusal(
            f"{scene.path.name} has an axis {axis} of its own; leave out --stack, or name the "
            "other axis"
        )
    _check_alike(scene, members)
    if axis in first.axes:
        members = [member.arranged(first.axes.replace(axis, "")) for member in members]
    axes = axis + members[0].axes
    stamps = {}
    depths = [member.origin.get("Z") for member in members]
    if axis == "Z" and None not in depths and len(set(depths)) > 1:
        stamps["Z"] = Stamps(along("Z", depths, axes), first.unit)
    stack = dataclasses.replace(
        members[0],
        data=_Joined(members),
        axes=axes,
        spacing={a: size for a, size in first.spacing.items() if a != axis},
        stamps=stamps,
        name=scene.name,
        levels=(),
        record=None,
        layers=(),
        own={name: own for name, own in first.own.items() if name == "imagej"},
    )
    stated = numbering.stated_axis(scene)
    if stated and stated != axis:
        return stack.noting(f"its files are joined along {axis}, though their names say {stated}")
    return stack
