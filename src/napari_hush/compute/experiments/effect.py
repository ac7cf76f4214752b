"""What a run has done, measured in the image and its result. No noise model has a say in it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import Floats, Image, Mask
from ..arrays.axes import Layout
from ..arrays.sampling import Sample

_SIDE = 16  # of a cell
_PIXELS = 2**17  # of each channel
# A result lacks the detail that it has lost, so the formula flatters it. This exponent brings the
# factor near that of real images with a second recording.
_CAUTION = 0.8
_QUIETEST = 0.25  # of the cells show whether grain is left
_RANGE = (0.005, 0.995)  # the quantiles that a viewer shows as black and white
_UNSEEN = 0.008  # of that range: two of a screen's grey levels
_NOTICEABLE = 1.25  # a smaller factor is 2 dB, at which two pictures look alike
_TINY = 1e-300  # in place of a divisor of zero


class Effect(NamedTuple):
    """How much noise a run has removed from one channel."""

    factor: float  # by which the noise is lower
    removed: float  # the deviation of what was removed
    span: float = 1.0  # of the intensities, from black to white

    @property
    def is_little(self) -> bool:
        return self.factor < _NOTICEABLE or self.removed < _UNSEEN * self.span

    @property
    def times(self) -> str:
        """The factor, with no more digits than it has."""
        rounded = round(2 * self.factor) / 2 if self.factor < 2.75 else round(self.factor)
        return f"{rounded:g}"

    def __str__(self) -> str:
        if self.is_little:
            return "Little was removed"
        return f"Noise is about {self.times} times lower"


def _cells(planes: Floats) -> Floats:
    height, width = (min(_SIDE, length) for length in planes.shape[-2:])
    rows = planes.shape[-2] // height
    columns = planes.shape[-1] // width
    whole = planes[..., : rows * height, : columns * width].reshape(-1, height, columns, width)
    return whole.swapaxes(1, 2).reshape(-1, height, width).astype(float)


def effect_on(before: Floats, after: Floats) -> Effect:
    """Measure what denoising did to planes along the last two axes, with NaN in their holes.

    A Wiener filter errs by N S / (N + S) at each frequency of a cell. Here the result stands for
    the signal S, and what was removed for the noise N. Grain that is left would pass for signal,
    so the factor is at most that by which the quietest cells have become flatter.
    """
    raw = _cells(before)
    result = _cells(after)
    known = np.isfinite(raw) & np.isfinite(result)
    used = known.mean(axis=(1, 2)) > 0.5
    raw = raw[used]
    result = result[used]
    known = known[used]
    if not used.any() or (raw == result)[known].all():
        return Effect(1.0, 0.0)
    level = np.mean(result, (1, 2), where=known, keepdims=True)
    raw = np.where(known, raw, level)
    result = np.where(known, result, level)

    signal = fft.dctn(result, axes=(1, 2), norm="ortho") ** 2
    removed = fft.dctn(raw - result, axes=(1, 2), norm="ortho") ** 2
    noise = removed.mean(axis=(1, 2), keepdims=True) * removed.mean(axis=0) / removed.mean()
    error = noise * signal / (noise + signal + _TINY)
    factor = math.sqrt(noise.sum() / error.sum().clip(_TINY))

    grain_before = raw.var(axis=(1, 2))
    grain_after = result.var(axis=(1, 2))
    quiet = grain_after <= np.quantile(grain_after, _QUIETEST)
    flatter = math.sqrt(grain_before[quiet].mean() / (grain_after[quiet].mean() + _TINY))
    return Effect(
        factor=min(factor**_CAUTION, flatter, _SIDE),
        removed=float(np.sqrt(removed.mean())),
        span=float(np.ptp(np.quantile(raw, _RANGE)) or np.ptp(raw) or 1.0),
    )


def effects_on(
    image: Image, result: Image, layout: Layout, mask: Mask | None = None
) -> list[Effect]:
    """Measure the effect on each channel, in a bounded sample of where `mask` is true."""
    effects = []
    for channel in range(layout.length("C")):
        sample = Sample.take(image, layout, channel, _PIXELS)
        if mask is not None:
            sample = sample.inside(image, layout, np.broadcast_to(mask, layout.shape))
        effects.append(effect_on(sample.crops, sample.of_other(result, layout).crops))
    return effects
