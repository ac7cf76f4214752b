"""The small files that the next program looks for beside an image, as BIDS names them."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..files import formats
from ..files.inputs import Inputs
from ..files.nifti import bids
from ..files.stack import Scene, Stack
from ..storage import documents

_ENDINGS = (".json", ".bval", ".bvec")
_OF_A_TREE = (*_ENDINGS, ".tsv", ".tsv.gz", "readme", "readme.md", "changes", "license")


def _beside(image: Path, ending: str) -> Path:
    return image.with_name(formats.split_name(image.name)[0] + ending)


def own_files(image: Path) -> dict[str, Path]:
    """The sidecars of a NIfTI file, by their endings in lower case."""
    if formats.named_format(image) is not formats.NIFTI:
        return {}
    return {ending: path for ending in _ENDINGS if (path := bids.beside(image, ending))}


def _rows(table: Iterable[Iterable[float]]) -> bytes:
    return "".join(" ".join(f"{value + 0:.6g}" for value in row) + "\n" for row in table).encode()


def _diffusion_tables(stack: Stack) -> Iterator[tuple[str, bytes]]:
    """FSL's directions follow the image's axes, the first flipped if those are right-handed."""
    if stack.diffusion is None:
        return
    yield ".bval", _rows([stack.diffusion[:, 0]])
    if np.isfinite(stack.diffusion).all():
        direction = np.eye(3) if stack.direction is None else stack.direction
        gradients = direction.T @ stack.diffusion[:, 1:].T
        gradients[0] *= -np.sign(np.linalg.det(direction))
        yield ".bvec", _rows(gradients.round(6))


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
    """Write an image's sidecars and its table of diffusion, and give any warnings."""
    contents = {ending: path.read_bytes() for ending, path in own_files(scene.path).items()}
    contents.update(_diffusion_tables(stack))
    if formats.named_format(target) is not formats.NIFTI:
        lost = " and ".join(contents)
        return [f"its {lost} go with NIfTI only; write that to get them"] if lost else []
    notes: list[str] = []
    for ending, content in contents.items():
        notes += _put(_beside(target, ending), content, overwrite)
    if stack.diffusion is not None and ".bvec" not in contents:
        notes.append(
            "its directions of diffusion could not be read, so there is no .bvec; try dcm2niix"
        )
    return notes


def _is_bids_tree(folder: Path) -> bool:
    has_subjects = any(map(Path.is_dir, folder.glob("sub-*")))
    return has_subjects or (folder / "dataset_description.json").is_file()


def claim(found: Inputs, source: Path, target: Path, results: list[Path]) -> list[Path]:
    """Take the sidecars out of what is passed over, and give those of a BIDS tree as a whole.

    Those beside the `results` of earlier runs are left where they are.
    """
    images = [*(scene.path for scene in found.scenes), *results]
    own = {path for image in images for path in own_files(image).values()}
    others = [path for path in found.passed_over if path not in own]
    of_tree = set()
    if _is_bids_tree(source) and formats.ending_of(target) is None:
        texts = (path for path in others if path.name.lower().endswith(_OF_A_TREE))
        of_tree = {path for path in texts if not path.resolve().is_relative_to(target.resolve())}
    found.passed_over = [path for path in others if path not in of_tree]
    return sorted(of_tree)


def copy_tree(root: Path, files: Iterable[Path], target: Path, overwrite: bool) -> list[str]:
    """Copy files from below `root` to the same places below `target`, and give any warnings."""
    copies = (_put(target / path.relative_to(root), path.read_bytes(), overwrite) for path in files)
    return [note for notes in copies for note in notes]
