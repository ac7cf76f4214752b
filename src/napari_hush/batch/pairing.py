"""Give each input an output. No output may replace an input or another output."""

import os
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..files import formats
from ..files.identity import identity, refuse_replacing
from ..files.inputs import Inputs, is_folder, is_series, scene_numbers
from ..files.ngff.plates import Plate
from ..files.ngff.stores import is_zarr
from ..files.records import read_record
from ..files.stack import Scene
from .jobs import Job

DICOM_ENDING = ".dcm"


class Pairing(NamedTuple):
    """The jobs of a run, and the plates that some of their outputs lie in."""

    jobs: list[Job]
    plates: list[Plate]


def _suffixed(path: Path, suffix: str) -> Path:
    stem, ending = formats.split_name(path.name)
    return path.with_name(f"{stem}_{suffix}{ending}")


def _scene_suffix(scene: Scene, number: int) -> str:
    return re.sub(r"\W", "_", scene.part) if "/" in scene.part else f"s{number}"


def _home(scene: Scene) -> Path:
    """What its output is named after: in a set, the file that holds its first plane."""
    if is_series(scene):
        return scene.path.with_name(scene.name)
    if scene.joined:
        return scene.folder / (scene.name + formats.split_name(scene.path.name)[1])
    return scene.path.with_name(scene.files[0].name) if scene.files else scene.path


def _output_name(scene: Scene, ending: str | None) -> str:
    name = _home(scene).name or scene.path.resolve().name
    own = formats.ending_of(Path(name))
    kind = formats.named_format(Path(name))
    is_own_kind = kind is not formats.DICOM and not (scene.joined and kind is formats.PICTURE)
    if ending is None and own in formats.WRITABLE and is_own_kind:
        return name
    if ending is None and kind is formats.GZIPPED_MRC:
        return Path(name).stem
    if ending == DICOM_ENDING and is_series(scene):  # a folder
        return name
    default = ".zarr" if scene.path.is_dir() else ".tif"
    return name[: len(name) - len(own or "")] + (ending or default)


def _names_in_folder(
    inputs: Inputs, root: Path, target: Path, ending: str | None
) -> dict[Scene, Path]:
    """The output mirrors the folder `root`. The scenes of one file still share a name."""
    names = {
        scene: target / scene.folder.relative_to(root) / _output_name(scene, ending)
        for scene in inputs.scenes
    }
    homes: dict[Path, set[Path]] = {}
    for scene, name in names.items():
        homes.setdefault(name, set()).add(_home(scene))
    for scene, name in names.items():
        home = _home(scene)
        if len(homes[name]) > 1 and name.name != home.name:  # a.dcm beside a.tif: a.dcm.tif
            names[scene] = name.with_name(home.name + (formats.ending_of(name) or ""))
    return names


def _is_one_output(source: Path, target: Path, chosen: list[Scene]) -> bool:
    ending = formats.ending_of(target)
    if ending is None and (is_folder(source) or is_folder(target) or not target.suffix):
        return False
    if is_folder(source) and target.is_dir() and not is_zarr(target):
        return False
    if ending not in formats.WRITABLE:
        raise ValueError(
            f"{target.name} cannot be written; end it with one of {', '.join(formats.WRITABLE)}."
        )
    files = {scene.path for scene in chosen}
    are_series = all(is_series(s) and s.path.parent == chosen[0].path.parent for s in chosen)
    if len(files) > 1 and not are_series:
        raise ValueError(
            f"{source} holds {len(files)} separate images, and {target.name} names one file; "
            "name a folder as the output, with --format for their ending, or pick a DICOM series "
            "with --scene. To join numbered planes, give --stack Z or --stack T."
        )
    return True


def _ignores_case(path: Path) -> bool:
    """Whether the disk that is to hold `path` does, by the nearest name that can tell."""
    for there in (each for each in path.absolute().parents if each.exists()):
        if there.name != there.name.swapcase():
            return identity(there) == identity(there.with_name(there.name.swapcase()))
    return sys.platform in ("darwin", "win32")


def _refuse_clashes(jobs: list[Job]) -> None:
    names = [os.path.abspath(job.target) for job in jobs]
    if jobs and _ignores_case(jobs[0].target):  # and then, on macOS, how an accent is encoded
        names = [unicodedata.normalize("NFD", name).casefold() for name in names]
    uses = Counter(names)
    for job, name in zip(jobs, names, strict=True):
        if uses[name] > 1:
            raise ValueError(
                f"{job.label} and another input would both become {job.target}; rename one."
            )


def pair_up(
    inputs: Inputs, source: Path, target: Path, ending: str | None, wanted_scene: str | None
) -> Pairing:
    """Give each chosen scene its output, and refuse outputs that would clash."""
    chosen = inputs.chosen(wanted_scene)
    if _is_one_output(source, target, chosen):
        names = dict.fromkeys(chosen, target)
        named = chosen
    else:
        if target.is_file() or (is_folder(source) and target.resolve() == source.resolve()):
            raise ValueError(
                f"{target} must be another folder than {source}; inputs are never replaced."
            )
        root = source if is_folder(source) else source.parent
        names = _names_in_folder(inputs, root, target, ending)
        named = inputs.scenes
    uses = Counter(map(names.get, named))
    numbers = scene_numbers(inputs.scenes)
    labels = inputs.labels()
    jobs: list[Job] = []
    parts: dict[tuple[Path, Path], list[str]] = {}
    for scene in chosen:
        name = names[scene]
        if scene.part and wanted_scene is None and formats.named_format(name) is formats.ZARR:
            parts.setdefault((scene.path, name), []).append(scene.part)
            jobs.append(Job(scene, name / scene.part, labels[scene], store=name))
        else:
            suffix = _scene_suffix(scene, numbers[scene])
            jobs.append(
                Job(scene, _suffixed(name, suffix) if uses[name] > 1 else name, labels[scene])
            )
    if ending == DICOM_ENDING:
        jobs = [job._replace(is_dicom=formats.ending_of(job.target) is None) for job in jobs]
    _refuse_clashes(jobs)
    return Pairing(jobs, [Plate(*paths, tuple(each)) for paths, each in parts.items()])


def _error_name(job: Job) -> Path:
    """Pictures and DICOM hold no fractions, and a plate holds only its own images."""
    path = _suffixed(job.store, _scene_suffix(job.scene, 0)) if job.store else job.target
    stem, ending = formats.split_name(path.name)
    if job.is_dicom:
        return path.with_name(f"{path.name}.tif")
    if formats.named_format(path) in (formats.PICTURE, formats.DICOM):
        return path.with_name(f"{stem}.tif")
    return path.with_name(stem + ending)


def with_error_maps(jobs: list[Job], target: Path, place: Path | None) -> list[Job]:
    """Give each job a file for its error: beside its result, or at `place`, a file or a folder."""
    if place is None:
        paths = [_suffixed(_error_name(job), "error") for job in jobs]
    elif formats.ending_of(place) is None:
        root = target.parent if formats.ending_of(target) or jobs[0].target == target else target
        paths = [place / _error_name(job).relative_to(root) for job in jobs]
    elif len(jobs) == 1:
        paths = [place]
    else:
        raise ValueError(f"--error {place} names one file, for {len(jobs)} images; name a folder.")
    _refuse_clashes([*jobs, *(job._replace(target=p) for job, p in zip(jobs, paths, strict=True))])
    return [job._replace(error_target=path) for job, path in zip(jobs, paths, strict=True)]


def _strangers(folder: Path, outputs: set[Path]) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path in outputs:
            continue
        if is_folder(path) and not path.is_symlink():
            yield from _strangers(path, outputs)
        else:
            yield path


def account_for_output_folder(
    inputs: Inputs, jobs: list[Job], folder: Path, overwrite: bool
) -> None:
    """Name the other files in the output folder, and guard raw images.

    An output folder inside the input folder is not searched, but it may hold raw images.
    """
    inputs.passed_over += _strangers(folder, {path for job in jobs for path in job.outputs})
    existing = [
        path
        for job in jobs
        for path in (job.target, job.error_target)
        if overwrite and path and path.exists()
    ]
    refuse_replacing(existing, (path for path in existing if read_record(path) is None))
