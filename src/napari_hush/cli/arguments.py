"""The flags. Those of the methods come from their fields."""

import argparse
import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._version import __version__
from ..batch.earlier_results import settings_in
from ..batch.folder import FORMATS
from ..compute.arrays import Image, checks
from ..compute.methods.catalogue import METHODS, RECOMMENDED
from ..compute.methods.collaborative.method import Collaborative
from ..compute.methods.contract import Method
from ..compute.methods.deconvolution import Deconvolution
from ..compute.methods.parameters import Parameter, parameters_of
from ..compute.noise.assume import Noise
from ..compute.noise.model import KINDS, NoiseModel
from ..compute.pipeline.settings import Settings
from ..compute.repairs import contract as repairs
from ..compute.series.windows import check_frames
from . import deconvolving

_Group = argparse._ArgumentGroup
_EXIT_CODES = "Exit codes: 0 all done, 1 some files failed, 2 bad arguments, 130 interrupted."
_DEFECTS = tuple(kind.replace(" ", "-") for kind in repairs.KINDS)
_DTYPES = ("auto", "keep", "float32", "float64", "uint8", "uint16", "int16")


def _method_flags() -> dict[str, list[tuple[str, Parameter]]]:
    flags: dict[str, list[tuple[str, Parameter]]] = {}
    for name, cls in METHODS.items():
        for spec in parameters_of(cls):
            flags.setdefault(spec.name, []).append((name, spec))
    return flags


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _add_path(group: argparse._ActionsContainer, name: str, shown_as: str, text: str) -> None:
    group.add_argument(name, type=Path, metavar=shown_as, help=text)


def _add_method_flags(group: _Group) -> None:
    for name, users in _method_flags().items():
        spec = users[0][1]
        texts = (
            f"[{m}] {s.doc} Default: {'automatic' if s.default is None else s.default}."
            for m, s in users
        )
        form: dict[str, Any] = {
            "int": {"type": int, "metavar": "N"},
            "float": {"type": float, "metavar": "X"},
            "bool": {"action": argparse.BooleanOptionalAction},
            "choice": {"choices": spec.options},
            "image": {"type": Path, "metavar": "FILE"},
        }
        text = spec.doc if spec.kind == "image" else " ".join(texts)
        group.add_argument(_flag(name), help=text.replace("%", "%%"), **form[spec.kind])


def _add_axes_and_noise(group: _Group) -> None:
    group.add_argument(
        "--axes", help="one letter for each axis, such as TCYX; by default the file's"
    )
    group.add_argument(
        "--stack",
        type=str.upper,
        choices=("Z", "T"),
        help="join the numbered files of each folder along this axis",
    )
    group.add_argument(
        "--stack-number",
        type=int,
        metavar="N",
        help="which number in the names counts along that axis, from 1; by default the names say",
    )
    group.add_argument(
        "--scene",
        metavar="N",
        help="only this scene, position or series of a file: its name, or its number from 0",
    )
    group.add_argument(
        "--noise",
        help=f"a deviation, a saved noise model, or the kind to estimate: {', '.join(KINDS)}",
    )


def _add_overwrite(group: _Group) -> None:
    group.add_argument("--overwrite", action="store_true", help="replace existing outputs")


def _add_running(group: _Group) -> None:
    group.add_argument("--threads", type=int, metavar="N", help="by default all available cores")
    group.add_argument("--quiet", action="store_true", help="report only failures and warnings")


def _add_common_flags(group: _Group) -> None:
    group.add_argument(
        "--strength", type=float, metavar="X", help="above 1 is smoother; default: 1"
    )
    group.add_argument(
        "--frames",
        metavar="N",
        help="how many frames of a time-lapse are used together: an odd number; default: auto",
    )
    group.add_argument(
        "--repair",
        metavar="KINDS",
        help=f"auto, none, or some of {', '.join(_DEFECTS)}; default: none",
    )
    _add_path(group, "--settings", "FILE", "saved by a dock, or a result's own; flags override it")
    group.add_argument(
        "--dry-run",
        action="store_true",
        help="list each input with its axes, its spacing and its output, and write nothing",
    )
    _add_overwrite(group)


def _add_file_run(command: argparse.ArgumentParser) -> tuple[_Group, _Group, _Group]:
    """The flags that `denoise` and `deconvolve` share; gives the groups that they add more to."""
    _add_path(
        command,
        "input",
        "IN",
        "TIFF, OME-Zarr, ND2, CZI, LIF, Imaris, MRC, NIfTI, DICOM, PNG and more, or a folder",
    )
    _add_path(command, "output", "OUT", "a file, whose ending chooses its format, or a folder")
    common = command.add_argument_group("common options")
    _add_common_flags(common)
    source = command.add_argument_group("what the input holds")
    _add_axes_and_noise(source)
    source.add_argument(
        "--spacing",
        type=float,
        nargs="+",
        metavar="X",
        help="the pixel size along Z, Y and X, in µm for deconvolve; by default the file's",
    )
    evidence = command.add_argument_group("measuring the noise").add_mutually_exclusive_group()
    _add_path(evidence, "--repeat", "FILE", "in a second recording of the same field")
    evidence.add_argument(
        "--empty",
        metavar="AREA",
        help="where there is no specimen: rows and columns, such as 0:40,100:180, or a mask's file",
    )
    _add_path(evidence, "--noise-only", "FILE", "in a recording without a specimen")
    output = command.add_argument_group("the output")
    _add_path(output, "--report", "HTML", "one page that shows how each image came out")
    output.add_argument(
        "--format",
        choices=FORMATS,
        help="of the files in an output folder; by default each input's, or else TIFF",
    )
    output.add_argument(
        "--dtype",
        choices=_DTYPES,
        default="auto",
        help="auto is float32, unless the format has only integers; keep is each input's own",
    )
    running = command.add_argument_group("running")
    _add_running(running)
    running.add_argument(
        "--scheduler", metavar="ADDRESS", help="compute on this dask.distributed cluster"
    )
    return common, source, output


def _add_denoise(command: argparse.ArgumentParser) -> None:
    common, source, output = _add_file_run(command)
    common.add_argument("--method", choices=METHODS, help=f"default: {RECOMMENDED._name}")
    _add_path(
        source,
        "--phase",
        "FILE",
        "the phases of an MRI scan, whose magnitudes then come out with no Rician floor",
    )
    output.add_argument(
        "--error",
        type=Path,
        nargs="?",
        const=True,
        default=False,
        metavar="FILE",
        help="also write each pixel's expected error: beside the result, or to this file or folder",
    )
    _add_method_flags(command.add_argument_group("parameters of single methods, seldom needed"))


def _add_deconvolve(command: argparse.ArgumentParser) -> None:
    _add_file_run(command)
    deconvolving.add_flags(command)
    command.set_defaults(example=None, phase=None, error=False)


def _add_blur(command: argparse.ArgumentParser) -> None:
    command.add_argument("inputs", type=Path, nargs="+", metavar="IN", help="files or folders")
    common = command.add_argument_group("common options")
    common.add_argument(
        "--csv", type=Path, required=True, metavar="OUT", help="the table, a row for each plane"
    )
    _add_path(common, "--reference", "FILE", "a sharp picture of the same field")
    _add_overwrite(common)
    _add_axes_and_noise(command.add_argument_group("what the input holds"))
    _add_running(command.add_argument_group("running"))


def parser() -> argparse.ArgumentParser:
    """The parser of all commands and their flags."""
    top = argparse.ArgumentParser(
        prog="napari-hush",
        description="Remove noise from images, and measure and undo their blur.",
        epilog=_EXIT_CODES,
    )
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, text: str, usage: str) -> argparse.ArgumentParser:
        # No abbreviations: a later flag would make them ambiguous, and break scripts.
        return commands.add_parser(
            name,
            help=text,
            description=text,
            usage=f"%(prog)s {usage}",
            epilog=_EXIT_CODES,
            allow_abbrev=False,
        )

    demo = command(
        "demo", "Denoise a sample in napari or, without a display, into a picture.", "[options]"
    )
    _add_path(demo, "--output", "PNG", "write this picture; open no window")
    demo.add_argument("--overwrite", action="store_true", help="replace an existing picture")
    _add_denoise(
        command("denoise", "Denoise a file, or all images below a folder.", "IN OUT [options]")
    )
    _add_deconvolve(
        command(
            "deconvolve",
            "Denoise a file, or all images below a folder, and undo their blur.",
            "IN OUT [options]",
        )
    )
    _add_blur(
        command(
            "blur",
            "Measure the blur of each plane, and find the sharpest.",
            "IN [IN ...] --csv OUT [options]",
        )
    )
    return top


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Read a command line into its options.

    `--repair` takes the kinds that follow it, so that IN and OUT may still come after.
    """
    words = list(words)
    if "--repair" in words[:-1]:
        at = words.index("--repair") + 1
        while words[at + 1 :] and words[at + 1].strip(",") in (*_DEFECTS, *repairs.KINDS):
            words[at] += f",{words.pop(at + 1)}"
    return parser().parse_args(words)


def noise_from(text: str | None) -> Noise:
    """The noise that --noise gives: a kind, a saved model or a deviation."""
    if text is None or text in ("auto", *KINDS):
        return text
    if Path(text).is_file():
        return NoiseModel.load(text)
    try:
        deviation = float(text)
    except ValueError:
        raise ValueError(
            f"--noise {text!r} is no number, no file and none of {', '.join(KINDS)}."
        ) from None
    return checks.number("--noise", deviation, 0)


def box_from(text: str) -> tuple[slice, slice] | None:
    """The rows and columns that --empty gives; None if it names a file."""
    if Path(text).exists():
        return None
    found = re.fullmatch(r"(\d*):(\d*),(\d*):(\d*)", text.replace(" ", ""))
    if found is None:
        raise ValueError(f"--empty {text!r} is no file, nor rows and columns like 0:40,100:180.")
    top, bottom, left, right = (int(end) if end else None for end in found.groups())
    return slice(top, bottom), slice(left, right)


def _implied_method(options: argparse.Namespace) -> type[Method]:
    """The recommended method, or Collaborative if only that has the flags given."""
    given = [name for name in _method_flags() if getattr(options, name) is not None]
    for method in (RECOMMENDED, Collaborative):
        if set(given) <= {spec.name for spec in parameters_of(method)}:
            return method
    return RECOMMENDED


def _method_from(options: argparse.Namespace, saved: Method, example: Image | None) -> Method:
    method: Any = saved
    if options.method not in (None, method._name):
        if options.settings:
            raise ValueError(f"{options.settings} is for {method._name}; leave out --method.")
        method = METHODS[options.method]()
    fields = {}
    for name, users in _method_flags().items():
        value = getattr(options, name)
        if value is None:
            continue
        parameters = dict(users)
        if method._name not in parameters:
            raise ValueError(
                f"{_flag(name)} is for --method {' or '.join(parameters)}, not {method._name}."
            )
        fields[name] = example if parameters[method._name].kind == "image" else value
    changed: Method = dataclasses.replace(method, **fields)
    return changed


def _changes_from(options: argparse.Namespace) -> dict[str, Any]:
    """The fields of the settings that flags give, apart from the method."""
    given = {
        "axes": options.axes,
        "spacing": options.spacing and tuple(options.spacing),
        "noise": noise_from(options.noise),
        "example": options.example and options.example.name,
    }
    changes: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if options.strength is not None:
        changes["strength"] = checks.number("--strength", options.strength, 0, 100)
    if options.frames is not None:
        is_number = options.frames.lstrip("-").isdecimal()
        changes["frames"] = check_frames(int(options.frames) if is_number else options.frames)
    if options.repair is not None:
        kinds = [kind.strip() for kind in options.repair.split(",") if kind.strip()]
        changes["repair"] = None if kinds == ["none"] else repairs.check_repair(kinds)
    return changes


def _deconvolution_from(options: argparse.Namespace) -> Settings:
    path = options.settings
    settings = settings_in(path) if path else Settings(Deconvolution())
    if not isinstance(settings.method, Deconvolution):
        raise ValueError(f"{path} is for {settings.method._name}; use napari-hush denoise.")
    method = deconvolving.method_from(options, settings.method)
    return dataclasses.replace(settings, method=method, **_changes_from(options))


def settings_from(options: argparse.Namespace, example: Image | None) -> Settings:
    """The saved settings, if any, with the flags laid over them."""
    path = options.settings
    if options.command == "deconvolve":
        return _deconvolution_from(options)
    settings = settings_in(path) if path else Settings(_implied_method(options)())
    if isinstance(settings.method, Deconvolution):
        raise ValueError(f"{path} is for a deconvolution; use napari-hush deconvolve.")
    if settings.example is not None and example is None:
        raise ValueError(f"{path} used the example {settings.example!r}; give it with --example.")
    method = _method_from(options, settings.method, example)
    return dataclasses.replace(settings, method=method, **_changes_from(options))
