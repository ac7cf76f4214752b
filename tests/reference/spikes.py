"""A spike's layers by morphology, and what is measured on them."""

import numpy as np
from scipy import ndimage


def spike_at(frame, peak, noise):
    """(size, halo, height) of the upward spike at `peak`, which is far from the border."""
    y, x = peak
    ring = np.ones((5, 5), bool)
    ring[1:-1, 1:-1] = False
    level = np.sort(frame[y - 2 : y + 3, x - 2 : x + 3][ring])[8]
    beside = frame[[y, y, y - 1, y + 1], [x - 1, x + 1, x, x]] - level
    rise = frame[peak] - level
    second = np.sort(frame[y - 1 : y + 2, x - 1 : x + 2], axis=None)[-2] - level
    share = 0.5 if second < 0.5 * rise else 0.3
    if beside.max() > 0.3 * rise and beside.min() + 2 * noise < 0.03 * rise:
        share = 0.1
    cut = level + max(share * (frame[peak] - level), 3.5 * noise)
    labels, _ = ndimage.label(frame > cut, np.ones((3, 3)))
    core = labels == labels[peak]
    rim = ndimage.binary_dilation(core) & ~core
    near, far = (ndimage.binary_dilation(core, np.ones((side, side))) for side in (3, 5))
    around = np.median(frame[far & ~near])
    top = frame[core].mean()
    edge = frame[rim].mean()
    return core.sum(), (edge - around) / (top - around), (top - max(edge, around)) / noise
