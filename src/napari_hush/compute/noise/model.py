"""The description of noise that users see, give and store."""

import dataclasses
import os
from collections.abc import Iterable
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ...storage import documents
from ...words import listed
from ..arrays import Box, Floats, boxes, checks
from . import rice
from .level_map import LevelMap

Kind = Literal["gaussian", "poisson-gaussian", "speckle", "log-speckle", "rician", "curve"]
KINDS: tuple[str, ...] = get_args(Kind)
NAMES = {
    "gaussian": "Gaussian noise",
    "poisson-gaussian": "photon noise",
    "speckle": "speckle",
    "log-speckle": "log-compressed speckle",
    "rician": "Rician noise",
    "curve": "noise that follows the intensity",
}
Table = tuple[tuple[float, ...], ...]

_FORMAT = "napari-hush noise model"
_VERSION = 3
_MOST_LAGS = 33


@dataclasses.dataclass(frozen=True)
class NoiseModel:
    """The level of noise against intensity, and its spatial correlation.

    `estimate_noise` makes one from an image; known numbers can be given directly. All are
    in the image's units.

    Parameters
    ----------
    kind : {"gaussian", "poisson-gaussian", "speckle", "log-speckle", "rician", "curve"}
        The variance at intensity I is `sigma`**2 for "gaussian" and "log-speckle",
        `gain` * (I - `offset`) + `read_noise`**2 for "poisson-gaussian", and
        (I - `offset`)**2 / `looks` for "speckle". "rician" is the magnitude, above `offset`,
        of a complex signal with noise `sigma` in each part. "curve" is any other law.
    sigma : float
        The typical deviation. Where the level varies, it only describes and is not needed.
    gain, offset, read_noise, looks : float
        See `kind`.
    correlation : 2-D array
        `correlation[dy][dx]` between pixels that are that far apart in a plane.
    plane_correlation : float
        Between neighbouring planes.
    colour_correlation : float
        Between the samples of a colour pixel; 1 for a grey picture saved as RGB.
    channels : tuple of NoiseModel
        One model for each channel, or colour, where there are several. The other fields
        then repeat the channel with the median deviation.
    warnings : tuple of str
        Why the estimate may be off, and what to do; those of all channels.
    measured : tuple of (intensity, deviation)
        The points to which the level was fitted.
    level_map : LevelMap or None
        Where the level also depends on position or frame: a factor on the deviation.
    curve : tuple of (intensity, deviation)
        For the kind "curve": straight lines join these points, and beyond them it is level.
    local : bool
        The level changes from place to place more finely than a map can store, as in a mosaic
        or in CT. It is then read from each image that the model is used on.

    Examples
    --------
    >>> camera = NoiseModel("poisson-gaussian", gain=2.0, offset=100.0, read_noise=3.0)
    >>> float(camera.deviation(108))
    5.0
    """

    kind: Kind = "gaussian"
    sigma: float = 0.0
    _: dataclasses.KW_ONLY
    gain: float = 0.0
    offset: float = 0.0
    read_noise: float = 0.0
    looks: float = 0.0
    correlation: Table = dataclasses.field(default=((1.0,),), repr=False)
    plane_correlation: float = 0.0
    colour_correlation: float = 0.0
    channels: tuple["NoiseModel", ...] = dataclasses.field(default=(), repr=False)
    warnings: tuple[str, ...] = ()
    measured: Table = dataclasses.field(default=(), repr=False)
    level_map: LevelMap | None = dataclasses.field(default=None, repr=False)
    curve: Table = dataclasses.field(default=(), repr=False)
    local: bool = dataclasses.field(default=False, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.warnings, str) or not np.iterable(self.warnings):
            raise TypeError(f"warnings must be a list of texts, not {self.warnings!r}.")
        checked: dict[str, object] = {
            name: checks.number(name, getattr(self, name), 0)
            for name in ("sigma", "gain", "read_noise", "looks")
        }
        checked.update(
            kind=checks.choice("kind", self.kind, KINDS),
            offset=checks.number("offset", self.offset),
            plane_correlation=checks.number("plane_correlation", self.plane_correlation, 0, 0.99),
            colour_correlation=checks.number(
                "colour_correlation", self.colour_correlation, -0.4, 1
            ),
            correlation=_table("correlation", self.correlation),
            measured=_table("measured", self.measured),
            curve=_table("curve", self.curve),
            local=checks.flag("local", self.local),
            channels=tuple(self.channels),
            warnings=tuple(map(str, self.warnings)),
        )
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        table = np.array(self.correlation)
        if (
            table.size == 0
            or table[0, 0] != 1
            or np.abs(table).max() > 1
            or max(table.shape) > _MOST_LAGS
        ):
            raise ValueError("correlation must start with 1, stay within ±1 and end by lag 32.")
        if self.kind == "speckle" and self.looks == 0:
            raise ValueError("looks must be above zero for speckle; it is mean**2 / variance.")
        if self.kind == "poisson-gaussian" and self.gain == self.read_noise == 0:
            raise ValueError("gain or read_noise must be above zero for poisson-gaussian noise.")
        if self.kind == "curve" and not _is_curve(np.array(self.curve)):
            raise ValueError(
                "curve must be pairs of a rising intensity and a deviation above zero."
            )
        if not all(isinstance(channel, NoiseModel) for channel in self.channels):
            raise TypeError("channels must hold one NoiseModel for each channel.")
        if not isinstance(self.level_map, LevelMap | None):
            raise TypeError(f"level_map must be that of an estimate, not {self.level_map!r}.")
        of_channels = (warning for channel in self.channels for warning in channel.warnings)
        object.__setattr__(self, "warnings", tuple(dict.fromkeys((*self.warnings, *of_channels))))

    def deviation(self, intensity: ArrayLike) -> Floats:
        """The deviation of the noise where the mean intensity is as given, before any map."""
        if self.kind == "curve":
            return np.asarray(np.interp(np.asarray(intensity, float), *np.array(self.curve).T))
        above = np.maximum(np.asarray(intensity, float) - self.offset, 0)
        if self.kind == "poisson-gaussian":
            return np.asarray(np.sqrt(self.gain * above + self.read_noise**2))
        if self.kind == "speckle":
            return np.asarray(above / np.sqrt(self.looks))
        if self.kind == "rician" and self.sigma:
            return np.asarray(self.sigma * np.sqrt(rice.variance_at(above / self.sigma)))
        return np.full(above.shape, self.sigma)

    def _map_factors(self, frame: int, box: Box) -> Floats:
        """The factors of `level_map` on one box of one frame, as (Z, Y, X); 1 without a map."""
        if self.level_map is None:
            return np.broadcast_to(np.float32(1), boxes.size(box))
        return self.level_map.factors(frame, box)

    def __str__(self) -> str:
        if self.channels:
            return "\n".join(f"Channel {c}: {model}" for c, model in enumerate(self.channels))
        if self.kind == "gaussian" and self.sigma == 0:
            return " ".join(["No noise.", *self.warnings])
        typical = f"typical deviation {self.sigma:.4g}, " if self.sigma else ""
        level = {
            "gaussian": f"Gaussian noise of deviation {self.sigma:.4g}",
            "poisson-gaussian": f"Photon noise ({typical}gain {self.gain:.4g}, "
            f"read noise {self.read_noise:.4g}, dark level {self.offset:.5g})",
            "speckle": f"Speckle ({typical}{self.looks:.3g} looks)",
            "log-speckle": f"Log-compressed speckle of deviation {self.sigma:.4g}",
            "rician": f"Rician noise of sigma {self.sigma:.4g}",
            "curve": f"Noise that follows the intensity ({typical}{_course(self.curve)})",
        }[self.kind]
        table = np.pad(self.correlation, (0, 1))
        lags = {"X": table[0, 1], "Y": table[1, 0], "Z": self.plane_correlation}
        found = ", ".join(f"{r:.2f} along {axis}" for axis, r in lags.items() if abs(r) >= 0.01)
        alike = f"correlated between neighbours ({found})" if found else "independent in each pixel"
        varies = variation(self)
        varies = varies and f" Its level varies {varies}."
        return " ".join([f"{level}, {alike}.{varies}", *self.warnings])

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the model as JSON. An existing file is kept unless `overwrite` is set."""
        documents.write_json(path, to_document(self), overwrite)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "NoiseModel":
        """Read a model that `save` wrote."""
        return documents.read_json(path, from_document)


def noise_name(models: Iterable[NoiseModel]) -> str:
    """Such as "photon noise and speckle"; empty if there is none."""
    channels = (channel for model in models for channel in model.channels or (model,))
    kinds = (each.kind for each in channels if each.kind != "gaussian" or each.sigma)
    return listed(dict.fromkeys(NAMES[kind] for kind in kinds))


def variation(model: NoiseModel) -> str:
    """Such as "2-fold along Z"; empty if the level depends on the intensity alone."""
    ways = [str(model.level_map)] if model.level_map else []
    if model.local:
        ways.append("from place to place")
    return " and ".join(filter(None, ways))


def in_units(model: NoiseModel, origin: float, unit: float) -> NoiseModel:
    """The same noise, for intensities that are `origin` + `unit` times the model's."""

    def points(table: Table) -> Table:
        # Distinct intensities can become equal far from zero.
        return tuple({origin + unit * mean: unit * level for mean, level in table}.items())

    has_offset = model.kind in ("poisson-gaussian", "speckle", "rician")
    return dataclasses.replace(
        model,
        sigma=model.sigma * unit,
        gain=model.gain * unit,
        offset=origin + model.offset * unit if has_offset else 0.0,
        read_noise=model.read_noise * unit,
        measured=points(model.measured),
        curve=points(model.curve),
    )


def _is_curve(points: Floats) -> bool:
    is_table = points.ndim == 2 and points.shape[1] == 2
    return bool(is_table and (np.diff(points[:, 0]) > 0).all() and (points[:, 1] > 0).all())


def _course(curve: Table) -> str:
    return f"{curve[0][1]:.4g} in the dark and {curve[-1][1]:.4g} in the light" if curve else ""


def _table(name: str, rows: object) -> Table:
    try:
        table = np.array(rows, float)
    except (TypeError, ValueError, OverflowError):
        table = np.array(np.nan)
    if table.size and (table.ndim != 2 or not np.isfinite(table).all()):
        raise ValueError(f"{name} must be rows of finite numbers, all of one length.")
    return tuple(map(tuple, table.tolist()))


def to_document(model: NoiseModel) -> dict[str, object]:
    """The model as plain values for JSON, with its format and version."""
    return {"format": _FORMAT, "version": _VERSION, **documents.plain(dataclasses.asdict(model))}


def from_document(document: object) -> NoiseModel:
    """The model in a document of any version."""
    return _from_fields(documents.body(document, _FORMAT, _VERSION))


def _from_fields(fields: dict[str, Any]) -> NoiseModel:
    documents.check_keys(fields, [field.name for field in dataclasses.fields(NoiseModel)])
    channels = fields.get("channels", [])
    level_map = fields.get("level_map")
    if not isinstance(channels, list):
        raise ValueError(f"channels must be a list of models, not {channels!r}.")
    if level_map is not None:
        documents.check_keys(level_map, [field.name for field in dataclasses.fields(LevelMap)])
        level_map = LevelMap(**({"extent": None} | level_map))
    built = {"channels": tuple(map(_from_fields, channels)), "level_map": level_map}
    return NoiseModel(**{**fields, **built})
