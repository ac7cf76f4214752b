"""Generated scenes on which methods differ, and a measure of invented detail."""

import numpy as np
from scipy import ndimage

from napari_hush.compute.experiments import phantoms


def soft_cells(side=192):
    """What a widefield microscope passes of nuclei and fibres, from 0 to about 1."""
    sharp = phantoms.nuclei((side, side), 8) + 0.5 * phantoms.filaments((side, side), 10)
    return ndimage.gaussian_filter(sharp, 2.0)


def invented(result, truth):
    """The root mean square of the fine detail in the error."""
    error = np.asarray(result, float) - truth
    return (error - ndimage.gaussian_filter(error, 1.5)).std()
