"""The three ways to state a point-spread function, and their form in settings and records."""

import dataclasses
import functools
import hashlib
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ...storage import documents
from ...words import listed
from ..arrays import Floats, Image, checks
from . import optics
from .beads import LARGEST_RADIUS, as_spread

# Along Y and X, or Z, Y and X, in micrometres; None where it is not known.
PixelSize = tuple[float, ...] | None

_GAUSSIAN_REACH = 4  # deviations
_SAME_SPACING = 0.03  # the share by which two pixel sizes may differ
_DIGITS = 32
_FACTS = {
    "kind": "the kind of microscope (widefield or confocal)",
    "na": "the numerical aperture",
    "wavelength": "the emission wavelength",
    "refractive_index": "the refractive index of the immersion",
    "pinhole": "the pinhole in Airy units",
}
_RANGES = {
    "na": optics.APERTURES,
    "wavelength": optics.WAVELENGTHS,
    "refractive_index": optics.INDICES,
    "pinhole": optics.PINHOLES,
    "excitation": optics.WAVELENGTHS,
}


def _require_dimensions(own: int, wanted: int, remedy: str) -> None:
    if own < wanted:
        raise ValueError(
            f"The point-spread function is for a plane, but the image is a stack; {remedy}, or "
            "give that axis another letter than Z to deconvolve each plane alone."
        )
    if own > wanted:
        raise ValueError(
            f"The point-spread function is for a stack, but the image has no depth; {remedy}, or "
            "name the image's axis Z."
        )


@dataclass(frozen=True)
class GaussianSpread:
    """A Gaussian, by its deviations in pixels: one for a plane, or one for each axis."""

    deviations: tuple[float, ...]

    def __post_init__(self) -> None:
        given = list(self.deviations) if np.iterable(self.deviations) else [self.deviations]
        if not 1 <= len(given) <= 3:
            raise ValueError(
                f"psf has {len(given)} deviations; give one for each of Y and X, or Z, Y and X."
            )
        if len(given) == 1:
            given *= 2
        deviations = tuple(
            checks.number("The Gaussian's deviation, in pixels,", each, 0, most / _GAUSSIAN_REACH)
            for each, most in zip(given, LARGEST_RADIUS[-len(given) :], strict=True)
        )
        object.__setattr__(self, "deviations", deviations)

    def sampled(self, dimensions: int, pixel_size: PixelSize) -> Floats:
        """The function as (Z, Y, X), for an image of two or three dimensions."""
        remedy = f"give a deviation for each of {listed('ZYX'[-dimensions:])}"
        _require_dimensions(len(self.deviations), dimensions, remedy)
        values = np.ones((1,) * (3 - dimensions))
        for deviation in self.deviations:
            radius = int(_GAUSSIAN_REACH * deviation + 0.5)
            distances = np.arange(-radius, radius + 1) / (deviation if radius else 1)
            values = np.multiply.outer(values, np.exp(-(distances**2) / 2))
        return np.asarray(values / values.sum(), np.float32)

    def __str__(self) -> str:
        deviations = listed(f"{each:g}" for each in self.deviations)
        axes = listed("ZYX"[-len(self.deviations) :])
        return f"a Gaussian with standard deviations of {deviations} pixels along {axes}"


@dataclass(frozen=True)
class MeasuredSpread:
    """An array. A record keeps its digest and not its values, which must then be given again."""

    name: str
    digest: str
    pixel_size: PixelSize = None
    values: Floats | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and isinstance(self.digest, str)):
            raise ValueError("The name and the digest of a point-spread function must be text.")
        if self.pixel_size is not None:
            object.__setattr__(self, "pixel_size", optics.check_spacing(self.pixel_size))

    @classmethod
    def of(cls, array: Image, name: str = "", pixel_size: PixelSize = None) -> Self:
        """Check an array of (Y, X) or (Z, Y, X), and take a copy of it."""
        array = checks.as_image(array, "psf")
        if len(array.shape) > 3:
            raise ValueError(
                f"psf has shape {array.shape}; it must be one plane or one stack, of one channel."
            )
        values = np.array(array, np.float32, order="C", ndmin=3)
        if not np.isfinite(values).all():
            raise ValueError("psf holds NaN or infinity; replace those with 0, or crop them away.")
        digest = hashlib.sha256(repr(values.shape).encode() + values.astype("<f4").tobytes())
        return cls(name, digest.hexdigest()[:_DIGITS], pixel_size, values)

    def sampled(self, dimensions: int, pixel_size: PixelSize) -> Floats:
        """The function as (Z, Y, X), for an image of two or three dimensions."""
        if self.values is None:
            raise ValueError(f"These settings used {self}, which they do not hold; give it again.")
        remedy = f"give a function with {dimensions} axes"
        _require_dimensions(3 if len(self.values) > 1 else 2, dimensions, remedy)
        require_same_spacing(self.pixel_size, pixel_size)
        return as_spread(self.values)

    def __str__(self) -> str:
        return f'the image "{self.name}"' if self.name else "a given array"


@dataclass(frozen=True)
class Optics:
    """The arguments of `psf`, with None for each that is not known yet."""

    kind: str | None = None
    na: float | None = None
    wavelength: float | None = None
    refractive_index: float | None = None
    pinhole: float | None = None
    excitation: float | None = None

    def __post_init__(self) -> None:
        if self.kind is not None:
            checks.choice("kind", self.kind, optics.MICROSCOPES)
        for name, limits in _RANGES.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, checks.number(name, value, *limits))

    @classmethod
    def plausible(cls, kind: str | None, **stated: float | None) -> Self:
        """From what a file states, less the numbers that no microscope has."""
        usable = {
            name: float(f"{value:.6g}")
            for name, value in stated.items()
            if value is not None and _RANGES[name][0] <= value <= _RANGES[name][1]
        }
        return cls(kind if kind in optics.MICROSCOPES else None, **usable)

    @property
    def known(self) -> dict[str, Any]:
        """The facts that it has, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def completed_by(self, other: "Optics") -> "Optics":
        """With the facts of `other` in place of those that it lacks."""
        return dataclasses.replace(other, **self.known)

    def without(self, other: "Optics") -> "Optics":
        """Less the facts that `other` has too."""
        return Optics(**dict(self.known.items() - other.known.items()))

    def missing(self, dimensions: int, pixel_size: PixelSize) -> list[str]:
        """The facts that it still needs, in words."""
        needed = ["kind", "na", "wavelength"]
        if dimensions == 3:
            needed.append("refractive_index")
        if self.kind == "confocal":
            needed.append("pinhole")
        missing = [_FACTS[name] for name in needed if name not in self.known]
        if len(pixel_size or ()) < dimensions:
            missing.append(f"the pixel size along {listed('ZYX'[-dimensions:])} in micrometres")
        return missing

    def sampled(self, dimensions: int, pixel_size: PixelSize) -> Floats:
        """The function as (Z, Y, X), for an image of two or three dimensions."""
        if missing := self.missing(dimensions, pixel_size):
            raise ValueError(
                f"To compute the point-spread function, give {listed(missing)}; "
                "or give a picture of a bead, or the width of a Gaussian."
            )
        assert pixel_size is not None
        return _computed(self, pixel_size[-dimensions:])

    def __str__(self) -> str:
        forms = {
            "na": "numerical aperture {:g}",
            "wavelength": "emission at {:g} nm",
            "refractive_index": "refractive index {:g}",
        }
        if self.kind == "confocal":
            forms |= {"excitation": "excitation at {:g} nm", "pinhole": "pinhole {:.3g} Airy units"}
        facts = [
            form.format(self.known[name]) for name, form in forms.items() if name in self.known
        ]
        microscope = f"a {self.kind} microscope" if self.kind else "the microscope"
        return f"{microscope} ({', '.join(facts)})" if facts else microscope


@functools.lru_cache(maxsize=8)
def _computed(stated: Optics, spacing: tuple[float, ...]) -> Floats:
    """The files of a folder, and the previews of a layer, ask for the same few."""
    return np.array(optics.psf(spacing=spacing, **stated.known), ndmin=3)


Spread = GaussianSpread | MeasuredSpread | Optics
_FORMS: dict[str, type[Spread]] = {
    "gaussian": GaussianSpread,
    "measured": MeasuredSpread,
    "optics": Optics,
}


def require_same_spacing(own: PixelSize, of_image: PixelSize, unit: str = "µm") -> None:
    """Refuse a function whose pixels are not the image's, along the axes where both are known."""
    pairs = zip(reversed(own or ()), reversed(of_image or ()), strict=False)
    if any(abs(first / second - 1) > _SAME_SPACING for first, second in pairs):
        raise ValueError(
            f"The point-spread function has a spacing of {size_in_words(own, unit)}, but the image "
            f"has {size_in_words(of_image, unit)}; record or compute it with the image's spacing."
        )


def size_in_words(pixel_size: PixelSize, unit: str = "µm") -> str:
    """Such as "0.3 × 0.1 × 0.1 µm"."""
    return f"{' × '.join(f'{size:.4g}' for size in pixel_size or ())} {unit}".strip()


def to_documents(spreads: tuple[Spread, ...]) -> list[dict[str, Any]]:
    """The functions as plain values for JSON."""
    names = {form: name for name, form in _FORMS.items()}
    return [
        {"form": names[type(spread)]}
        | documents.plain({name: getattr(spread, name) for name in _stored_fields(type(spread))})
        for spread in spreads
    ]


def check_spreads(given: object) -> tuple[Spread, ...]:
    """One function, or one for each channel, each as itself or as its document."""
    if not isinstance(given, list | tuple) or not given:
        raise ValueError(f"psf must be a list of point-spread functions, not {given!r}.")
    return tuple(each if isinstance(each, Spread) else _from_document(each) for each in given)


def _stored_fields(form: type[Spread]) -> list[str]:
    return [each.name for each in dataclasses.fields(form) if each.compare]


def _from_document(document: object) -> Spread:
    fields = dict(document) if isinstance(document, dict) else {}
    form = _FORMS[checks.choice("The form of psf", fields.pop("form", None), tuple(_FORMS))]
    documents.check_keys(fields, _stored_fields(form))
    values: dict[str, Any] = dict.fromkeys(_stored_fields(form)) | fields
    return form(**values)
