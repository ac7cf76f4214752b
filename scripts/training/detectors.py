"""Instruments. Each records a scene several times, as (recordings, T, Z, Y, X)."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from . import spectra
from .canvas import Canvas, blur, log_uniform, pick
from .scenes.microscopy import specimen

# Ranges of the brightest part over its noise, with the relative chance of each.
CONTRASTS = {(0.7, 4): 2.2, (4, 30): 5.5, (30, 200): 2.2, (200, 2000): 0.5}


@dataclass
class Session:
    """The recordings of one scene, and what is true of their noise."""

    random: np.random.Generator
    scene: np.ndarray  # (T, Z, Y, X)
    recordings: int
    # "correlated", "uneven" and the like are steps; "rician", "speckle" and "log-speckle" are laws.
    facts: set = field(default_factory=set)
    alike: float = 0.0  # the correlation of the noise between planes
    contrasts: dict = field(default_factory=CONTRASTS.copy)

    @property
    def shape(self):
        return (self.recordings, *self.scene.shape)

    @property
    def plane(self):
        return Canvas(self.random, (1, *self.scene.shape[2:]))

    def between(self, low, high):
        return log_uniform(self.random, low, high)

    def chance(self, share):
        return self.random.random() < share

    def white(self):
        return self.random.standard_normal(self.shape, "f4")

    def contrast(self):
        """The brightest part over its noise: from hardly visible to almost noiseless."""
        return self.between(*pick(self.random, self.contrasts))

    def colouring(self, share, kind=None):
        """A function that correlates white noise; with a chance of `share`, within planes too."""
        gain = spectra.draw_gain(self.random, self.shape, kind) if self.chance(share) else None
        if gain is not None:
            self.facts.add("correlated")

        def colour(noise):
            noise = noise if gain is None else spectra.filtered(noise, gain)
            return spectra.alike_along_z(self.random, noise, self.alike) if self.alike else noise

        return colour

    def levels(self, share):
        """A factor on the noise; with a chance of `share`, one that depends on the place."""
        if not self.chance(share):
            return np.float32(1)
        random = self.random
        (height, width) = self.scene.shape[2:]
        kind = pick(random, {"smooth": 4, "mosaic": 3, "anatomy": 1})
        if kind == "mosaic":
            tiles = [
                (np.arange(n) + random.integers(n + 1)) // int(self.between(28, 160))
                for n in (height, width)
            ]
            logs = random.normal(0, random.uniform(0.15, 0.6), [t.max() + 1 for t in tiles])[
                np.ix_(*tiles)
            ]
            self.facts.add("mosaic")
        elif kind == "anatomy":
            around = blur(self.scene[0, 0], self.between(3, 12))
            logs = random.uniform(0.2, 0.6) * np.tanh(
                (around - around.mean()) / (around.std() + 1e-9)
            )
        else:
            logs = random.uniform(0.12, 0.5) * self.plane.smooth(self.between(10, 60))[0]
        self.facts.add("uneven")
        return np.exp(logs).astype("f4")


def photons(session, multiplied=False):
    """A camera, a photomultiplier or a photon counter, perhaps corrected for uneven light."""
    random = session.random
    background = session.between(0.002, 1) * session.chance(0.75)
    light = (session.scene + background) * min(session.contrast(), 300) ** 2 * (1 + background)
    exposure = session.levels(0.15) ** -2
    counts = random.poisson(light * exposure, session.shape).astype("f4")
    read = session.between(0.1, 6) * session.chance(0.75)
    if multiplied:
        stages = session.between(1, 6)
        counts = (random.gamma(counts * stages) / stages).astype("f4")
        read = session.between(0.01, 1.5)
    colour = session.colouring(0.3)
    shot = counts - light * exposure
    read = read * session.white()
    noise = colour(shot + read) if session.chance(0.6) else colour(shot) + read
    return light, noise / exposure


def emccd(session):
    """Each photon's pulse has its own height, as in photomultipliers and electron detectors."""
    return photons(session, multiplied=True)


def sparse_photons(session):
    light = session.scene + session.between(0.001, 0.5)
    light = light * session.between(0.02, 1.5) / light.mean()
    counts = session.random.poisson(light, session.shape).astype("f4")
    if session.chance(0.4):
        stages = session.between(1, 20)
        counts = (session.random.gamma(counts * stages) / stages).astype("f4")
    read = session.between(0.01, 0.3) * session.chance(0.4)
    return light, session.colouring(0.15)(counts - light) + read * session.white()


def gaussian(session):
    signal = session.scene * session.contrast() * (-1 if session.chance(0.2) else 1)
    return signal, session.colouring(0.42)(session.white()) * session.levels(0.12)


def scanning_beam(session):
    """An electron or laser beam whose current wanders along each row, and anew in the next."""
    gain = spectra.draw_gain(session.random, session.shape, spectra.jitter)
    signal = session.scene * session.between(2, 30)
    session.facts.add("correlated")
    return -signal if session.chance(0.5) else signal, spectra.filtered(session.white(), gain)


def colour_camera(session):
    """Developed from a colour mosaic: a grain in the brightness, and a coarser one in colour."""
    random = session.random
    (y, x) = spectra.frequencies(session.shape)

    def grain(white, width):
        gain = np.hypot(
            np.exp(-0.5 * np.square(np.pi * width * np.hypot(y, x))), session.between(0.01, 0.15)
        )
        return spectra.filtered(white, (gain / np.sqrt(np.mean(gain**2))).astype("f4"))

    width = random.uniform(0.4, 1.2)
    shared = grain(session.white()[:, :, :1], width)
    own = grain(session.white(), width * random.uniform(1, 2.2))
    session.facts.add("correlated")
    level = (session.scene + 0.2) ** random.uniform(-0.4, 0.3)
    return session.scene * session.between(6, 120), (shared + session.between(0.3, 2) * own) * level


def any_curve(session):
    """The level is some curve of the intensity, rising or falling."""
    knots = np.linspace(0, 1.2, session.random.integers(2, 6))
    curve = np.exp(np.interp(session.scene, knots, session.random.normal(0, 0.55, len(knots))))
    noise = session.colouring(0.4)(session.white()) * curve.astype("f4")
    return session.scene * session.contrast(), noise * session.levels(0.1)


def magnitude(session):
    """Magnitude MRI, from one coil or as the root of the sum of squares of several."""
    air = np.quantile(session.scene, session.random.uniform(0.05, 0.5)) * session.chance(0.5)
    amplitude = (session.scene - air).clip(0) * session.between(4, 500)
    coils = 1 if session.chance(0.72) else round(session.between(2, 32))
    colour = session.colouring(
        0.4, pick(session.random, {spectra.zero_filled: 3, spectra.blurred: 1})
    )
    sigma = session.levels(0.3)
    if session.chance(0.3):  # the ghost of echo-planar imaging
        ghost = np.roll(amplitude, amplitude.shape[-2] // 2, -2)
        amplitude = amplitude + session.between(0.003, 0.05) * ghost
    if coils == 1 and np.mean(amplitude[0, 0] < 0.7 * sigma) > 0.03:
        session.facts.add("rician")
    # The parts that hold no signal, as one with the mean and the variance of their sum.
    others = 2 * coils - 1
    rest = colour(session.white())
    rest = np.square(rest) if coils == 1 else (others + (2 * others) ** 0.5 * rest).clip(0)
    mean = np.sqrt(amplitude**2 + 2 * coils * sigma**2)
    noise = np.sqrt(np.square(amplitude + sigma * colour(session.white())) + sigma**2 * rest) - mean
    if session.chance(0.2):  # the scanner quietens the air, and living tissue is never still
        session.facts.discard("rician")
        tissue = np.tanh(amplitude / session.between(2, 0.5 * amplitude.max() + 3))
        noise = noise * (1 + session.between(0.2, 1.5) * tissue)
    return mean, noise


def coherent(session):
    """Ultrasound, radar and OCT: intensity, amplitude or their logarithm."""
    random = session.random
    looks = session.between(1, 14) if session.chance(0.6) else 1
    colour = session.colouring(
        0.55, pick(random, {spectra.blurred: 3, spectra.scan_line: 1, spectra.zero_filled: 1})
    )
    if "correlated" in session.facts:
        parts = 2 * min(round(looks), 3)
        grain = sum(np.square(colour(session.white())) for _ in range(parts)) / parts
    else:
        grain = random.standard_gamma(looks, session.shape, "f4") / looks
    light = (session.scene + session.between(0.01, 0.3)) ** random.uniform(1, 2.5)
    form = pick(random, {np.log: 5, np.sqrt: 2, np.positive: 3})
    session.facts.add("log-speckle" if form is np.log else "speckle")
    signal = form(light)
    return signal, form(light * (grain + 1e-9)) - signal


def ct(session):
    """Filtered back-projection: each ray leaves a streak, the stronger the more it has lost."""
    random = session.random
    (*outer, height, width) = session.shape
    y, x = np.ogrid[-height / 2 : height / 2, -width / 2 : width / 2]
    bins = height + width + 4
    views = int(max(height, width) * random.uniform(0.7, 1.4))
    angles = np.arange(views) * np.pi / views
    step = log_uniform(random, 0.75, 1.4)
    # Rays are three to a detector, so that back-projection need not interpolate.
    rays = [(3 * (y * np.cos(a) + x * np.sin(a)) / step + 1.5 * bins).astype(int) for a in angles]
    body = np.minimum(session.scene[0, 0], np.quantile(session.scene, 0.98)).ravel() + 1e-6
    paths = np.stack([np.bincount(each.ravel() // 3, body, bins) for each in rays])
    paths = ndimage.gaussian_filter1d(paths / paths.max(), 1.5)
    # The body goes on beyond the picture, and is wider than it is thick.
    widest = random.choice([0, np.pi / 2, random.uniform(0, np.pi)])
    beyond = np.cos(angles - widest)[:, None] ** random.choice([2, 4, 12]) * random.uniform(0, 5)
    measured = random.standard_normal((*outer, views, bins), "f4")
    measured *= np.exp((paths * random.uniform(0.5, 9) + beyond) / 2)
    frequency = 2 * np.fft.rfftfreq(bins)
    window = np.exp(-np.square(frequency * log_uniform(random, 0.4, 2)))
    filtered = np.fft.irfft(np.fft.rfft(measured) * (frequency + 0.01) * window, 3 * bins)
    filtered = np.moveaxis(filtered.astype("f4").reshape(-1, views, 3 * bins), 0, -1).copy()
    noise = sum(view.take(own, axis=0) for view, own in zip(filtered, rays, strict=True))
    session.facts |= {"correlated", "uneven"}
    noise = np.moveaxis(noise, -1, 0).reshape(session.shape)
    noise = spectra.alike_along_z(random, noise, session.alike)
    return session.scene * session.between(3, 100), noise / noise.std()


def pet(session):
    """Iterative reconstruction: the noise follows the uptake, and both are then smoothed."""
    random = session.random
    width = session.between(0.6, 1.6)
    uptake = blur(session.scene, width) + session.between(0.001, 0.1)
    grain = blur(session.white(), width * random.uniform(0.6, 1))
    grain = spectra.alike_along_z(random, grain / grain.std(), random.uniform(0.3, 0.88))
    session.facts.add("correlated")
    noise = grain * uptake ** random.uniform(0.4, 0.8) / session.between(3, 50)
    return uptake, np.maximum(noise, -uptake)


def tomogram(session):
    """Electron tomography: a faint specimen, a ramp across the tilt axis, and a missing wedge."""
    random = session.random
    (y, x) = spectra.frequencies(session.shape)
    y, x = (y, x) if session.chance(0.5) else (x, y)
    edge = 0.5 - 0.5 * np.tanh((abs(x) - random.uniform(0.6, 1.2)) / 0.05)
    gain = (abs(x) + session.between(0.003, 0.1)) ** random.uniform(0.3, 1) * edge + 0 * y
    noise = spectra.filtered(session.white(), gain.astype("f4"))
    noise = spectra.alike_along_z(random, noise / noise.std(), random.uniform(0, 0.7))
    session.facts.add("correlated")
    return -session.scene * session.between(0.5, 8), noise


def ratio(session):
    """A ratio or a lifetime, which is the noisier the less light there was."""
    light = specimen(session.plane)[0] + session.between(0.01, 0.5)
    signal = session.scene + session.random.normal(0, 0.5) * light.clip(0, 1)
    return signal * session.between(1, 15), session.white() * (light / light.mean()) ** np.float32(
        -0.5
    )


def mosaic_camera(session):
    """Photons behind a mosaic of filters, interpolated, mixed into colours and gamma-coded."""
    random = session.random
    (y, x) = np.indices(session.scene.shape[2:]) % 2
    sites = np.stack([(y == 0) & (x == 0), y != x, (y == 1) & (x == 1)]).astype("f4")
    light = (session.scene + 0.03) ** 2.2
    full = session.between(15, 3000)
    variance = (
        (light + session.between(0.005, 0.3))
        / full
        * np.float32([random.uniform(1, 2.5), 1, random.uniform(1, 2.5)])[:, None, None]
    )
    raw = session.white() * np.sqrt(variance) * sites
    width = random.uniform(0.5, 0.9)
    noise = blur(raw, width) / blur(sites, width)
    noise += random.uniform(0.2, 1) * ((raw - noise) * sites).sum(2, keepdims=True)
    noise += random.uniform(0, 1) * (noise - noise.mean(2, keepdims=True))
    toe = session.between(0.003, 0.05)
    signal, seen = (
        ((each.clip(0) + toe) ** (1 / 2.2)).astype("f4") for each in (light, light + noise)
    )
    return 100 * signal, 100 * (seen - signal)


# With the relative chance of each.
DETECTORS = {
    photons: 32,
    emccd: 12,
    sparse_photons: 5,
    gaussian: 28,
    colour_camera: 4,
    any_curve: 5,
    magnitude: 16,
    coherent: 6,
    ct: 7,
    pet: 3.5,
    tomogram: 2,
    ratio: 3,
    scanning_beam: 7,
}
