"""Periodic interference: a wave that is added to the whole frame, whatever lies there.

A periodic specimen covers part of the frame or drifts out of step, and a pattern in the light
is stronger where the specimen is brighter. Pickup does neither.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Float32s
from ..contract import Defect, FrameSample, FrameWindow, Verdict
from ..strips import pixel_noise
from .spectral_peaks import Peak
from .waves import Wave, find_waves

KIND = "pickup"

_LEAST_CONTRAST = 0.3  # of the specimen, in amplitudes of the wave
_LEAST_AMPLITUDE = 0.12  # in deviations of the noise; a fainter wave does not show in a result
_SMALLEST_SIDE = 96  # a smaller frame can lie wholly inside a periodic specimen
_MOST_SOURCES = 3  # more unrelated waves than this are a grid or a crystal
_FRAMES_SEARCHED = 2
_CACHED_PIXELS = 2**15  # that are worked on at once


@dataclass(frozen=True, eq=False)
class Interference:
    """Waves as products of a column and a row, which are the same in any window."""

    factors: tuple[tuple[Float32s, Float32s], ...]

    @classmethod
    def of(cls, waves: list[Wave], shape: tuple[int, ...]) -> "Interference":
        factors = []
        for wave in waves:
            down = wave.phasor * np.exp(2j * np.pi * wave.along_y * np.arange(shape[0]))
            across = np.exp(2j * np.pi * wave.along_x * np.arange(shape[1]))
            factors += [(down.real, across.real), (-down.imag, across.imag)]
        return cls(tuple((down.astype("f4"), across.astype("f4")) for down, across in factors))

    def apply(self, values: Float32s, window: FrameWindow) -> None:
        band = max(_CACHED_PIXELS // values.shape[1], 1)
        for top in range(0, len(values), band):
            rows = slice(top, top + band)
            for down, across in self.factors:
                values[rows] -= down[window.rows][rows, None] * across[window.columns]


@dataclass(frozen=True)
class Pickup:
    """Searches each frame for its waves again, since phase, amplitude and frequency drift."""

    expected: tuple[Peak, ...]
    real: tuple[Wave, ...]  # the specimen's own

    def fit(self, frame: Float32s) -> Interference | None:
        waves = [
            wave
            for wave in find_waves(frame, self.expected)
            if self._is_expected(wave, frame.shape)
            or (wave.even and not any(wave.is_harmonic_of(own, frame.shape) for own in self.real))
        ]
        return Interference.of(waves, frame.shape) if waves else None

    def _is_expected(self, wave: Wave, shape: tuple[int, ...]) -> bool:
        return any(wave.is_near(peak.along_y, peak.along_x, shape) for peak in self.expected)


def _drifts(wave: Wave, others: list[Wave], shape: tuple[int, ...]) -> bool:
    """Whether the wave has another phase in another frame, as nothing in a still field has."""
    same = [each for each in others if each.is_near(wave.along_y, wave.along_x, shape)]
    middle = (np.array(shape) - 1) / 2

    def phase(each: Wave) -> float:
        return float(np.angle(each.phasor) + 2 * np.pi * (middle @ [each.along_y, each.along_x]))

    return any(each.even and np.cos(phase(each) - phase(wave)) < 0.9 for each in same)


def _count_sources(waves: list[Wave], shape: tuple[int, ...]) -> int:
    """The even waves that are no harmonic of a stronger one."""
    return sum(
        wave.even
        and not wave.alternates
        and not any(wave.is_harmonic_of(other, shape) for other in waves[:i])
        for i, wave in enumerate(waves)
    )


def _matters(wave: Wave, frame: Float32s) -> bool:
    return abs(wave.phasor) > _LEAST_AMPLITUDE * pixel_noise(frame)


def examine(sample: FrameSample, *, insist: bool) -> Verdict:
    """Find the waves in the first frame, and tell interference from the specimen's own."""
    shape = sample.frames[0].shape
    waves = find_waves(sample.frames[0])
    if not any(wave.even and _matters(wave, sample.frames[0]) for wave in waves):
        return Verdict()
    later = [wave for frame in sample.frames[1:_FRAMES_SEARCHED] for wave in find_waves(frame)]
    pickup: list[Wave] = []
    real: list[Wave] = []
    uncertain: list[Wave] = []
    can_tell = min(shape) >= _SMALLEST_SIDE and _count_sources(waves, shape) <= _MOST_SOURCES
    for wave in waves:
        least_contrast = max(
            _LEAST_CONTRAST * abs(wave.phasor), min(abs(wave.phasor), wave.noise / 2)
        )
        if any(wave.is_harmonic_of(each, shape) for each in pickup):
            pickup.append(wave)
        elif not wave.even or any(wave.is_harmonic_of(each, shape) for each in real):
            real.append(wave)
        # Without a specimen to be independent of, a grating looks just the same.
        elif insist or (wave.contrast > least_contrast and can_tell) or _drifts(wave, later, shape):
            pickup.append(wave)
        else:
            real.append(wave)
            uncertain.append(wave)
    defects = [
        Defect(KIND, _describe(found, sample.unit), certain=found is pickup)
        for found in (pickup, uncertain)
        if found
    ]
    expected = tuple(Peak(each.along_y, each.along_x, each.noise**2) for each in pickup)
    if not pickup:
        return Verdict(None, tuple(defects))
    return Verdict(Pickup(expected, tuple(real)), tuple(defects), (Interference.of(pickup, shape),))


def _describe(waves: list[Wave], unit: float) -> str:
    first = waves[0]
    period = 1 / np.hypot(first.along_y, first.along_x)
    angle = round(np.degrees(np.arctan2(first.along_y, first.along_x))) % 180
    text = f"a wave of ±{abs(first.phasor) * unit:.3g} every {period:.3g} pixels, at {angle}°"
    return text + (f", and {len(waves) - 1} weaker" if len(waves) > 1 else "")
