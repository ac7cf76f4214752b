"""Find the images in a file or below a folder, and account for everything else there."""

import glob
from collections import Counter
from collections.abc import Iterable, Set
from dataclasses import dataclass, field
from pathlib import Path

from ..words import listed
from . import formats, numbering
from .numbering import Counting
from .refusals import Refusal
from .stack import Scene

MOST_NAMED = 20  # files or scenes in one message


@dataclass
class Inputs:
    """The images that were found, the files that were refused, and those passed over."""

    scenes: list[Scene] = field(default_factory=list)
    refused: dict[Path, Exception] = field(default_factory=dict)
    passed_over: list[Path] = field(default_factory=list)
    counting: Counting = field(default_factory=Counting)

    @property
    def paths(self) -> set[Path]:
        """Every file and store that is read, or would be if it could."""
        read = (path for scene in self.scenes for path in (scene.path, *scene.sources))
        return {*read, *self.refused}

    def add_file(self, path: Path) -> list[Scene]:
        """Add the images in one file, or its refusal, and give those images."""
        try:
            found = formats.scenes(path)
        except (ValueError, OSError, ImportError) as error:
            self.refused[path] = error
            return []
        self.scenes += found
        return found

    def add_dicom(self, paths: list[Path]) -> None:
        """Add the series and single images that these DICOM files make."""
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
        """Add the stacks that numbered files make, and give the files that they take up."""
        taken: set[Path] = set()
        for files, stack in numbering.stacks_among(paths, self.counting):
            taken.update(files)
            if isinstance(stack, Refusal):
                self.refused[files[0]] = stack
            else:
                self.scenes.append(stack)
        return taken

    def add_folder(
        self, folder: Path, skip: Path | None = None, stacked: Set[Path] = frozenset()
    ) -> None:
        """Add all below a folder but hidden files, the folder `skip` and the files `stacked`."""
        try:
            paths = visible_in(folder)
            if self.counting.axis:
                stacked = stacked | self.add_stacks(self._plane_files(folder, stacked))
        except OSError:
            self.refused[folder] = Refusal("the folder may not be read; ask for the right to")
            return
        dicom = []
        others = []
        in_sets: set[Path] = set()  # a set of files is one input, whichever of them is opened
        for path in paths:
            is_skipped = skip and path.is_dir() and path.resolve() == skip.resolve()
            if is_skipped or path in stacked or path in in_sets:
                continue
            kind = formats.format_of(path)
            if kind is formats.DICOM:
                dicom.append(path)
            elif kind is not None:
                in_sets.update(member for scene in self.add_file(path) for member in scene.files)
            elif path.is_dir() and not path.is_symlink():
                self.add_folder(path, skip, stacked)
            else:
                others.append(path)
        self.passed_over += [path for path in others if path not in in_sets]
        if dicom:
            self.add_dicom(dicom)

    def _plane_files(self, folder: Path, stacked: Set[Path]) -> list[Path]:
        """Also those in the folders that ImageXpress makes for each depth or time point."""
        found = []
        for path in visible_in(folder):
            if numbering.is_step_folder(path) and not path.is_symlink():
                found += self._plane_files(path, stacked)
            elif path not in stacked and is_plane_file(path):
                found.append(path)
        return found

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


def visible_in(folder: Path) -> list[Path]:
    """The files and folders in a folder that are not hidden, in the order of their names."""
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


def is_plane_file(path: Path) -> bool:
    """Whether a file could be part of a stack. DICOM says by itself what belongs together."""
    return path.is_file() and formats.format_of(path) not in (None, formats.DICOM)


def likely_stack_axis(paths: Iterable[Path]) -> str | None:
    """The axis along which to join files when nobody has said; None if they make no stack."""
    files = list(filter(is_plane_file, paths))
    for axis in "ZT":
        for _, stack in numbering.stacks_among(files, Counting(axis)):
            if isinstance(stack, Scene):
                return numbering.stated_axis(stack) or axis
    return None


def is_series(scene: Scene) -> bool:
    """Whether a scene is a DICOM series of several files."""
    return len(scene.files) > 1 and formats.format_of(scene.path) is formats.DICOM


def scene_numbers(scenes: list[Scene]) -> dict[Scene, int]:
    """The place of each scene in its file, or of a DICOM series among those in its folder."""
    numbers = {}
    series_in = Counter[Path]()
    for scene in scenes:
        if is_series(scene):
            numbers[scene] = series_in[scene.path.parent]
            series_in[scene.path.parent] += 1
        else:
            numbers[scene] = scene.index
    return numbers


def _label(scene: Scene, is_one_of_several: bool) -> str:
    if is_series(scene) or scene.joined:
        return f"{scene.folder}, {scene.name} ({len(scene.files)} files)"
    if scene.part or not is_one_of_several:
        return str(scene.path / scene.part)
    label = f"{scene.path}, scene {scene.index}"
    return f"{label} ({scene.name})" if scene.name else label


def is_folder(path: Path) -> bool:
    """Whether a path is a folder to search, and not a store that is itself an image."""
    return path.is_dir() and formats.format_of(path) is None


def expanded(paths: Iterable[Path]) -> list[Path]:
    """The paths with patterns such as *.tif filled in, which Windows leaves to the program."""
    found = []
    for path in paths:
        matches = [] if path.exists() else sorted(glob.glob(str(path).replace("[", "[[]")))
        found += [Path(match) for match in matches] or [path]
    return found


def find(*paths: Path, skip: Path | None = None, counting: Counting | None = None) -> Inputs:
    """Search files and folders for images, without reading their pixels."""
    inputs = Inputs(counting=counting or Counting())
    for path in paths:
        if is_folder(path):
            inputs.add_folder(path, skip)
        else:
            inputs.add_file(path)
    return inputs
