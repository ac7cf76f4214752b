"""Whether two names mean one file, so that no input is ever replaced."""

from collections.abc import Iterable
from pathlib import Path


def identity(path: Path) -> tuple[int, int] | Path:
    """A value that is the same for all names of one file, through links and ignored case."""
    try:
        status = path.stat()
    except OSError:
        return path.resolve()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def refuse_replacing(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that is an input, holds one, or lies in a store that is one."""
    inputs = set(inputs)
    inputs |= {
        child for path in inputs if path.is_dir() for child in path.iterdir() if child.is_symlink()
    }
    own = set(map(identity, inputs))
    forms = (form for path in inputs for form in (path.absolute(), path.resolve()))
    parents = {parent for form in forms for parent in form.parents}
    holders = set(map(identity, parents))
    for output in outputs:
        places = map(identity, (output, *output.resolve().parents))
        if identity(output) in holders or own.intersection(places):
            raise ValueError(
                f"{output} is an input or overlaps one, and inputs are never replaced; "
                "choose another."
            )
