"""The generator: a scene under an instrument and some processing, recorded several times."""

from typing import NamedTuple

import numpy as np

from . import detectors, processing, spectra
from .canvas import Canvas, log_uniform, pick
from .detectors import DETECTORS, Session
from .scenes.medical import anatomy, coarse_anatomy, cortex, layers, plain, trunk
from .scenes.microscopy import fluorescence, specimen, tissue, transmitted
from .scenes.movies import as_series
from .scenes.photographs import as_colours, leaves, objects
from .scenes.textures import fringes, grain, lattice, litter, pelt, ridges, texture

# Each table gives relative chances.
SCENES = {
    specimen: 22,
    fluorescence: 7,
    transmitted: 7,
    tissue: 5,
    leaves: 22,
    objects: 3,
    anatomy: 5,
    cortex: 7,
    trunk: 2,
    layers: 2,
    plain: 4,
    grain: 11,
    lattice: 4,
    fringes: 2,
    texture: 4,
    litter: 4,
}
_LIGHT = {specimen: 10, fluorescence: 3, tissue: 1}
_PICTURES = {leaves: 6, transmitted: 1, tissue: 1}
# The scenes that an instrument mostly sees. It sees the others too, so that none gives it away.
_USUAL_SCENES = {
    detectors.photons: _LIGHT,
    detectors.emccd: _LIGHT,
    detectors.sparse_photons: _LIGHT,
    detectors.colour_camera: _PICTURES,
    detectors.mosaic_camera: _PICTURES,
    detectors.magnitude: {cortex: 5, anatomy: 3, plain: 3},
    detectors.ct: {trunk: 6, anatomy: 1, plain: 1, leaves: 1},
    detectors.pet: {cortex: 1, anatomy: 1},
    detectors.coherent: {layers: 3, leaves: 1, anatomy: 1, plain: 1},
    detectors.tomogram: {specimen: 1},
    detectors.scanning_beam: {lattice: 5, transmitted: 1, tissue: 1, specimen: 1},
}
_CAMERAS = {detectors.colour_camera: 1, detectors.mosaic_camera: 1}

# Fine detail under little noise is where a denoiser does harm, so it has a share of its own.
_DELICATE_SHARES = {None: 0.14, "Z": 0.25}  # by the relation of the planes
_DELICATE_PLANES = {pelt: 7, ridges: 2.5, litter: 1.5, texture: 1, leaves: 1, coarse_anatomy: 1.5}
_DELICATE_DETECTORS = {detectors.gaussian: 7, detectors.photons: 2}
_DELICATE_CONTRASTS = {(7, 15): 1, (15, 40): 2, (40, 150): 3}

_FLAT = (tissue, lattice, fringes, layers, leaves)  # these draw a single plane
_HEADS = (cortex, anatomy, coarse_anatomy)
# After these, only the mean of several recordings tells the truth.
_BIASED = {
    detectors.magnitude,
    detectors.coherent,
    detectors.pet,
    detectors.mosaic_camera,
    processing.saturated,
    processing.scan_jitter,
    processing.clipped,
    processing.gamma,
    processing.logarithm,
    processing.rounded,
    processing.jpeg,
}
KINDS = {step.__name__: step for step in (*DETECTORS, *processing.STEPS)}


class Recipe(NamedTuple):
    """What is recorded, by which instrument, and what is then done to it."""

    scene: object
    detector: object
    steps: list
    contrasts: dict

    @property
    def is_biased(self):
        return bool(_BIASED & {self.detector, *self.steps})


class Case(NamedTuple):
    """Several recordings of one row of planes."""

    recordings: np.ndarray  # (recordings, planes, Y, X); NaN where masked
    noiseless: np.ndarray  # (planes, Y, X): what the processing makes of the scene alone
    facts: frozenset  # the instrument, the steps, and what is true of the noise

    def image(self, values=None):
        """The first recording, or other values like it, with a mask of zeros."""
        values = self.recordings[0] if values is None else values
        if "masked" in self.facts:
            values = values - np.nanmin(self.recordings[0])
        return np.nan_to_num(values)

    def gain(self, result):
        """In dB over the first recording, against the mean of the others less its own noise."""
        others = self.recordings[1:]
        truth = others.mean(axis=0)
        known = np.isfinite(truth)
        own = others.var(axis=0, ddof=1)[known].mean() / len(others)
        before, after = (
            np.mean(np.square(each - self.image(truth), dtype=float)[known]) - own
            for each in (self.image(), result)
        )
        return 10 * np.log10(before / max(after, 3e-3 * before))


def draw_recipe(random, relation, detector=None):
    """`relation` says how the planes are related: "Z", "T", "S" for colours, or None."""
    if detector is None and random.random() < _DELICATE_SHARES.get(relation, 0):
        scene = coarse_anatomy if relation else pick(random, _DELICATE_PLANES)
        return Recipe(scene, pick(random, _DELICATE_DETECTORS), [], _DELICATE_CONTRASTS)
    is_camera = relation == "S" and random.random() < 0.7
    detector = detector or pick(random, _CAMERAS if is_camera else DETECTORS)
    is_usual = detector in _USUAL_SCENES and random.random() < 0.7
    scene = pick(random, _USUAL_SCENES[detector] if is_usual else SCENES)
    steps = processing.draw_steps(random, relation == "S")
    if random.random() < 0.35:  # most files hold what the detector gave
        kept = (processing.scan_jitter, processing.saturated, processing.masked, processing.rounded)
        steps = [step for step in steps if step in kept]
    if random.random() < (0.7 if detector is detectors.scanning_beam else 0.2 * (scene is lattice)):
        steps.insert(0, processing.scan_jitter)
    if scene is cortex and processing.masked not in steps and random.random() < 0.25:
        steps.append(processing.masked)
    return Recipe(scene, detector, steps, detectors.CONTRASTS)


def draw_size(random, recipe, count, largest):
    """The shape of a plane, and the binning. Few pixels mostly means large ones, full of detail."""
    if random.random() >= (0.5 if recipe.scene in _HEADS else 0.09):
        is_binned = count == 1 and random.random() < 0.05
        return (largest, largest), 2 if is_binned else 1
    side = log_uniform(random, 10, 110)
    shape = tuple(min(2 * int(side / 2 * random.uniform(0.85, 1.3)), largest) for _ in "yx")
    return shape, int(random.choice([1, 2, 3, 4], p=[0.3, 0.3, 0.2, 0.2])) if side < 70 else 1


def draw_planes(random, scene, relation, shape, binning=1):
    """The clean (planes, Y, X) of one kind of scene."""
    count, height, width = shape
    fine = _unbinned(random, scene, relation, count, (binning * height, binning * width))
    return fine.reshape(count, height, binning, width, binning).mean((2, 4), dtype="f4")


def _unbinned(random, scene, relation, count, size):
    def plane():
        return scene(Canvas(random, (1, *size)))[0]

    if relation == "S" and scene in _LIGHT and random.random() < 0.6:  # dyes, saved as a picture
        return np.stack([plane() * np.float32(random.uniform(0.1, 1)) for _ in range(count)])
    if relation == "S":
        colours = as_colours(random, plane(), count)
        if random.random() < 0.6:
            colours += (random.normal(0, 0.25, (count, 1, 1)) * plane()).astype("f4")
        return colours.clip(0)
    if relation and random.random() < 0.04:
        return np.stack([plane() for _ in range(count)])
    if relation == "T" or (relation and scene in _FLAT):
        return as_series(random, plane(), plane, count)
    depth = count + 2 if count > 1 else 1  # space wraps around, and a stack does not
    return scene(Canvas(random, (depth, *size), log_uniform(random, 1, 8)))[:count]


def record(random, recipe, planes, recordings):
    """The clean `planes` as the recipe's instrument and software deliver them."""
    if recipe.detector is detectors.magnitude and random.random() < 0.4:
        planes = _with_ringing(random, planes)
    has_alike_planes = len(planes) > 1 and random.random() < 0.12
    alike = random.uniform(0.1, 0.8) if has_alike_planes else 0.0
    facts = {recipe.detector.__name__, recipe.scene.__name__}
    session = Session(random, planes[None], recordings, facts, alike, recipe.contrasts)
    signal, noise = recipe.detector(session)
    if recipe.scene is not grain and _is_bare_grain(signal, noise[0]):
        facts.add("ambiguous")
    if len(planes) > 1 and random.random() < 0.12:  # planes need not have one level
        noise = noise * np.exp(random.normal(0, 0.4, (len(planes), 1, 1)))
    values = (signal + np.concatenate([0 * noise[:1], noise])).astype("f4")
    for step in recipe.steps:
        values = step(session, values).astype("f4", copy=False)
        session.facts.add(step.__name__)
    return Case(values[1:, 0], values[0, 0], frozenset(session.facts))


def _with_ringing(random, planes):
    """A scanner measures only the middle of the spectrum."""
    y, x = spectra.frequencies(planes.shape)
    measured = np.maximum(abs(y), abs(x)) < random.uniform(0.55, 0.98)
    return abs(spectra.filtered(planes, measured)).astype("f4")


def _is_bare_grain(signal, noise):
    """Nothing but coarse noise. Removing it helps nobody, and taking a texture for it does harm."""
    steps = min(np.mean(np.square(np.diff(noise, axis=axis))) for axis in (-2, -1))
    return steps < noise.var() and np.ptp(signal) < 1.5 * noise.std()


def draw_case(seed, kind, shape=(1, 128, 128), relation=None, recordings=65):
    """For tests. `kind` is one of `KINDS`: an instrument alone, or one step after any."""
    random = np.random.default_rng(seed)
    named = KINDS[kind]
    if named in DETECTORS:
        recipe = draw_recipe(random, relation, named)._replace(steps=[])
    else:
        recipe = draw_recipe(random, relation, pick(random, DETECTORS))._replace(steps=[named])
    return record(random, recipe, draw_planes(random, recipe.scene, relation, shape), recordings)
