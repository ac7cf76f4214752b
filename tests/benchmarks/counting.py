"""Counting after denoising: touching nuclei, and dim spots. Each rival gets its best settings."""

import numpy as np
from common import table
from scipy import ndimage, spatial
from skimage import feature, filters

import napari_hush as hush

_SIDE = 256
_FIELDS = 8
_WIDTHS = (0.7, 1, 1.3, 1.6, 2, 2.5, 3)  # of the Gaussian blur
_RADIUS = 9  # of a nucleus, in pixels
_NUCLEI = 60
_NUCLEUS_PHOTONS = 2.0  # in a pixel, above a background of 1
_SPOTS = 60
_SPOT_WIDTH = 1.3
_NEAR = 2.5  # pixels between a spot and where it is found


def _scattered(random, count, distance, margin):
    places = np.empty((0, 2))
    while len(places) < count:
        place = random.uniform(margin, _SIDE - margin, 2)
        if np.all(np.hypot(*(places - place).T) > distance):
            places = np.vstack([places, place])
    return places


def _distances(places):
    rows, columns = np.ogrid[:_SIDE, :_SIDE]
    return (np.hypot(rows - y, columns - x) for y, x in places)


def nuclei_field(seed):
    """Photon counts of round nuclei, many of which touch or overlap a little."""
    random = np.random.default_rng(seed)
    light = np.zeros((_SIDE, _SIDE))
    for distance in _distances(_scattered(random, _NUCLEI, 1.6 * _RADIUS, _RADIUS + 3)):
        inside = np.clip(_RADIUS * random.uniform(0.85, 1.15) - distance + 0.5, 0, 1)
        light = np.maximum(light, inside * random.uniform(0.8, 1.2))
    return random.poisson(1 + _NUCLEUS_PHOTONS * ndimage.gaussian_filter(light, 0.8)).astype("u2")


def count_nuclei(image):
    """As the recipe in docs/counting.md finds the seeds of its watershed."""
    inside = ndimage.binary_fill_holes(image > filters.threshold_otsu(image))
    depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(inside), 1)
    return len(feature.peak_local_max(depth, min_distance=5, threshold_abs=3))


def spot_field(peak, seed):
    """The image, with noise of deviation 10, and the places of its spots."""
    random = np.random.default_rng(seed)
    places = _scattered(random, _SPOTS, 10, 6)
    light = sum(np.exp(-0.5 * (each / _SPOT_WIDTH) ** 2) for each in _distances(places))
    return (100 + 10 * (peak * light + random.standard_normal(light.shape))).astype("f4"), places


def best_f1(images, truths):
    """For local maxima above one threshold, the best that serves all fields."""
    heights = []
    hits = []
    for image, truth in zip(images, truths, strict=True):
        found = feature.peak_local_max(image, min_distance=3, num_peaks=10 * _SPOTS)
        distances, nearest = spatial.KDTree(truth).query(found)
        near = np.flatnonzero(distances < _NEAR)
        highest_of_each = near[np.unique(nearest[near], return_index=True)[1]]
        heights += list(image[tuple(found.T)])
        hits += list(np.isin(np.arange(len(found)), highest_of_each))
    right = np.cumsum(np.array(hits)[np.argsort(heights)[::-1]])
    return np.max(2 * right / (np.arange(1, len(right) + 1) + sum(map(len, truths))))


def _blurred(images, width):
    return [ndimage.gaussian_filter(image.astype("f4"), width) for image in images]


def _row(title, images, score, best):
    results = [hush.denoise(image) for image in images]
    blur = best(score(_blurred(images, width)) for width in _WIDTHS)
    return [title, score(images), blur, score(results)]


def counting(data):
    def count_error(images):
        return np.mean([abs(count_nuclei(image) - _NUCLEI) for image in images])

    fields = [nuclei_field(seed) for seed in range(_FIELDS)]
    rows = [_row(f"Error in the count of {_NUCLEI} touching nuclei", fields, count_error, min)]
    for peak in (3, 2, 1.5):
        images, truths = zip(*(spot_field(peak, seed) for seed in range(_FIELDS)), strict=True)
        title = f"Best F1 for spots of {peak} deviations"
        rows.append(_row(title, images, lambda each, truths=truths: best_f1(each, truths), max))
    return table(["", "Recording", "Best Gaussian blur", "Auto"], rows)
