"""The flags that state a point-spread function, and the method that they ask for."""

import argparse
from pathlib import Path

from ..compute.deconvolution.optics import MICROSCOPES
from ..compute.deconvolution.spreads import GaussianSpread, MeasuredSpread, Optics, Spread
from ..compute.methods.deconvolution import Deconvolution
from ..compute.methods.parameters import parameters_of
from ..files import formats
from ..files.optics import micrometres

_OF_EACH_CHANNEL = {
    "na": "the objective's numerical aperture",
    "wavelength": "of the emission, in nanometres",
    "refractive_index": "of the immersion: 1 for air, 1.33 for water, 1.515 for oil",
    "pinhole": "of a confocal microscope, in Airy units",
    "excitation": "the wavelength of a confocal microscope's laser, in nanometres",
}


def add_flags(command: argparse.ArgumentParser) -> None:
    """Add the flags that only `deconvolve` has."""
    given = command.add_argument_group("a point-spread function that is given")
    either = given.add_mutually_exclusive_group()
    either.add_argument(
        "--psf", type=Path, metavar="FILE", help="the picture of one bead, at the image's spacing"
    )
    either.add_argument(
        "--gaussian",
        type=float,
        nargs="+",
        metavar="X",
        help="its standard deviation in pixels: one for a plane, or along Z, Y and X",
    )
    optics = command.add_argument_group(
        "a point-spread function from the optics",
        "Each is by default the file's. Give one value, or one for each channel.",
    )
    optics.add_argument("--kind", choices=MICROSCOPES, nargs="+", help="of microscope")
    for name, text in _OF_EACH_CHANNEL.items():
        flag = f"--{name.replace('_', '-')}"
        optics.add_argument(flag, type=float, nargs="+", metavar="X", help=text)
    seldom = command.add_argument_group("seldom needed")
    docs = {spec.name: spec.doc for spec in parameters_of(Deconvolution)}
    seldom.add_argument("--iterations", type=int, metavar="N", help=docs["iterations"])
    seldom.add_argument("--fast", action=argparse.BooleanOptionalAction, help=docs["fast"])


def method_from(options: argparse.Namespace, saved: Deconvolution) -> Deconvolution:
    """The saved method, with the flags laid over it."""
    given = {
        "psf": _spreads_from(options, saved.psf),
        "pixel_size": options.spacing,
        "iterations": options.iterations,
        "fast": options.fast,
    }
    return saved._with(**{name: value for name, value in given.items() if value is not None})


def _spreads_from(options: argparse.Namespace, saved: tuple[Spread, ...]) -> tuple[Spread, ...]:
    facts = {name: own for name in ("kind", *_OF_EACH_CHANNEL) if (own := getattr(options, name))}
    if facts and (options.psf or options.gaussian):
        raise ValueError("Give either the optics, --psf or --gaussian; each states the function.")
    if options.psf:
        return _measured_in(options.psf)
    if options.gaussian:
        return (GaussianSpread(options.gaussian),)
    if not facts:
        if any(isinstance(each, MeasuredSpread) for each in saved):
            raise ValueError(f"{options.settings} used {saved[0]}; give it with --psf.")
        return saved
    earlier = [each for each in saved if isinstance(each, Optics)] or [Optics()]
    counts = {len(values) for values in (earlier, *facts.values())}
    if len(counts - {1}) > 1:
        raise ValueError("Give each fact of the optics once, or once for each channel.")
    return tuple(
        Optics(**{name: values[c % len(values)] for name, values in facts.items()}).completed_by(
            earlier[c % len(earlier)]
        )
        for c in range(max(counts))
    )


def _measured_in(path: Path) -> tuple[Spread, ...]:
    """One function for each channel of a file."""
    try:
        stack = formats.read(path)
        if any(stack.length(a) > 1 for a in stack.axes if a not in "CZYX"):
            raise ValueError(f"its axes are {stack.axes}, and a function has only C, Z, Y and X.")
        channels = stack.arranged("CZYX").data
        return tuple(MeasuredSpread.of(each, path.name, micrometres(stack)) for each in channels)
    except (ValueError, OSError) as error:
        raise ValueError(f"{path}: {error}") from None
