import numpy as np
from scipy import ndimage

import napari_hush as hush
from support import noisy


def test_most_of_a_dim_lone_spot_survives():
    grid = np.zeros((192, 192))
    grid[16::32, 16::32] = 1
    spots = ndimage.gaussian_filter(grid, 1.3)
    spots *= 3 / spots.max()
    near = ndimage.distance_transform_edt(grid == 0) <= 4
    result = hush.denoise(noisy(spots, 1), noise=1)
    assert result[near].mean() - result[~near].mean() > 0.55 * spots[near].mean()
