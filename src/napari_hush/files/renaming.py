"""Give a stack's axes other letters, without leaving a calibration on the wrong axis."""

from collections.abc import Iterable
from dataclasses import replace

from ..compute.arrays.axes import Layout
from .refusals import Refusal
from .stack import Stack

GIVE_AXES = "give --axes"  # in a note that is settled once the user has done so
_SPACE = set("ZYX")
_SPARE_LETTERS = "ABDFGJKLNOUVWEHIMPQR"


def lettered(names: Iterable[str]) -> str:
    """One letter for each of a file's axes. Those that we do not know get letters of no meaning."""
    names = list(names)
    spare = (letter for letter in _SPARE_LETTERS if letter not in names)
    letters = ""
    for i, name in enumerate(names):
        is_usable = len(name) == 1 and "A" <= name <= "Z" and name not in names[i + 1 :]
        letters += name if is_usable else next(spare)
    return letters


def _renamed(stack: Stack, axes: str) -> Stack:
    changes = {old: new for old, new in zip(stack.axes, axes, strict=True) if old != new}
    if not changes:
        return stack
    in_space = {old: new for old, new in changes.items() if {old, new} <= _SPACE}

    def carried(values: dict[str, float]) -> dict[str, float]:
        kept = {a: v for a, v in values.items() if a not in changes and a not in in_space.values()}
        return kept | {new: values[old] for old, new in in_space.items() if old in values}

    keeps_channels = "C" not in changes and "C" not in changes.values()
    return replace(
        stack,
        axes=axes,
        spacing=carried(stack.spacing),
        origin=carried(stack.origin),
        direction=None if in_space else stack.direction,
        patient_space=None if in_space else stack.patient_space,
        channels=stack.channels if keeps_channels else (),
        layers=(),
    )


def with_rows(stack: Stack) -> Stack:
    """`stack` with an axis Y.

    A scan along a line has no Y. Its depth, or else its slower axis, then gives the rows.
    """
    others = [a for a in stack.axes if a not in "CSX"]
    if "X" not in stack.axes or not others:
        raise Refusal("it holds a line or a point, not an image; name another file or scene")
    if "Y" in stack.axes:
        return stack
    rows = "Z" if "Z" in others else others[-1]
    return _renamed(stack, stack.axes.replace(rows, "Y")).noting(
        f"it is an X{rows} scan, so its {rows} axis is taken for the rows, Y"
    )


def _as_nifti_axes(stack: Stack, axes: str) -> str:
    """NIfTI's tools list the axes in the reverse of NumPy's order. Both orders are understood."""
    own = stack.axes.removesuffix("S")
    if axes.startswith("XY"):
        axes = axes[: len(own)][::-1] + axes[len(own) :]
    was = dict(zip(axes, stack.axes, strict=True))
    makes_time = was.get("T") in ("Y", "X")
    makes_space = stack.length("T") > 1 and "T" in [was.get(a) for a in _SPACE]
    if makes_time or (makes_space and ("T" in was or "T" in (was["Y"], was["X"]))):
        raise Refusal(
            f"these axes would swap time and space, since the file's own are {own[::-1]}; "
            f"leave out --axes, or give {own[::-1]} or {own}"
        )
    return axes


def with_guess_noted(stack: Stack) -> Stack:
    """`stack` with a note if its Z is only a guess.

    Frames that are taken for planes are averaged, which lowers whatever is brief.
    """
    if "Z" not in stack.guessed_axes:
        return stack
    other = "" if "T" in stack.axes else f" {stack.axes.replace('Z', 'T')}"
    return stack.noting(
        f"it does not name its axes, so they are taken for {stack.axes} and filtered along Z as a "
        f"volume; if that is time, {GIVE_AXES}{other}"
    )


def with_axes(stack: Stack, axes: str | None) -> Stack:
    """`stack` with the axes that the user names, if any."""
    if axes:
        notes = tuple(note for note in stack.notes if GIVE_AXES not in note)
        stack = replace(stack, guessed_axes="", notes=notes)
    axes = Layout.of(stack.data.shape, axes or stack.axes).axes
    return _renamed(stack, _as_nifti_axes(stack, axes) if "nifti" in stack.own else axes)
