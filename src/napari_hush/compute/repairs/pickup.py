"""Periodic interference: a wave that is added to the whole frame, whatever lies there.

A periodic specimen covers part of the frame or drifts out of step, and a pattern in the light
is stronger where the specimen is brighter. Pickup does neither.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays.types import Float32s, Floats
from .contract import Defect, Sample, Verdict, Window
from .spectral_peaks import Peak, find_peaks
from .strips import pixel_noise

KIND = "pickup"

Phasors = NDArray[np.complexfloating]

_PATCHES = 20  # along each side, overlapping by half
_SMALLEST_STEP = 8
_REGIONS = 4  # along each side
_UNEVEN = 0.3  # of the amplitude, in one region
_DARK_TO_BRIGHT = 0.2  # the difference in amplitude that clipping and rounding can explain
_LEAST_AMPLITUDE = 0.12  # in deviations of the noise; a fainter wave does not show in a result
_HARMONICS = 7
_MOST_WAVES = 10
_MOST_SOURCES = 3  # more unrelated waves than this are a grid or a crystal
_FRAMES_SEARCHED = 2


class Wave(NamedTuple):
    """The real part of `phasor * exp(2 pi i (along_y * y + along_x * x))`."""

    along_y: float
    along_x: float
    phasor: complex
    even: bool  # the same all over the frame, in the dark as in the bright
    contrast: float  # between the frame's dark and bright parts

    def is_near(self, along_y: float, along_x: float, shape: tuple[int, ...]) -> bool:
        """Whether a frequency is this one, or an alias of it."""
        own, other = np.array([self.along_y, self.along_x]), np.array([along_y, along_x])
        gaps = (np.stack([own - other, own + other]) + 0.5) % 1 - 0.5
        return bool((np.abs(gaps * shape).max(axis=1) < 1.5).any())

    def is_harmonic_of(self, other: "Wave", shape: tuple[int, ...]) -> bool:
        # A scan offset copies each wave half a cycle further along Y.
        return any(
            self.is_near(n * other.along_y + half, n * other.along_x, shape)
            for n in range(1, _HARMONICS + 1)
            for half in (0, 0.5)
        )

    @property
    def alternates(self) -> bool:
        return not (2 * self.along_y % 1 or 2 * self.along_x % 1)


class _Patches:
    """A frame under a grid of Hann tapers, which shows how a wave varies across it."""

    def __init__(self, frame: Float32s, known: Float32s | None, peak: Peak) -> None:
        # Two periods in a patch keep the specimen's brightness out of the wave's amplitude.
        least = max(_SMALLEST_STEP, 1.5 / np.hypot(peak.along_y, peak.along_x))
        self.frame = frame
        self.tapers = [_tapers(side, least) for side in frame.shape]
        self.centres = [each @ np.arange(each.shape[1]) for each in self.tapers]
        self.cover = np.ones([len(each) for each in self.tapers])
        if known is not None:
            self.cover = self.tapers[0] @ known @ self.tapers[1].T
        self.level = self.tapers[0] @ frame @ self.tapers[1].T
        self.noise_share = float(np.prod([(each[0] ** 2).sum() for each in self.tapers]))

    def phasors(self, frequency: Floats) -> Phasors:
        down, across = (
            taper * np.exp(-2j * np.pi * f * np.arange(taper.shape[1]))
            for taper, f in zip(self.tapers, frequency, strict=True)
        )
        real, imaginary = np.split(np.vstack([down.real, down.imag]).astype("f4") @ self.frame, 2)
        return np.asarray(2 * (real + 1j * imaginary) @ across.T / np.maximum(self.cover, 0.5))


def _tapers(length: int, least_step: float) -> Float32s:
    count = int(np.clip(length / least_step - 1, 2, _PATCHES))
    step = length / (count + 1)
    distance = (np.arange(length) + 0.5) / step - np.arange(1, count + 1)[:, None]
    tapers = np.where(np.abs(distance) < 1, 1 + np.cos(np.pi * distance), 0)
    return np.asarray(tapers / tapers.sum(axis=1, keepdims=True), np.float32)


def _measure(frame: Float32s, known: Float32s | None, peak: Peak) -> Wave | None:
    patches = _Patches(frame, known, peak)
    usable = patches.cover > 0.8
    if usable.sum() < 4:
        return None
    frequency = np.array([peak.along_y, peak.along_x])
    # A wave that alternates from pixel to pixel is its own mirror image, and has no phase.
    alternating = (np.abs(2 * frequency - np.rint(2 * frequency)) * frame.shape < 1).all()
    if alternating:
        frequency = np.rint(2 * frequency) / 2
    phasors = patches.phasors(frequency)[usable] / (2 if alternating else 1)
    places = np.stack(np.meshgrid(*patches.centres, indexing="ij"), axis=-1)[usable]
    noise = 4 * peak.background * patches.noise_share
    weights = np.ones(len(phasors))
    for _ in range(3):
        mean = np.average(phasors, weights=weights)
        if not alternating and mean:
            design = np.column_stack([2 * np.pi * places, np.ones(len(places))])
            root = np.sqrt(weights)
            slope = np.linalg.lstsq(design * root[:, None], (phasors / mean).imag * root)[0][:2]
            frequency = frequency + slope
            phasors = phasors * np.exp(-2j * np.pi * (places @ slope))
            mean = np.average(phasors, weights=weights)
        # Patches in which the specimen has this frequency too count for less.
        weights = 1 / (3 * noise + np.abs(phasors - mean) ** 2 + 1e-30)
    mean = complex(np.average(phasors, weights=weights))
    region = (places * _REGIONS // frame.shape).astype(int) @ [_REGIONS, 1]
    even, contrast = _evenness(phasors, mean, noise, region, patches.level[usable])
    return Wave(float(frequency[0]), float(frequency[1]), mean, even, contrast)


def _evenness(
    phasors: Phasors, mean: complex, noise: float, region: Floats, level: Floats
) -> tuple[bool, float]:
    """Whether the wave is the same everywhere, and the contrast that this was tested on."""
    if not mean:
        return False, 0.0
    relative = phasors / mean

    def error(count: int) -> float:
        return float(np.sqrt(noise * min(2 / count, 1)) / abs(mean))  # patches overlap

    groups = [relative[region == each] for each in np.unique(region)]
    odd = sum(abs(each.mean() - 1) > _UNEVEN + 2 * error(len(each)) for each in groups)
    order = np.argsort(level, kind="stable")
    dark, bright = order[: -(-len(order) // 3)], order[-max(len(order) // 8, 1) :]
    in_dark, in_bright = relative[dark].real.mean(), float(np.median(relative[bright].real))
    rise, doubt = in_bright - in_dark, error(len(bright))
    contrast = float(level[bright].mean() - level[dark].mean())
    even = odd <= len(groups) // 16 and abs(rise) < _DARK_TO_BRIGHT + 2 * doubt and in_dark > 0.7
    return bool(even), contrast


def find_waves(frame: Float32s, expected: tuple[Peak, ...] = ()) -> list[Wave]:
    """The waves in a frame, the strongest first; those `expected` are measured in any case."""
    finite = np.isfinite(frame)
    known = None if finite.all() else finite.astype(np.float32)
    if known is not None:
        frame = _filled(frame, finite)
    waves: list[Wave] = []
    for peak in [*find_peaks(frame)[:_MOST_WAVES], *expected]:
        if not any(wave.is_near(peak.along_y, peak.along_x, frame.shape) for wave in waves):
            wave = _measure(frame, known, peak)
            waves += [wave] if wave else []
    return waves


def _filled(frame: Float32s, finite: NDArray[np.bool_]) -> Float32s:
    return np.where(finite, frame, frame[finite].mean() if finite.any() else np.float32(0))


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

    def apply(self, values: Float32s, window: Window) -> None:
        for down, across in self.factors:
            values -= down[window.rows, None] * across[window.columns]


@dataclass(frozen=True)
class Pickup:
    """Phase, amplitude and frequency drift, so every frame is searched again."""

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


def examine(sample: Sample, *, insist: bool) -> Verdict:
    shape = sample.frames[0].shape
    waves = find_waves(sample.frames[0])
    if not any(wave.even and _matters(wave, sample.frames[0]) for wave in waves):
        return Verdict()
    later = [wave for frame in sample.frames[1:_FRAMES_SEARCHED] for wave in find_waves(frame)]
    pickup: list[Wave] = []
    real: list[Wave] = []
    doubtful: list[Wave] = []
    is_lattice = _count_sources(waves, shape) > _MOST_SOURCES
    for wave in waves:
        if any(wave.is_harmonic_of(each, shape) for each in pickup):
            pickup.append(wave)
        elif not wave.even or any(wave.is_harmonic_of(each, shape) for each in real):
            real.append(wave)
        # Without a specimen to be independent of, a grating looks just the same.
        elif (
            insist
            or (wave.contrast > abs(wave.phasor) and not is_lattice)
            or _drifts(wave, later, shape)
        ):
            pickup.append(wave)
        else:
            real.append(wave)
            doubtful.append(wave)
    defects = [
        Defect(KIND, _describe(found, sample.unit), certain=found is pickup)
        for found in (pickup, doubtful)
        if found
    ]
    noise = {wave: (0.3 * abs(wave.phasor)) ** 2 for wave in pickup}
    expected = tuple(Peak(wave.along_y, wave.along_x, noise[wave]) for wave in pickup)
    if not pickup:
        return Verdict(None, tuple(defects))
    return Verdict(Pickup(expected, tuple(real)), tuple(defects), (Interference.of(pickup, shape),))


def _describe(waves: list[Wave], unit: float) -> str:
    first = waves[0]
    period = 1 / np.hypot(first.along_y, first.along_x)
    angle = round(np.degrees(np.arctan2(first.along_y, first.along_x))) % 180
    text = f"a wave of ±{abs(first.phasor) * unit:.3g} every {period:.3g} pixels, at {angle}°"
    return text + (f", and {len(waves) - 1} weaker" if len(waves) > 1 else "")
