"""Find the images below a folder, and name their outputs."""

import os
from collections import Counter
from pathlib import Path

from . import formats


def images_in(folder: Path, skip: Path | None = None) -> list[Path]:
    """The images below `folder`, without hidden files and without the folder `skip`."""
    found = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or (skip is not None and path.resolve() == skip.resolve()):
            continue
        if formats.is_image(path):
            found.append(path)
        elif path.is_dir() and not path.is_symlink():
            found += images_in(path, skip)
    return found


def is_folder(path: Path) -> bool:
    return path.is_dir() and not formats.is_image(path)


def _output_name(source: Path, ending: str | None) -> str:
    own = formats.ending_of(source)
    if ending is None and own in formats.WRITABLE:
        return source.name
    return source.name[: len(source.name) - len(own or "")] + (ending or ".tif")


def _overlap(a: Path, b: Path) -> bool:
    a, b = a.resolve(), b.resolve()
    return a.is_relative_to(b) or b.is_relative_to(a) or (b.exists() and os.path.samefile(a, b))


def pair_up(source: Path, target: Path, ending: str | None) -> list[tuple[Path, Path]]:
    """Each input with its output. No output may replace an input or another output."""
    if not source.exists():
        raise ValueError(f"{source} does not exist.")
    if is_folder(source):
        if target.resolve() == source.resolve() or target.is_file():
            raise ValueError(
                f"{target} must be another folder than {source}; inputs are never replaced."
            )
        inputs = images_in(source, target)
        names = {p: p.with_name(_output_name(p, ending)) for p in inputs}
        shared = Counter(names.values())
        for own, name in names.items():
            if shared[name] > 1 and name != own:  # a.dcm beside a.tif becomes a.dcm.tif
                names[own] = own.with_name(own.name + str(formats.ending_of(name)))
        pairs = [(own, target / name.relative_to(source)) for own, name in names.items()]
    elif formats.ending_of(target) is None and (is_folder(target) or not target.suffix):
        pairs = [(source, target / _output_name(source, ending))]
    elif formats.ending_of(target) in formats.WRITABLE:
        pairs = [(source, target)]
    else:
        raise ValueError(
            f"{target.name} cannot be written; end it with one of {', '.join(formats.WRITABLE)}."
        )
    if not pairs:
        raise ValueError(f"{source} holds no image that can be read.")
    taken = {own.resolve() for own, _ in pairs}
    uses = Counter(output for _, output in pairs)
    for own, output in pairs:
        if _overlap(own, output) or output.resolve() in taken:
            raise ValueError(
                f"{output} is an input, and inputs are never replaced; choose another."
            )
        if uses[output] > 1:
            raise ValueError(f"{own} and another input would both become {output}; rename one.")
    return pairs
