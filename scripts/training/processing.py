"""What electronics and software do to a recording before a user sees it.

Each step takes (recordings, T, Z, Y, X), of which the first is free of noise, and treats all alike.
"""

import io

import numpy as np
from PIL import Image
from scipy import ndimage

from . import spectra
from .canvas import above, blur
from .scenes.tools import warp

_LAWS = {"rician", "speckle", "log-speckle"}


def _deviation(values):
    return max(float(np.nanstd(values[1] - values[0])), 1e-9)


def saturated(session, values):
    """The brightest parts are overexposed."""
    return np.minimum(values, np.quantile(values[1], 1 - session.between(0.003, 0.3)))


def scan_jitter(session, values):
    """The beam starts each row a little early or late."""
    shaken = values.copy()
    size = session.between(0.15, 1.5)
    for index in np.ndindex(values.shape[:3]):
        flow = np.zeros((2, values.shape[3], 1))
        flow[1] = size * session.random.standard_normal(flow.shape[1:])
        shaken[index] += warp(values[0][index[1:]], flow) - values[0][index[1:]]
    return shaken


def uneven_dark(session, values):
    session.facts -= _LAWS
    floor = session.plane.smooth(session.between(12, 60))[0]
    return values + floor * _deviation(values) * session.between(0.3, 4)


def line_noise(session, values):
    shape = (
        *values.shape[:3],
        *((values.shape[3], 1) if session.chance(0.7) else (1, values.shape[4])),
    )
    lines = (
        session.random.standard_normal(shape, "f4")
        * _deviation(values)
        * session.between(0.04, 0.3)
    )
    lines[0] = 0
    return values + lines


def defects(session, values):
    """Stripes and hot pixels that are the same in every recording, and so are not noise."""
    random = session.random
    (height, width) = values.shape[-2:]
    if session.chance(0.5):
        pattern = (random.random((height, width)) < session.between(2e-4, 3e-3)) * random.uniform(
            5, 50, (height, width)
        )
    else:
        pattern = random.normal(
            0, random.uniform(0.2, 1), (height, 1) if session.chance(0.5) else width
        )
    return values + pattern.astype("f4") * _deviation(values)


def bayer(session, values):
    """A raw frame behind a mosaic of colour filters."""
    session.facts -= _LAWS
    gains = np.array([[session.between(0.3, 1), 1], [1, session.between(0.3, 1)]], "f4")
    gains = gains[np.ix_(*(np.arange(n) % 2 for n in values.shape[-2:]))]
    return (values[0] - values[0].min()) * gains + (values - values[0]) * np.sqrt(gains)


def demosaiced(session, values):
    """Green, or red or blue, filled in from the sites that have it."""
    y, x = np.indices(values.shape[-2:])
    sites = ((y + x) % 2 == 0 if session.chance(0.5) else (y % 2 == 0) & (x % 2 == 0)).astype("f4")
    return np.where(sites, values, blur(values * sites, 0.7) / np.maximum(blur(sites, 0.7), 1e-3))


def smoothed(session, values):
    """One filter on the specimen and its noise alike."""
    kind = session.random.choice(
        [spectra.blurred, spectra.scan_line, spectra.sharpened, spectra.zero_filled]
    )
    gain = spectra.draw_gain(session.random, values.shape, kind)
    return spectra.filtered(values, gain / max(gain[0, 0], 0.2 * gain.max()))


def enlarged(session, values):
    order = session.random.choice([0, 0, 1, 3])
    zoom = session.random.integers(2, 5) if session.chance(0.5) else session.random.uniform(1.15, 3)
    for axis in (-2, -1):
        length = values.shape[axis]
        places = np.meshgrid(
            (np.arange(length) + 0.5) / zoom - 0.5, np.arange(length), indexing="ij"
        )
        matrix = ndimage.map_coordinates(
            np.eye(length, dtype="f4"), places, order=order, mode="nearest"
        )
        values = np.moveaxis(np.moveaxis(values, axis, -1) @ matrix.T, -1, axis)
    return values


def deskewed(session, values):
    """Each row slides by a fraction of a pixel more than the last; rotation does the like."""
    height, width = values.shape[-2:]
    places = np.arange(width) + session.between(0.01, 1) * np.arange(height)[:, None]
    left = np.floor(places).astype(int)
    share = (places % 1).astype("f4")
    rows = np.arange(height)[:, None]
    slid = (
        values[..., rows, left % width] * (1 - share)
        + values[..., rows, (left + 1) % width] * share
    )
    return np.where(left < width, slid, np.nan) if left[-1, 0] < width / 2 else slid


def clipped(session, values):
    session.facts -= {"rician", "speckle"}
    low, high = np.nanquantile(
        values[1], [session.random.uniform(0, 0.45), 1 - session.between(0.001, 0.15)]
    )
    return values.clip(
        low if session.chance(0.8) else None, high if session.chance(0.4) else np.inf
    )


def _from_black(session, values):
    session.facts -= _LAWS
    black = (
        np.nanquantile(values[0], session.random.uniform(0, 0.2))
        - _deviation(values) * session.random.uniform(0, 3) ** 2
    )
    return (values - np.float32(black)).clip(0)


def gamma(session, values):
    return _from_black(session, values) ** np.float32(
        session.random.uniform(0.35, 0.8) if session.chance(0.85) else 1.6
    )


def logarithm(session, values):
    return np.log(_from_black(session, values) + _deviation(values) * session.between(0.2, 5))


def rounded(session, values):
    step = _deviation(values) * session.between(0.1, 2.5)
    return np.rint(values / step)


def jpeg(session, values):
    random = session.random
    (height, width) = values.shape[-2:]
    session.facts -= _LAWS
    values = np.nan_to_num(values - np.nanmin(values))
    step = max(np.quantile(values[1], 0.999) / 255, _deviation(values) / session.between(3, 25))
    top, left = random.integers(8, size=2) * session.chance(0.5)
    planes = np.rint(values / step).clip(0, 255).astype("u1").reshape(-1, height, width)
    planes = np.pad(planes, ((0, 0), (top, -(top + height) % 8), (left, 0)), "edge")
    file = io.BytesIO()
    Image.fromarray(planes.reshape(-1, planes.shape[2])).save(
        file, "JPEG", quality=int(random.integers(60, 97))
    )
    packed = np.array(Image.open(file), "f4").reshape(planes.shape)
    return packed[:, top : top + height, left : left + width].reshape(values.shape)


def chroma_smoothed(session, values):
    """Cameras and compression keep the detail of the brightness alone. The colours lie along Z."""
    brightness = values.mean(axis=2, keepdims=True)
    return brightness + blur(np.nan_to_num(values - brightness), session.between(0.8, 3))


def masked(session, values):
    """The background, or some other part, has been taken out; or single pixels have."""
    random = session.random
    if session.chance(0.15):
        return np.where(
            random.random(values.shape[1:]) < session.between(0.005, 0.6), np.nan, values
        )
    around = blur(np.nan_to_num(values[0, 0]), 1.5)
    if session.chance(0.6):
        session.facts.discard("rician")
        inside = around > np.quantile(around, 0.02) + random.uniform(0.1, 0.4) * np.ptp(
            np.quantile(around, [0.02, 0.9])
        )
    else:
        inside = above(session.plane.smooth(session.between(8, 30)), random.uniform(-1, 0.3)) > 0.5
    return np.where(inside, values, np.nan) if inside.mean() > 0.1 else values


# In the order in which they happen, with the chance of each.
STEPS = {
    scan_jitter: 0.012,
    saturated: 0.04,
    uneven_dark: 0.08,
    line_noise: 0.09,
    defects: 0.06,
    bayer: 0.015,
    demosaiced: 0.03,
    smoothed: 0.07,
    clipped: 0.09,
    gamma: 0.07,
    logarithm: 0.025,
    enlarged: 0.06,
    deskewed: 0.03,
    rounded: 0.2,
    jpeg: 0.06,
    masked: 0.14,
}


def draw_steps(random, in_colour=False):
    steps = [step for step, chance in STEPS.items() if random.random() < chance]
    if in_colour and random.random() < 0.4:
        steps = [step for step in steps if step not in (jpeg, masked)] + [chroma_smoothed]
        if random.random() < 0.75:
            steps.append(jpeg)
    return steps
