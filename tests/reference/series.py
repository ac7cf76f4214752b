"""The formulas of merging frames, written plainly and for one patch at a time."""

import numpy as np
from scipy import ndimage


def cut(frames, path, patch):
    padded = np.pad(frames, [(0, 0)] + [(50, 50)] * 3, constant_values=np.nan)
    return np.stack(
        [
            frame[tuple(slice(50 + at, 50 + at + n) for at, n in zip(corner, patch, strict=True))]
            for frame, corner in zip(padded, path, strict=True)
        ]
    )


def add_patches(shape, paths, values, weights):
    """The weighted sum of `values`, (patches, frames, Z, Y, X), in frames of `shape`."""
    sums = np.zeros(shape)
    for i, t, *pixel in np.ndindex(values.shape):
        at = paths[i, t] + pixel
        if (at >= 0).all() and (at < shape[1:]).all():
            sums[(t, *at)] += weights[tuple(pixel)] * values[(i, t, *pixel)]
    return sums


def bilinear(frame, corner, side):
    rows, columns = np.indices((side, side))
    return ndimage.map_coordinates(frame, (rows + corner[0], columns + corner[1]), order=1)


def search(frames, corner, weights, step, furthest, swerve=0.04, memory=3):
    """The shifts of one square, by matching each frame to a running mean of the ones before."""

    def square(t, shift):
        y, x = corner + shift
        return frames[t, y : y + len(weights), x : x + len(weights)].astype(float)

    def mismatch(difference):
        known = np.isfinite(difference)
        mean = np.average(difference[known], weights=weights[known])
        return np.average((difference[known] - mean) ** 2, weights=weights[known])

    middle, shifts = len(frames) // 2, np.zeros((len(frames), 2), int)
    for order in (range(middle + 1, len(frames)), range(middle - 1, -1, -1)):
        last = shifts[middle]
        template = square(middle, last)
        for lag, t in enumerate(order, 1):
            near = [last + move - step for move in np.ndindex(2 * step + 1, 2 * step + 1)]
            near = [shift for shift in near if np.abs(shift).max() <= furthest]
            costs = [
                mismatch(square(t, shift) - template)
                * (1 + swerve * np.linalg.norm(shift - last * (1 + 1 / lag)))
                for shift in near
            ]
            shifts[t] = last = near[np.argmin(costs)]
            new = square(t, last)
            template = np.where(np.isnan(template), new, template)
            template += np.nan_to_num(new - template) / min(lag + 1, memory)
    return shifts
