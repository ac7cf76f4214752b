"""Regenerate the calibration that turns cone ratios into a radius without a reference.

    python scripts/calibrate_blur.py

The images are scikit-image's bundled pictures and generated specimens, taken as sharp.
"""

import json
from pathlib import Path

import numpy as np
from skimage import data

from napari_hush.compute.arrays.holes import HoleRule
from napari_hush.compute.blur import pooled, radius
from napari_hush.compute.blur.details import Details, PlaneNoise
from napari_hush.compute.blur.models import add_blur
from napari_hush.compute.experiments import phantoms
from napari_hush.compute.noise.model import NoiseModel

PICTURES = (
    "astronaut brick camera chelsea coffee coins grass gravel immunohistochemistry page rocket text"
)
RADII = np.arange(0, 12.5, 0.5)
NOISE = 0.01  # of an image's range


def scenes():
    """Lists of related images, which are left out together when the interval is measured."""
    for name in PICTURES.split():
        image = getattr(data, name)().astype(float)
        image = image.mean(axis=2) if image.ndim == 3 else image
        even = image[: len(image) // 2 * 2, : image.shape[1] // 2 * 2]
        yield [image, (even[::2, ::2] + even[1::2, ::2] + even[::2, 1::2] + even[1::2, 1::2]) / 4]
    for seed in range(4):
        yield [phantoms.dead_leaves(256, seed)]
        yield [phantoms.nuclei((256, 256), 10 + 20 * seed, 8 + 4 * seed, seed)]
    yield [phantoms.filaments((256, 256), count) for count in (15, 60)]


def energies(image, blur, random):
    sigma = NOISE * np.ptp(image)
    noisy = add_blur(image, blur) + random.normal(0, sigma, image.shape)
    details = Details(noisy, PlaneNoise(NoiseModel(sigma=sigma), HoleRule()), radius.SCALES)
    return pooled.pool(details, pooled.find_edges(details)).signal


def robust_fit(terms, values):
    weights = np.ones(len(values))
    for _ in range(30):
        design = np.vstack([terms * weights[:, None], 0.03 * np.eye(terms.shape[1])])
        fit = np.linalg.lstsq(design, np.pad(values * weights, (0, terms.shape[1])), rcond=None)[0]
        weights = np.hypot(values - terms @ fit, 0.3) ** -0.5
    return fit


def calibrate():
    random = np.random.default_rng(0)
    images = [(number, image) for number, scene in enumerate(scenes()) for image in scene]
    signal = np.array([[energies(image, blur, random) for blur in RADII] for _, image in images])
    in_focus = np.repeat(pooled.ratio_of(signal[:, 0].T), len(RADII))
    signal = signal.reshape(-1, 3).T
    scene, truth = (
        np.repeat([number for number, _ in images], len(RADII)),
        np.tile(RADII, len(images)),
    )
    terms, found = radius.terms(signal), np.empty(len(truth))
    for number in set(scene):
        others = scene != number
        found[~others] = terms[~others] @ robust_fit(terms[others], truth[others])
    found = found.clip(0, radius.LARGEST)
    centres = np.arange(0.0, 13, 2)
    errors = np.array(
        [np.quantile((truth - found)[np.abs(found - c) < 1.5], [0.05, 0.95]) for c in centres]
    )
    fine, coarse = np.log2(pooled.scale_ratios(signal))
    print(f"median error on images left out: {np.median(np.abs(found - truth)):.2f} px")

    def rounded(values):
        return np.round(values, 4).tolist()

    return {
        "radius": rounded(robust_fit(terms, truth)),
        "score_in_focus": rounded(robust_fit(terms, 10 * in_focus) / 10),
        "class_boundary": rounded(np.median(in_focus)),
        "limits": {
            "fine": rounded(np.quantile(fine, [0.005, 1])),
            "difference": rounded(np.quantile(coarse - fine, [0.01, 0.99])),
        },
        "interval": {
            "radius": rounded(centres),
            "below": rounded(np.maximum(-errors[:, 0], 0.5)),
            "above": rounded(np.maximum(errors[:, 1], 0.5)),
        },
    }


if __name__ == "__main__":
    lines = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in calibrate().items())
    Path(radius.__file__).with_name("calibration.json").write_text(f"{{\n{lines}\n}}\n")
