"""Results of earlier runs: telling them from recordings, and reading their settings."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..compute.pipeline.settings import Settings
from ..files import formats
from ..files.embedding import KEY, is_our_record
from ..files.inputs import Inputs
from ..files.optics import without_stated_optics
from ..files.records import open_result
from ..files.stack import Scene
from ..records.settings import from_document, load_settings

_HEAD_BYTES = 2**20


def _may_be_ours(path: Path) -> bool:
    """Every file that we write names us in its header, which is quicker to search than to parse."""
    if path.is_dir() or path.suffix.lower() == ".gz":
        return True
    with path.open("rb") as file:
        return KEY.encode() in file.read(_HEAD_BYTES)


def is_denoised(scene: Scene) -> bool:
    """Whether an image's record says that it was denoised, and not only copied at strength 0."""
    try:
        if not _may_be_ours(scene.path):
            return False
        first = Scene(scene.path) if scene.joined else scene
        record = formats.open_scene(first, may_be_complex=True).record
    except (ValueError, OSError, ImportError):  # its job will say what is wrong
        return False
    return is_our_record(record) and bool(record and record.get("strength"))


def pass_over(found: Inputs) -> list[Path]:
    """Take the results of earlier runs out of the inputs, and give their files."""
    results = set(filter(is_denoised, found.scenes))
    found.scenes = [scene for scene in found.scenes if scene not in results]
    paths = sorted({scene.path / scene.part for scene in results})
    found.passed_over += paths
    return paths


def settings_in(path: Path) -> Settings:
    """The settings in a JSON file, or those that the record of a result file gives."""
    result = open_result(path)
    if result is None and not path.is_dir():
        return load_settings(path)
    if result is None or result.record is None:
        raise ValueError(f"{path} holds no record; name saved settings, or one denoised image.")
    try:
        settings = from_document(result.record)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None
    # What its source stated, or was guessed to be, must not be forced on other files.
    settings = dataclasses.replace(settings, method=without_stated_optics(settings.method, result))
    if result.record.get("guessed_axes"):
        settings = dataclasses.replace(settings, axes=None)
    if settings.spacing and result.pixel_size and _is_alike(settings.spacing, result.pixel_size):
        settings = dataclasses.replace(settings, spacing=None)
    return settings


def _is_alike(spacing: Sequence[float], other: Sequence[float]) -> bool:
    """Whether two voxels have one shape. The output's format may have changed the unit."""
    return len(spacing) == len(other) and np.allclose(
        np.divide(spacing, spacing[-1]), np.divide(other, other[-1]), rtol=1e-4
    )
