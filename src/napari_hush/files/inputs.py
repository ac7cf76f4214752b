"""Find the images in a file or below a folder, and account for everything else there."""

import glob
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ..words import listed
from . import formats, planes
from .refusals import Refusal
from .stack import Scene

MOST_NAMED = 20  # files or scenes in one message


@dataclass
class Inputs:
    scenes: list[Scene] = field(default_factory=list)
    refused: dict[Path, Exception] = field(default_factory=dict)
    passed_over: list[Path] = field(default_factory=list)
    stack_axis: str = ""  # along which numbered files are joined; by default they are not

    @property
    def paths(self) -> set[Path]:
        """Every file and store that is read, or would be if it could."""
        read = (path for scene in self.scenes for path in (scene.path, *scene.sources))
        return {*read, *self.refused}

    def add_file(self, path: Path) -> list[Scene]:
        try:
            found = formats.scenes(path)
        except (ValueError, OSError, ImportError) as error:
            self.refused[path] = error
            return []
        self.scenes += found
        return found

    def add_dicom(self, paths: list[Path]) -> None:
        from .dicom.frames import NoImage
        from .dicom.reading import scenes_among

        listing = scenes_among(paths)
        self.scenes += listing.scenes
        for path, error in listing.refused.items():
            if isinstance(error, NoImage):
                self.passed_over.append(path)
            else:
                self.refused[path] = error

    def add_stacks(self, paths: list[Path]) -> set[Path]:
        """Those of `paths` that are numbered, as stacks. Gives their files."""
        taken: set[Path] = set()
        for run in planes.runs_among(paths, self.stack_axis):
            taken.update(run.files.values())
            try:
                self.scenes.append(run.scene(self.stack_axis))
            except Refusal as error:
                self.refused |= {next(iter(run.files.values())): error}
        return taken

    def add_folder(self, folder: Path, skip: Path | None = None) -> None:
        """Without hidden files, and without the folder `skip`."""
        try:
            paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        except OSError:
            self.refused[folder] = Refusal("the folder may not be read; ask for the right to")
            return
        dicom, others = [], []
        in_sets: set[Path] = set()  # a set of files is one input, whichever of them is opened
        if self.stack_axis:
            in_sets = self.add_stacks([path for path in paths if is_plane_file(path)])
        for path in paths:
            kind = formats.format_of(path)
            if path in in_sets or (skip and path.is_dir() and path.resolve() == skip.resolve()):
                continue
            if kind is formats.DICOM:
                dicom.append(path)
            elif kind is not None:
                in_sets.update(member for scene in self.add_file(path) for member in scene.files)
            elif path.is_dir() and not path.is_symlink():
                self.add_folder(path, skip)
            else:
                others.append(path)
        self.passed_over += [path for path in others if path not in in_sets]
        if dicom:
            self.add_dicom(dicom)

    def labels(self) -> dict[Scene, str]:
        """What to call each image in messages."""
        counts = Counter(scene.path for scene in self.scenes)
        return {scene: _label(scene, counts[scene.path] > 1) for scene in self.scenes}

    def chosen(self, wanted: str | None) -> list[Scene]:
        """The scenes with this number or, if there are none, this name."""
        if wanted is None:
            return self.scenes
        numbers = scene_numbers(self.scenes)
        found = [scene for scene in self.scenes if str(numbers[scene]) == wanted]
        found = list(filter(is_series, found)) or found  # not a scout picture beside them
        found = found or [scene for scene in self.scenes if scene.name == wanted]
        if self.scenes and not found:
            known = dict.fromkeys(
                f"{numbers[s]} ({s.name})".replace(" ()", "") for s in self.scenes
            )
            raise ValueError(
                f"There is no scene {wanted!r}; choose one of {listed(known, MOST_NAMED)}."
            )
        return found


def is_plane_file(path: Path) -> bool:
    """Whether it could be one of a stack's files. DICOM says by itself what belongs together."""
    return path.is_file() and formats.format_of(path) not in (None, formats.DICOM)


def is_series(scene: Scene) -> bool:
    return len(scene.files) > 1 and formats.format_of(scene.path) is formats.DICOM


def scene_numbers(scenes: list[Scene]) -> dict[Scene, int]:
    """The place of each in its file or, for a DICOM series, among the series in its folder."""
    numbers, counts = {}, Counter[Path]()
    for scene in scenes:
        numbers[scene] = counts[scene.path.parent] if is_series(scene) else scene.index
        counts[scene.path.parent] += is_series(scene)
    return numbers


def _label(scene: Scene, is_one_of_several: bool) -> str:
    if is_series(scene) or scene.joined:
        return f"{scene.path.parent}, {scene.name} ({len(scene.files)} files)"
    if scene.part or not is_one_of_several:
        return str(scene.path / scene.part)
    return f"{scene.path}, scene {scene.index}" + f" ({scene.name})" * bool(scene.name)


def is_folder(path: Path) -> bool:
    return path.is_dir() and formats.format_of(path) is None


def expanded(paths: Iterable[Path]) -> list[Path]:
    """With patterns such as *.tif filled in, which Windows' shells leave to the program."""
    found = []
    for path in paths:
        matches = [] if path.exists() else sorted(glob.glob(str(path).replace("[", "[[]")))
        found += [Path(match) for match in matches] or [path]
    return found


def find(*paths: Path, skip: Path | None = None, stack_axis: str = "") -> Inputs:
    inputs = Inputs(stack_axis=stack_axis)
    for path in paths:
        if is_folder(path):
            inputs.add_folder(path, skip)
        else:
            inputs.add_file(path)
    return inputs
