"""An array as a file of any format that is written."""

from pathlib import Path

from napari_hush.files import formats
from napari_hush.files.stack import Stack, flips_of, usable_sizes
from napari_hush.files.streaming import Stream
from napari_hush.files.units import unit_name


def save_array(
    path,
    array,
    *,
    axes,
    spacing=None,
    unit=None,
    time_unit=None,
    origin=None,
    record=None,
    overwrite=False,
    **running,
):
    stack = Stack(
        array,
        axes,
        usable_sizes({letter: abs(step) for letter, step in (spacing or {}).items()}),
        unit_name(unit),
        unit_name(time_unit),
        origin={letter: float(at) for letter, at in (origin or {}).items()},
        direction=flips_of(spacing or {}),
    )
    formats.write(Path(path), stack, record, Stream(**running), overwrite)
