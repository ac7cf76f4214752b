"""Classical filters to compare with. Each takes a (Y, X, samples) plane and its noise deviation.

Their settings follow the noise, at the factors that give the best mean PSNR on photographs.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ..arrays.types import Floats


def gaussian_blur(plane: Floats, sigma: float) -> Floats:
    # Wider, the smaller the image's own contrast is beside the noise.
    contrast = np.sqrt(max(plane.var() - sigma**2, 0.05 * sigma**2))
    width = float(np.clip(1.4 * np.sqrt(sigma / contrast), 0.3, 3))
    return np.asarray(ndimage.gaussian_filter(plane, (width, width, 0)))


def total_variation(plane: Floats, sigma: float) -> Floats:
    from skimage.restoration import denoise_tv_chambolle

    return np.asarray(sigma * denoise_tv_chambolle(plane / sigma, 0.75, channel_axis=-1))


def bilateral(plane: Floats, sigma: float) -> Floats:
    from skimage.restoration import denoise_bilateral

    low, span = plane.min(), np.ptp(plane) or 1.0
    colour = plane.shape[2] > 1
    scaled = (plane - low) / span
    result = denoise_bilateral(
        scaled if colour else scaled[..., 0],
        sigma_color=2.2 * sigma / span * np.sqrt(plane.shape[2]),
        # A flat window: scikit-image's spatial weights are off centre, and would shift the image.
        win_size=5,
        sigma_spatial=100,
        mode="symmetric",
        channel_axis=-1 if colour else None,
    )
    return np.asarray(result.reshape(plane.shape) * span + low)


def anisotropic_diffusion(plane: Floats, sigma: float, steps: int = 10) -> Floats:
    """Perona and Malik's diffusion, with the stopping function 1 / (1 + |gradient|² / K²)."""
    result, stop = plane.astype(float), 0.8 * sigma
    for _ in range(steps):
        change = np.zeros_like(result)
        for axis in (0, 1):
            gradient = np.diff(result, axis=axis)
            flow = gradient / (1 + np.mean(gradient**2, axis=2, keepdims=True) / stop**2)
            change += np.diff(flow, axis=axis, prepend=0, append=0)
        result += 0.15 * change
    return result


BASELINES: dict[str, Callable[[Floats, float], Floats]] = {
    "Total variation": total_variation,
    "Anisotropic diffusion": anisotropic_diffusion,
    "Bilateral": bilateral,
    "Gaussian blur": gaussian_blur,
}
