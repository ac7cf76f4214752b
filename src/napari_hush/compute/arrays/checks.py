"""Checks of arguments, with messages that name the argument, the cause and the remedy."""

import math
import numbers
import sys
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import Floats, Image, Pixels


def is_dask(array: Image) -> bool:
    """Whether `array` is a dask array, without importing dask."""
    # The module has no Array yet while another thread is importing it.
    return isinstance(array, getattr(sys.modules.get("dask.array"), "Array", ()))


def is_lazy(array: Image) -> bool:
    """Whether the pixels of `array` have yet to be read or computed."""
    return not isinstance(array, np.ndarray)


def as_image(image: Image, name: str = "image", kinds: str = "iuf") -> Image:
    """Check that `image` is an array of these kinds of number, and leave a lazy one unread."""
    if hasattr(image, "dims") and hasattr(image, "data"):  # xarray
        image = image.data
    if isinstance(image, np.ma.MaskedArray) and image.dtype.kind in kinds:
        inexact = image if image.dtype.kind == "c" else image.astype(result_dtype(image.dtype))
        image = np.ma.filled(inexact, np.nan)
    if not all(hasattr(image, part) for part in ("chunks", "shape", "dtype", "__getitem__")):
        try:
            image = np.asarray(image)
        except ValueError as error:
            raise ValueError(f"{name} is not a rectangular array: {error}") from None
    dtype = np.dtype(image.dtype)
    if dtype.kind not in kinds:
        remedy = "take np.abs() of it" if dtype.kind == "c" else "pass an array of numbers"
        raise TypeError(f"{name} must hold integers or real numbers, not {dtype}; {remedy}.")
    if len(image.shape) < 2:
        raise ValueError(f"{name} has shape {image.shape}; pass an array with at least 2 axes.")
    if any(math.isnan(length) for length in image.shape):
        raise ValueError(f"{name} has chunks of unknown size; call compute_chunk_sizes() on it.")
    if 0 in image.shape:
        raise ValueError(f"{name} is empty (shape {image.shape}); pass an array with pixels.")
    return image


def result_dtype(source: DTypeLike, wanted: DTypeLike | None = None) -> np.dtype[Any]:
    """The dtype of a result: the one wanted, or float32 unless the source is float64."""
    if wanted is None:
        wide = np.dtype(source).kind == "f" and np.dtype(source).itemsize >= 8
        return np.dtype(np.float64 if wide else np.float32)
    try:
        dtype = np.dtype(wanted)
    except TypeError:
        raise TypeError(f"dtype {wanted!r} is not a NumPy type; use e.g. 'uint16'.") from None
    if dtype.kind not in "iuf":
        raise TypeError(f"dtype must be an integer or floating type, not {dtype}.")
    return dtype


def as_float(raw: Pixels) -> Floats:
    """Convert `raw` to the smallest floating type that holds it exactly."""
    return raw.astype(np.float32 if np.can_cast(raw.dtype, np.float32) else np.float64)


def cast(values: Floats, dtype: np.dtype[Any]) -> Pixels:
    """Convert `values` to `dtype`, rounded and clipped instead of wrapped."""
    if dtype.kind == "f":
        if dtype.itemsize < values.itemsize:
            limit = np.finfo(dtype).max
            values = np.where(np.isfinite(values), np.clip(values, -limit, limit), values)
        return values.astype(dtype, copy=False)
    if np.isnan(values).any():
        raise ValueError(f"dtype {dtype} cannot hold the image's NaN; use a floating dtype.")
    limits = np.iinfo(dtype)
    # The largest 64-bit integers round up as floats.
    top = float(limits.max) if limits.bits < 64 else np.nextafter(float(limits.max), 0)
    rounded = np.rint(values, dtype=np.float64 if limits.bits > 16 else None)
    clipped: NDArray[Any] = np.clip(rounded, limits.min, top).astype(dtype)
    return clipped


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Check that an argument is a finite number from `low` to `high`, and return a float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    try:
        real = float(value)
    except OverflowError:
        value = real = math.inf
    if not (math.isfinite(real) and low <= real <= high):
        if low == -math.inf:
            span = ""
        elif high == math.inf:
            span = f" of at least {low:g}"
        else:
            span = f" from {low:g} to {high:g}"
        raise ValueError(f"{name} must be a finite number{span}, not {value}.")
    return real


def integer(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> int:
    """Check that an argument is a whole number from `low` to `high`, and return an int."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if not number(name, value, low, high).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}.")
    return int(math.floor(value))  # noqa: RUF046 - NumPy gives its own integers


def flag(name: str, value: object) -> bool:
    """Check that an argument is True or False, and return a bool."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choice(name: str, value: object, options: tuple[str, ...]) -> str:
    """Check that an argument is one of `options`, and return it."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def loaded(parts: list[Image]) -> list[Pixels]:
    """Read parts of an image into memory.

    Those of a dask array are computed together, and copied, or each would keep its chunk alive.
    """
    if parts and is_dask(parts[0]):
        import dask.base

        parts = list(dask.base.compute(*(part.map_blocks(np.copy) for part in parts)))
    return list(map(np.asarray, parts))
