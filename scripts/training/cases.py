"""A scene under an instrument and some processing, recorded several times."""

from typing import NamedTuple

import numpy as np

from . import processing
from .canvas import pick
from .detectors import DETECTORS, Session
from .scenes import anatomy, as_series, draw_scene, fluorescence, objects, plain, texture

# The scenes that an instrument mostly sees. It sees the others too, so that none gives it away.
USUAL_SCENES = {
    "magnitude": (anatomy, anatomy, anatomy, plain),
    "ct": (anatomy, anatomy, plain),
    "colour_camera": (objects,),
    "pet": (anatomy,),
    "photons": (fluorescence,) * 6 + (objects, objects, texture, plain),
    "emccd": (fluorescence,),
    "sparse_photons": (fluorescence,),
}
KINDS = {step.__name__: step for step in (*DETECTORS, *processing.STEPS)}


class Case(NamedTuple):
    recordings: np.ndarray  # (recordings, T, Z, Y, X); NaN where masked
    noiseless: np.ndarray  # (T, Z, Y, X): what the processing makes of the scene alone
    facts: frozenset  # the instrument, the steps, and what is true of the noise
    spacing: float = 1.0

    @property
    def truth(self):
        """What a denoiser should give: the mean of the recordings but the first."""
        return self.recordings[1:].mean(axis=0)

    @property
    def axes(self):
        return "".join(
            a for a, n in zip("TZYX", self.noiseless.shape, strict=True) if n > 1 or a in "YX"
        )

    def image(self, values=None):
        """The first recording, or other values like it, along `axes` and with a mask of zeros."""
        values = self.recordings[0] if values is None else values
        shape = [n for a, n in zip("TZYX", values.shape, strict=True) if a in self.axes]
        return np.nan_to_num(
            values - np.nanmin(self.recordings[0]) * ("masked" in self.facts)
        ).reshape(shape)

    def gain(self, result):
        """In dB over the first recording, without the noise that is left in the truth."""
        truth, known = self.image(self.truth), np.isfinite(self.truth).reshape(result.shape)
        own = self.recordings[1:].var(axis=0, ddof=1).reshape(result.shape)[known].mean() / (
            len(self.recordings) - 1
        )
        before, after = (
            np.mean(np.square(each - truth, dtype=float)[known]) - own
            for each in (self.image(), result)
        )
        return 10 * np.log10(before / max(after, 3e-3 * before))


def scene_kind(random, detector):
    """None for any."""
    usual = USUAL_SCENES.get(detector.__name__)
    return usual[random.integers(len(usual))] if usual and random.random() < 0.75 else None


def record(random, scene, detector, recordings, steps=None, alike=0.0):
    """`scene` is (T, Z, Y, X). Without `steps`, each is taken by its chance."""
    session = Session(random, scene, recordings, {detector.__name__}, alike)
    signal, noise = detector(session)
    if session.chance(0.12):  # frames and planes need not have one level
        noise = noise * np.exp(random.normal(0, 0.5, (*scene.shape[:2], 1, 1)))
        session.facts.add("changing")
    values = (signal + np.concatenate([0 * noise[:1], noise])).astype("f4")
    if steps is None:
        steps = processing.draw_steps(random)
    for step in steps:
        values = step(session, values).astype("f4", copy=False)
        session.facts.add(step.__name__)
    return Case(values[1:], values[0], frozenset(session.facts))


def draw_case(seed, shape=(1, 1, 128, 128), kind=None, recordings=65):
    """`kind` is one of `KINDS`: an instrument with no processing, or one step after any."""
    random, step = np.random.default_rng(seed), KINDS.get(kind)
    detector = step if step in DETECTORS else pick(random, DETECTORS)
    frames, depth, *plane = shape
    _, scene, spacing = draw_scene(random, (depth, *plane), scene_kind(random, detector))
    steps = None if step is None else [step] * (step not in DETECTORS)
    case = record(random, as_series(random, scene, frames), detector, recordings, steps)
    return case._replace(spacing=spacing)
