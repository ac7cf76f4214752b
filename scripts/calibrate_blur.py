"""Regenerate the calibration that turns cone ratios into a radius and its interval.

    python scripts/calibrate_blur.py

The images are scikit-image's bundled pictures and generated specimens, taken as sharp.
"""

import json
from pathlib import Path

import numpy as np
from skimage import data

from blur_scenes import SHAPES, dead_leaves, equivalent_kernel
from napari_hush.compute.arrays.holes import HoleRule
from napari_hush.compute.blur import pooled, radius
from napari_hush.compute.blur.details import Details, PlaneNoise
from napari_hush.compute.blur.models import convolve
from napari_hush.compute.experiments import phantoms
from napari_hush.compute.noise.model import NoiseModel

PICTURES = (
    "astronaut brick camera chelsea coffee coins grass gravel immunohistochemistry page rocket text"
)
RADII = np.arange(0, 12.5, 0.5)
NOISE = 0.01  # of an image's range
TAILS = [0.05, 0.95]
SHAPE_RADII = [0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 10, 13]  # to invert from 0.5 to 10 by any shape
SHAPE_SIDE = 256  # pixels of each image; what a shape does to the radius hardly depends on it


def scenes():
    """Lists of related images, which are left out together when the interval is measured."""
    for name in PICTURES.split():
        image = getattr(data, name)().astype(float)
        image = image.mean(axis=2) if image.ndim == 3 else image
        even = image[: len(image) // 2 * 2, : image.shape[1] // 2 * 2]
        yield [image, (even[::2, ::2] + even[1::2, ::2] + even[::2, 1::2] + even[1::2, 1::2]) / 4]
    for seed in range(4):
        yield [dead_leaves(256, seed)]
        yield [phantoms.nuclei((256, 256), 10 + 20 * seed, 8 + 4 * seed, seed)]
    yield [phantoms.filaments((256, 256), count) for count in (15, 60)]


def observed(image, shape, blur, random):
    sigma = NOISE * np.ptp(image)
    noisy = convolve(image, equivalent_kernel(shape, blur)) + random.normal(0, sigma, image.shape)
    return Details(noisy, PlaneNoise(NoiseModel(sigma=sigma), HoleRule()), radius.SCALES)


def energies(images, shape, radii, random):
    """(scale, image, radius)."""

    def of(details):
        return pooled.pool(details, pooled.find_edges(details)).signal

    found = [[of(observed(image, shape, blur, random)) for blur in radii] for image in images]
    return np.moveaxis(found, -1, 0)


def rounded(values):
    return np.round(values, 4).tolist()


def robust_fit(terms, values):
    weights = np.ones(len(values))
    for _ in range(30):
        design = np.vstack([terms * weights[:, None], 0.03 * np.eye(terms.shape[1])])
        fit = np.linalg.lstsq(design, np.pad(values * weights, (0, terms.shape[1])), rcond=None)[0]
        weights = np.hypot(values - terms @ fit, 0.3) ** -0.5
    return fit


def blind_errors(discs, by_shape, scene):
    """The tails of the error on each scene, when it is left out of the fit.

    `discs` are the energies at all radii, and `by_shape` those of each shape at the whole ones.
    """
    found = np.empty((len(SHAPES), len(scene), len(RADII[::2])))
    for number in set(scene):
        own = scene == number
        terms = radius.terms(discs[:, ~own].reshape(3, -1))
        fit = robust_fit(terms, np.tile(RADII, np.sum(~own)))
        found[:, own] = [radius.terms(signal[:, own]) @ fit for signal in by_shape]
    found = found.clip(0, radius.LARGEST)
    errors, centres = RADII[::2] - found, np.arange(0.0, 13, 2)
    print(f"median error on images left out: {np.median(np.abs(errors)):.2f} px")
    tails = np.array([np.quantile(errors[np.abs(found - c) < 1.5], TAILS) for c in centres])
    return {
        "radius": rounded(centres),
        "below": rounded(np.maximum(-tails[:, 0], 0.5)),
        "above": rounded(np.maximum(tails[:, 1], 0.5)),
    }


def shape_errors(images, random):
    """With a reference: how far the truth lies from the disc that matches a blur of any shape."""
    centres, errors = np.array(SHAPE_RADII[:-1]), []
    for image in images:
        sharp = observed(image, "disc", 0, random)
        edges = pooled.find_edges(sharp)
        curve, of_image = radius.ReferenceCurve(sharp, edges), []
        for shape in SHAPES[1:]:
            blurred = (observed(image, shape, blur, random) for blur in SHAPE_RADII)
            found = [max(curve.radius(pooled.pool(b, edges).score), radius.UNSEEN) for b in blurred]
            of_image.append(np.interp(centres, found, SHAPE_RADII) - centres)
        errors.append(of_image)
    below, above = np.quantile(errors, TAILS, axis=0)
    return {
        "radius": rounded(centres),
        "below": rounded(-below.min(axis=0, initial=0) + 0),
        "above": rounded(above.max(axis=0, initial=0)),
    }


def calibrate():
    random = np.random.default_rng(0)
    numbered = [(number, image) for number, scene in enumerate(scenes()) for image in scene]
    scene, images = np.array([n for n, _ in numbered]), [image for _, image in numbered]
    discs = energies(images, "disc", RADII, random)
    others = [energies(images, shape, RADII[::2], random) for shape in SHAPES[1:]]
    in_focus = np.repeat(pooled.ratio_of(discs[..., 0]), len(RADII))
    signal = discs.reshape(3, -1)
    terms, (fine, coarse) = radius.terms(signal), np.log2(pooled.scale_ratios(signal))
    return {
        "radius": rounded(robust_fit(terms, np.tile(RADII, len(images)))),
        "score_in_focus": rounded(robust_fit(terms, 10 * in_focus) / 10),
        "class_boundary": rounded(np.median(in_focus)),
        "limits": {
            "fine": rounded(np.quantile(fine, [0.005, 1])),
            "difference": rounded(np.quantile(coarse - fine, [0.01, 0.99])),
        },
        "interval": blind_errors(discs, [discs[..., ::2], *others], scene),
        "other_shapes": shape_errors([i[:SHAPE_SIDE, :SHAPE_SIDE] for i in images], random),
    }


if __name__ == "__main__":
    lines = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in calibrate().items())
    Path(radius.__file__).with_name("calibration.json").write_text(f"{{\n{lines}\n}}\n")
