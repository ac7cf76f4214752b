"""A folder of numbered files as one stack."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Pixels
from .lazy import Key, LazyArray, plane_chunks
from .refusals import Refusal
from .stack import Scene, Stack, Stamps, along

_NUMBER = re.compile(r"(\d+)")


class Run(NamedTuple):
    """Files whose names differ in one number, in its order."""

    name: str
    files: dict[int, Path]

    def scene(self, axis: str) -> Scene:
        numbers, paths = list(self.files), tuple(self.files.values())
        steps = np.diff(numbers)
        if len(steps) and steps.max() > steps.min():
            before = paths[int(steps.argmax())]
            raise Refusal(f"its stack has a gap after {before.name}; put the missing plane back")
        return Scene(paths[0], name=self.name, files=paths, joined=axis)


def _counter(parts: list[list[str]], axis: str) -> int | None:
    """Which part of the names counts the planes: that after the axis's letter, or the busiest."""
    varied = [i for i in range(1, len(parts[0]), 2) if len({int(each[i]) for each in parts}) > 1]

    def rank(i: int) -> tuple[bool, int, int]:
        word = re.split(r"[^a-z]", parts[0][i - 1].lower().rstrip("_- "))[-1]
        return word == axis.lower(), len({each[i] for each in parts}), i

    return max(varied, key=rank, default=None)


def runs_among(paths: Iterable[Path], axis: str) -> Iterator[Run]:
    """Other numbers that differ, such as a channel's, make separate runs."""
    families: dict[tuple[str, ...], list[tuple[list[str], Path]]] = {}
    for path in paths:
        parts = _NUMBER.split(path.stem)
        families.setdefault((*parts[::2], path.suffix), []).append((parts, path))
    for members in families.values():
        counter = _counter([parts for parts, _ in members], axis)
        runs: dict[str, list[tuple[int, Path]]] = {}
        for parts, path in members if counter is not None else ():
            assert counter is not None
            before = re.sub(
                rf"(^|[_\-. ]){axis}$", "", "".join(parts[:counter]), flags=re.IGNORECASE
            )
            name = (before.rstrip("_-. ") + "".join(parts[counter + 1 :])).strip("_-. ")
            runs.setdefault(name, []).append((int(parts[counter]), path))
        for name, listed in runs.items():
            if 1 < len(listed) == len(dict(listed)):
                yield Run(name or listed[0][1].resolve().parent.name, dict(sorted(listed)))


class _Joined(LazyArray):
    kind = "a stack of files"

    def __init__(self, members: list[Stack]) -> None:
        first = members[0]
        shape = (len(members), *first.data.shape)
        super().__init__(shape, first.data.dtype, plane_chunks(shape, 2 + first.axes.endswith("S")))
        self._members = [member.data for member in members]

    def _read(self, box: Key) -> Pixels:
        return np.stack([member[box[1:]] for member in self._members[box[0]]])


def joined(scene: Scene, open_file: Callable[[Path], Stack]) -> Stack:
    """With the calibration of the first file. The step between the files is not known."""
    members = [open_file(path) for path in scene.files]
    first, axis = members[0], scene.joined
    if first.length(axis) > 1:
        raise Refusal(
            f"{scene.path.name} has an axis {axis} of its own; leave out --stack, or name the "
            "other axis"
        )
    for path, member in zip(scene.files, members, strict=True):
        facts = [
            (each.axes, each.data.shape, each.data.dtype, each.pixel_size)
            for each in (first, member)
        ]
        if facts[0] != facts[1]:
            raise Refusal(
                f"{path.name} differs from {scene.path.name} in its shape, type or pixel size "
                f"({' x '.join(map(str, member.data.shape))} {member.data.dtype} against "
                f"{' x '.join(map(str, first.data.shape))} {first.data.dtype}); move it away"
            )
    if axis in first.axes:
        members = [member.arranged(first.axes.replace(axis, "")) for member in members]
    axes, stamps = axis + members[0].axes, {}
    depths = [member.origin.get("Z") for member in members]
    if axis == "Z" and None not in depths and len(set(depths)) > 1:
        stamps["Z"] = Stamps(along("Z", depths, axes), first.unit)
    return dataclasses.replace(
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
