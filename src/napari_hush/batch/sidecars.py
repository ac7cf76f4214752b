"""The small files that the next program looks for beside an image, as BIDS names them."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..files import formats
from ..files.inputs import Inputs
from ..files.stack import Scene, Stack
from ..storage import documents

_ENDINGS = (".json", ".bval", ".bvec")
_OF_A_TREE = (*_ENDINGS, ".tsv", ".tsv.gz", "README", "README.md", "CHANGES", "LICENSE")


def _beside(image: Path, ending: str) -> Path:
    return image.with_name(formats.split_name(image.name)[0] + ending)


def own_files(scene: Scene) -> list[Path]:
    """Those of a NIfTI file."""
    is_nifti = formats.named_format(scene.path) is formats.NIFTI
    return [
        path for ending in _ENDINGS * is_nifti if (path := _beside(scene.path, ending)).is_file()
    ]


def _rows(table: Iterable[Iterable[float]]) -> bytes:
    return "".join(" ".join(f"{value + 0:.6g}" for value in row) + "\n" for row in table).encode()


def _diffusion_tables(stack: Stack) -> Iterator[tuple[str, bytes]]:
    """FSL's directions follow the image's axes, the first flipped if those are right-handed."""
    if stack.diffusion is None:
        return
    yield ".bval", _rows([stack.diffusion[:, 0]])
    if np.isfinite(stack.diffusion).all():
        direction = np.eye(3) if stack.direction is None else stack.direction
        ways = direction.T @ stack.diffusion[:, 1:].T
        ways[0] *= -np.sign(np.linalg.det(direction))
        yield ".bvec", _rows(ways.round(6))


def _put(path: Path, content: bytes, overwrite: bool) -> Iterator[str]:
    if path.is_file() and path.read_bytes() == content:
        return
    if path.exists() and not overwrite:
        yield f"{path} exists with other content, and is left; use --overwrite to replace it"
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with documents.whole_or_nothing(path, overwrite) as draft:
        draft.write_bytes(content)


def write_beside(target: Path, scene: Scene, stack: Stack, overwrite: bool) -> list[str]:
    """An image's sidecars and its table of diffusion. Gives warnings."""
    contents = {path.suffix: path.read_bytes() for path in own_files(scene)} | dict(
        _diffusion_tables(stack)
    )
    if formats.named_format(target) is not formats.NIFTI:
        lost = " and ".join(contents)
        return [f"its {lost} go with NIfTI only; write that to get them"] * bool(lost)
    notes: list[str] = []
    for ending, content in contents.items():
        notes += _put(_beside(target, ending), content, overwrite)
    if stack.diffusion is not None and ".bvec" not in contents:
        notes.append(
            "its directions of diffusion could not be read, so there is no .bvec; try dcm2niix"
        )
    return notes


def claim(found: Inputs, source: Path, target: Path) -> list[Path]:
    """Take the sidecars out of what is passed over. Gives those of a BIDS tree as a whole."""
    own = {path for scene in found.scenes for path in own_files(scene)}
    is_tree = (source / "dataset_description.json").is_file() or any(
        map(Path.is_dir, source.glob("sub-*"))
    )
    others = [path for path in found.passed_over if path not in own]
    of_tree = {
        path
        for path in (others if is_tree and formats.ending_of(target) is None else ())
        if path.name.endswith(_OF_A_TREE) and not path.resolve().is_relative_to(target.resolve())
    }
    found.passed_over = [path for path in others if path not in of_tree]
    return sorted(of_tree)


def copy_tree(root: Path, files: Iterable[Path], target: Path, overwrite: bool) -> list[str]:
    copies = (_put(target / path.relative_to(root), path.read_bytes(), overwrite) for path in files)
    return [note for notes in copies for note in notes]
