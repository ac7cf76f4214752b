"""Non-local means, pixel by pixel. Arrays are (colours, Z, Y, X)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from .basics import gaussian, rough_exp2


def patches(values, shape):
    """(colours, Z, Y, X, *shape), mirrored about the edge pixels."""
    padded = np.pad(values, [(0, 0)] + [(n // 2, n // 2) for n in shape], "reflect")
    return sliding_window_view(padded, shape, (1, 2, 3))


def coarser(values, factors):
    """P_z: means of boxes, the last of which repeats the edge."""
    ends = [(0, -n % f) for n, f in zip(values.shape[1:], factors, strict=True)]
    padded = np.pad(values, [(0, 0), *ends], "edge")
    z, y, x = factors
    return sliding_window_view(padded, factors, (1, 2, 3))[:, ::z, ::y, ::x].mean((4, 5, 6))


def _average(guide, example_guide, example, patch, window, log_weight):
    own = patches(guide, patch.shape)
    others = patches(example_guide, patch.shape)
    shape = np.array(guide.shape[1:])
    other_shape = np.array(example.shape[1:])
    result = np.empty(guide.shape)
    for pixel in np.ndindex(*shape):
        centre = np.maximum(other_shape * (np.array(pixel) + 1) // shape, 1) - 1
        low = np.maximum(centre - window, 0)
        high = np.minimum(centre + window + 1, other_shape)
        positions = np.indices(high - low).reshape(3, -1) + low[:, None]
        squares = (others[:, *positions] - own[:, *pixel][:, None]) ** 2
        logs = log_weight((squares * patch).sum((2, 3, 4)).mean(0), positions.T - pixel)
        weights = np.exp(logs - logs.max())
        result[:, *pixel] = example[:, *positions] @ weights / weights.sum()
    return result


def paper(image, example, patch, window, h):
    return _average(image, example, example, patch, window, lambda distance, _: -distance / h**2)


def _adaptive_weighting(image, window, h, sigma, falloff, rough):
    """Smoothed patches, less the distance that noise explains, and near pixels first."""
    blur = gaussian(0.55, [int(n > 1) for n in image.shape[1:]])
    covariance = np.pad(signal.correlate(blur, blur), max(window)) * sigma**2
    middle = np.array(covariance.shape) // 2

    def log_weight(distance, shifts):
        noise = 2 * (covariance[*middle] - covariance[*(middle + shifts).T])
        far = (shifts**2).sum(1) / (2 * (falloff * max(window)) ** 2)
        logs = 0.9 * np.log(2) - far - np.maximum(distance - noise, 0) / h**2
        logs = np.log(rough_exp2(logs / np.log(2))) if rough else logs
        return np.where(shifts.any(1), logs, 0)

    return ndimage.correlate(image, blur[None], mode="mirror"), log_weight


def per_pixel(image, patch, window, h, sigma, falloff, rough=False):
    guide, log_weight = _adaptive_weighting(image, window, h, sigma, falloff, rough)
    return _average(guide, guide, image, patch, window, log_weight)


def adaptive(image, patch, window, h, sigma, falloff, rough=False):
    """Of two pixels, the earlier one's cell gives the weight. The image is mirrored."""
    guide, log_weight = _adaptive_weighting(image, window, h, sigma, falloff, rough)
    cell = np.array([2 if n > 1 else 1 for n in patch.shape])
    # The mean of the patches of a cell's pixels, made constant on squares of a cell's size.
    wide = signal.convolve(patch, np.full(cell, 1 / cell.prod()))
    wide = np.kron(coarser(wide[None], cell)[0], np.ones(cell))
    margin = 2 * (max(window) + max(patch.shape))
    guide, values = (
        np.pad(a, [(0, 0)] + [(margin, margin)] * 3, "reflect") for a in (guide, image)
    )
    windows = sliding_window_view(guide, wide.shape, (1, 2, 3))
    shifts = np.array(list(np.ndindex(*(2 * np.array(window) + 1)))) - window
    backwards = np.arange(len(shifts))[:, None] < len(shifts) // 2
    result = np.empty(image.shape)
    for pixel in np.ndindex(image.shape[1:]):
        here = np.add(pixel, margin)
        corners = (here + shifts * backwards) // cell * cell - np.array(patch.shape) // 2
        others = corners + np.where(backwards, -shifts, shifts)
        squares = (windows[:, *corners.T] - windows[:, *others.T]) ** 2
        weights = np.exp(log_weight((squares * wide).sum((2, 3, 4)).mean(0), shifts))
        result[:, *pixel] = values[:, *(here + shifts).T] @ weights / weights.sum()
    return result
