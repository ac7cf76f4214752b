"""Classical filters to compare with. Each takes a (Y, X, colours) plane and its noise deviation.

Their settings follow the noise, at the factors that give the best mean PSNR on photographs.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ..arrays import Floats

# The Gaussian is wider, the smaller the image's own contrast is beside the noise.
_GAUSSIAN_WIDTH = 1.4  # pixels, where the two are equal
_NARROWEST, _WIDEST = 0.3, 3  # from no blur to all that a picture bears
_LEAST_CONTRAST = 0.05  # of the noise's variance; pure noise may measure less than none
_VARIATION_WEIGHT = 0.75  # in deviations of the noise, as are the next two
_BILATERAL_RANGE = 2.2
_DIFFUSION_EDGE = 0.8  # K
# A flat window: scikit-image's spatial weights are off centre, and would shift the image.
_BILATERAL_SIDE, _FLAT_SIGMA = 5, 100
_DIFFUSION_ITERATIONS = 10
_DIFFUSION_RATE = 0.15  # stable up to a quarter


def gaussian_blur(plane: Floats, sigma: float) -> Floats:
    contrast = np.sqrt(max(plane.var() - sigma**2, _LEAST_CONTRAST * sigma**2))
    width = float(np.clip(_GAUSSIAN_WIDTH * np.sqrt(sigma / contrast), _NARROWEST, _WIDEST))
    return np.asarray(ndimage.gaussian_filter(plane, (width, width, 0)))


def total_variation(plane: Floats, sigma: float) -> Floats:
    from skimage.restoration import denoise_tv_chambolle

    scaled = denoise_tv_chambolle(plane / sigma, _VARIATION_WEIGHT, channel_axis=-1)
    return np.asarray(sigma * scaled)


def bilateral(plane: Floats, sigma: float) -> Floats:
    from skimage.restoration import denoise_bilateral

    low, span = plane.min(), np.ptp(plane) or 1.0
    colour = plane.shape[2] > 1
    scaled = (plane - low) / span
    result = denoise_bilateral(
        scaled if colour else scaled[..., 0],
        sigma_color=_BILATERAL_RANGE * sigma / span * np.sqrt(plane.shape[2]),
        win_size=_BILATERAL_SIDE,
        sigma_spatial=_FLAT_SIGMA,
        mode="symmetric",
        channel_axis=-1 if colour else None,
    )
    return np.asarray(result.reshape(plane.shape) * span + low)


def anisotropic_diffusion(
    plane: Floats, sigma: float, iterations: int = _DIFFUSION_ITERATIONS
) -> Floats:
    """Perona and Malik's diffusion, with the stopping function 1 / (1 + |gradient|² / K²)."""
    result, edge = plane.astype(float), _DIFFUSION_EDGE * sigma
    for _ in range(iterations):
        change = np.zeros_like(result)
        for axis in (0, 1):
            gradient = np.diff(result, axis=axis)
            flow = gradient / (1 + np.mean(gradient**2, axis=2, keepdims=True) / edge**2)
            change += np.diff(flow, axis=axis, prepend=0, append=0)
        result += _DIFFUSION_RATE * change
    return result


BASELINES: dict[str, Callable[[Floats, float], Floats]] = {
    "Total variation": total_variation,
    "Anisotropic diffusion": anisotropic_diffusion,
    "Bilateral": bilateral,
    "Gaussian blur": gaussian_blur,
}
