"""The amplitude, phase and exact frequency of a wave, and whether it is the same everywhere."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Float32s, Floats
from ..robust import median
from .spectral_peaks import Peak, find_peaks

Phasors = NDArray[np.complexfloating]

_PATCHES = 20  # along each side, overlapping by half
_SMALLEST_STEP = 8
_REGIONS = 4  # along each side
_UNEVEN = 0.3  # of the amplitude, in one region
_DARK_TO_BRIGHT = 0.2  # the difference in amplitude that clipping and rounding can explain
_LEAST_DEPTH = 0.05  # light that is modulated by less than this share can pass for pickup
_PLAIN_SCATTER = 0.5  # of the amplitude: below this, most patches show the wave by themselves
_BUSIEST = 8  # times the usual variance; more is a pattern that drifts out of step
_HARMONICS = 7
_MOST_WAVES = 10


class Wave(NamedTuple):
    """A plane wave: the real part of `phasor * exp(2 pi i (along_y * y + along_x * x))`."""

    along_y: float
    along_x: float
    phasor: complex
    even: bool  # the same all over the frame, in the dark as in the bright
    contrast: float  # between the frame's dark and bright parts
    noise: float  # the deviation of white noise with the power that lies around this frequency

    def is_near(self, along_y: float, along_x: float, shape: tuple[int, ...]) -> bool:
        """Whether a frequency is this one, or an alias of it."""
        own = np.array([self.along_y, self.along_x])
        other = np.array([along_y, along_x])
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
        """Whether the wave only changes sign from pixel to pixel, and so has no phase."""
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
        noise = min(noise, float(median(np.abs(phasors - mean) ** 2)) / np.log(2))
        # Patches in which the specimen has this frequency too count for less.
        weights = 1 / (3 * noise + np.abs(phasors - mean) ** 2 + 1e-30)
    mean = complex(np.average(phasors, weights=weights))
    if not peak.is_plain and noise > (_PLAIN_SCATTER * abs(mean)) ** 2:
        return None
    region = (places * _REGIONS // frame.shape).astype(int) @ [_REGIONS, 1]
    even, contrast = _evenness(phasors, mean, noise, region, patches.level[usable])
    along_y, along_x = frequency.tolist()
    return Wave(along_y, along_x, mean, even, contrast, np.sqrt(noise / patches.noise_share) / 2)


def _evenness(
    phasors: Phasors, mean: complex, noise: float, region: Floats, level: Floats
) -> tuple[bool, float]:
    """Whether the wave is the same everywhere, and the contrast that this was tested on."""
    if not mean:
        return False, 0.0
    relative = phasors / mean
    usual = noise / abs(mean) ** 2

    def centre(group: Phasors) -> tuple[complex, float]:
        """The median and its error, which is larger where the specimen is busy."""
        middle = complex(median(group.real), median(group.imag))
        scatter = np.clip(median(np.abs(group - middle) ** 2) / np.log(2), usual, _BUSIEST * usual)
        return middle, float(np.sqrt(scatter * min(3 / len(group), 1)))  # patches overlap

    regions = [centre(relative[region == each]) for each in np.unique(region)]
    odd = sum(abs(middle - 1) > _UNEVEN + 2 * error for middle, error in regions)
    order = np.argsort(level, kind="stable")
    dark = order[: -(-len(order) // 3)]
    bright = order[-max(len(order) // 8, 1) :]
    in_dark, dark_error = centre(relative[dark])
    in_bright, bright_error = centre(relative[bright])
    contrast = float(level[bright].mean() - level[dark].mean())
    allowed = min(_LEAST_DEPTH * (0.5 + contrast / abs(mean)), _DARK_TO_BRIGHT)
    allowed += 2 * np.hypot(dark_error, bright_error)
    steady = abs(in_bright.real - in_dark.real) < allowed and in_dark.real > 1 - _UNEVEN
    return bool(steady and odd <= len(regions) // 16), contrast


def find_waves(frame: Float32s, expected: tuple[Peak, ...] = ()) -> list[Wave]:
    """The waves in a frame, the strongest first; those `expected` are measured in any case."""
    finite = np.isfinite(frame)
    known = None if finite.all() else finite.astype(np.float32)
    if known is not None:
        frame = _filled(frame, finite)
    waves: list[Wave] = []
    for peak in [*find_peaks(frame)[:_MOST_WAVES], *expected]:
        if any(wave.is_near(peak.along_y, peak.along_x, frame.shape) for wave in waves):
            continue
        if wave := _measure(frame, known, peak):
            waves.append(wave)
    return waves


def _filled(frame: Float32s, finite: NDArray[np.bool_]) -> Float32s:
    return np.where(finite, frame, frame[finite].mean() if finite.any() else np.float32(0))
