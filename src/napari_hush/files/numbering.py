"""Which number in the names of files counts their planes or frames."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..words import listed
from .refusals import Refusal
from .stack import Scene

# What a number counts: "Z", "T", or one of these.
_OTHER = "other"  # such as a well, a field or a channel
_UNKNOWN = "unknown"
_NOT_Z = "not Z"

# By the word before the number.
_LABELS = {
    **dict.fromkeys(("z", "zs", "zstep", "zpos", "zindex", "plane", "slice", "depth"), "Z"),
    **dict.fromkeys(("t", "tp", "time", "timepoint", "frame", "sk"), "T"),
    **dict.fromkeys(("c", "ch", "chan", "channel", "cy", "w", "wavelength"), _OTHER),
    **dict.fromkeys(("well", "row", "col", "field", "fld", "fov", "site", "scene"), _OTHER),
    **dict.fromkeys(("pos", "position", "xy", "tile", "fk", "fl"), _OTHER),
    "cycle": _NOT_Z,  # in Prairie View, a volume of a movie or a whole movie
}
# Schemes whose labels do not speak for themselves.
_SCHEMES = (
    re.compile(r"r\d+c\d+f\d+p(?P<Z>\d+)"),  # Harmony
    re.compile(r"^img_(?P<T>\d{9})_.*_(?P<Z>\d{3})$"),  # Micro-Manager 1.4
)
_ENDING = re.compile(r"(\.ome)?\.\w+(\.gz)?$", re.IGNORECASE)
# ImageXpress ends each name with one.
_UUID = re.compile(r"[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}", re.IGNORECASE)
_UNIT = r"[uµμnm]m"
_NUMBER = re.compile(
    rf"([-+]?(?:\d+p\d+(?={_UNIT})|(?<!\d[.,])\d+[.,]\d+(?![.,]?\d)|\d+))"
)  # a fraction, unless it is part of a date such as 1.2.24
_STEP_FOLDER = re.compile(r"(ZStep|TimePoint)_\d+")  # of ImageXpress
_PROJECTION_FOLDER = "ZStep_0"
_GAP = 1.5  # steps


class Counting(NamedTuple):
    """Along which axis numbered files are joined, and by which of their numbers."""

    axis: str = ""  # empty if they are not joined
    number: int | None = None  # its place in the name, from 1; by default the name must say


class _Name(NamedTuple):
    path: Path
    texts: tuple[str, ...]  # before each number, and after the last
    numbers: tuple[str, ...]  # each with any sign or hyphen before it

    def before(self, place: int) -> str:
        pairs = zip(self.texts, self.numbers[:place], strict=False)
        return "".join(text + number for text, number in pairs) + self.texts[place]

    def after(self, place: int) -> str:
        pairs = zip(self.numbers[place + 1 :], self.texts[place + 2 :], strict=True)
        return self.texts[place + 1] + "".join(number + text for number, text in pairs)


def is_step_folder(path: Path) -> bool:
    """Whether a folder holds one depth or time point of images that go on in its neighbours."""
    is_named = _STEP_FOLDER.fullmatch(path.name) and path.name != _PROJECTION_FOLDER
    return bool(is_named) and path.is_dir()


def _label(text: str) -> str:
    """The word that `text` ends with, in lower case."""
    word = re.split(r"[^A-Za-z]", text.rstrip("_-=. "))[-1]
    if word.lower() not in _LABELS:
        word = re.split(r"(?<=[a-z])(?=[A-Z])", word)[-1]
    return word.lower()


def _parsed(path: Path, folder: Path) -> _Name:
    stem = _UUID.sub("", _ENDING.sub("", path.name))
    parts = _NUMBER.split("_".join((stem, *path.parent.relative_to(folder).parts)))
    texts = [parts[0]]
    numbers: list[str] = []
    for number, following in zip(parts[1::2], parts[2::2], strict=True):
        is_depth_or_time = _LABELS.get(_label(texts[-1])) in ("Z", "T")
        has_unit = re.match(_UNIT, following)
        if "." in number and texts[-1][-1:].isalpha() and not (is_depth_or_time or has_unit):
            numbers += number.split(".")  # as in cell1.001
            texts += [".", following]
        else:
            numbers.append(number)
            texts.append(following)
    return _Name(path, tuple(texts), tuple(numbers))


def _roles(name: _Name) -> list[str]:
    """What each number counts, as far as the name says."""
    labels = [_label(text) for text in name.texts[:-1]]
    roles = [_LABELS.get(label, _UNKNOWN) for label in labels]
    # Alone, these may stand for anything. Among other labels, they are an instrument's.
    vague = [
        place
        for place, label in enumerate(labels)
        if (len(label) == 1 or label == "series")
        and name.texts[place][-1].isalpha()
        and roles[place] == _UNKNOWN
    ]
    has_several_labels = len(vague) + sum(role != _UNKNOWN for role in roles) > 1
    for place in vague:
        is_well = "A" <= name.texts[place][-1] <= "P" and len(name.numbers[place]) == 2
        # p is a plane as often as a position.
        if is_well or (has_several_labels and labels[place] != "p"):
            roles[place] = _OTHER
    whole = name.before(len(name.numbers))
    starts = [len(name.before(place)) for place in range(len(roles))]
    for found in filter(None, (scheme.search(whole) for scheme in _SCHEMES)):
        for place, start in enumerate(starts):
            stated = (axis for axis in found.groupdict() if found.start(axis) == start)
            roles[place] = next(stated, roles[place])
    return roles


def _values(names: Sequence[_Name], place: int) -> list[float]:
    """A hyphen is a minus if only some names have it, or if it follows another separator."""
    numbers = [name.numbers[place] for name in names]
    values = [float(re.sub("[,p]", ".", number)) for number in numbers]
    is_signed = names[0].texts[place].endswith(("_", " ", "=")) or not all(
        number.startswith("-") for number in numbers
    )
    return values if is_signed else list(map(abs, values))


def _varying(names: Sequence[_Name]) -> list[int]:
    places = range(len(names[0].numbers))
    return [place for place in places if len(set(_values(names, place))) > 1]


def _ambiguity(name: _Name, places: Iterable[int], axis: str) -> Refusal:
    choices = (f"{place + 1} for its {name.numbers[place].lstrip('-')}" for place in places)
    return Refusal(
        f"its name does not say which number counts along {axis}; put {axis.lower()} before that "
        f"number in the names, or give --stack-number: {listed(choices)}"
    )


def _counter(names: Sequence[_Name], counting: Counting) -> int | None:
    """The place of the number that counts along the axis; None if these files are no stack."""
    varying = _varying(names)
    if counting.number is not None:
        return counting.number - 1 if counting.number - 1 in varying else None
    axis = counting.axis
    roles = _roles(names[0])
    undecided = (_UNKNOWN,) if axis == "Z" else (_UNKNOWN, _NOT_Z)
    labelled = [place for place in varying if roles[place] == axis]
    candidates = labelled or [place for place in varying if roles[place] in undecided]
    if len(candidates) > 1 or (candidates and not labelled and axis in roles):
        raise _ambiguity(names[0], candidates, axis)
    if candidates:
        return candidates[0]
    # With nothing else to go by, the user's word stands against the label.
    is_only_choice = len(varying) == 1 and roles[varying[0]] != _OTHER and axis not in roles
    return varying[0] if is_only_choice else None


def _stack_name(name: _Name, counter: int, axis: str) -> str:
    label = rf"(^|[_\-. ])({axis}|ZStep_|TimePoint_)$"
    before = re.sub(label, "", name.before(counter), flags=re.IGNORECASE)
    after = re.sub(rf"^{_UNIT}(?![a-z])", "", name.after(counter))
    return (before.rstrip("_-. ") + after).strip("_-. ") or name.path.resolve().parent.name


def _scene(name: str, members: list[tuple[float, Path]], axis: str) -> Scene:
    numbers, paths = zip(*sorted(members), strict=True)
    steps = np.diff(numbers)
    if not steps.all():
        at = int(steps.argmin())
        raise Refusal(f"{paths[at].name} and {paths[at + 1].name} have one number; move one away")
    are_whole = all(number.is_integer() for number in numbers)  # fractions may be rounded
    if steps.max() > steps.min() * (1 if are_whole else _GAP):
        before = paths[int(steps.argmax())]
        raise Refusal(f"its stack has a gap after {before.name}; put the missing plane back")
    return Scene(paths[0], name=name, files=paths, joined=axis)


class NumberedFiles(NamedTuple):
    """Files that belong together, and the stack that they make or the reason why they do not."""

    paths: list[Path]
    stack: Scene | Refusal


def _stacks_in(names: list[_Name], counting: Counting) -> Iterator[NumberedFiles]:
    try:
        counter = _counter(names, counting)
    except Refusal as refusal:
        yield NumberedFiles([name.path for name in names], refusal)
        return
    if counter is None:
        return
    stacks: dict[str, list[tuple[float, Path]]] = {}
    for name, value in zip(names, _values(names, counter), strict=True):
        stacks.setdefault(_stack_name(name, counter, counting.axis), []).append((value, name.path))
    for title, members in stacks.items():
        paths = [path for _, path in members]
        if len(paths) > 1:
            try:
                yield NumberedFiles(paths, _scene(title, members, counting.axis))
            except Refusal as refusal:
                yield NumberedFiles(paths, refusal)


def _folder_of(path: Path) -> Path:
    folder = path.parent
    while is_step_folder(folder):
        folder = folder.parent
    return folder


def stacks_among(paths: Iterable[Path], counting: Counting) -> Iterator[NumberedFiles]:
    """Join files whose names differ in the counting number. Other numbers make other stacks."""
    families: dict[tuple[str, ...], list[_Name]] = {}
    for path in paths:
        name = _parsed(path, _folder_of(path))
        families.setdefault((*name.texts, path.suffix), []).append(name)
    for names in families.values():
        yield from _stacks_in(names, counting)


def stated_axis(scene: Scene) -> str:
    """The axis, Z or T, that the names of a stack's files count along; empty if they do not say."""
    names = [_parsed(path, _folder_of(path)) for path in scene.files]
    role = _roles(names[0])[_varying(names)[0]]
    return role if role in ("Z", "T") else ""
