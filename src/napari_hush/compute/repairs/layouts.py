"""Regular patterns that an image has by design, and that look like defects."""

import numpy as np

from ..arrays import Float32s

_MOST_PIXELS = 512  # along each side
_SIGNIFICANT = 7  # standard errors
_LEAST_DEPTH = 0.03  # of the light: colour filters differ by more, and amplifiers by less
_SMALLEST_TILE = 16  # pixels


def is_colour_mosaic(frame: Float32s) -> bool:
    """Whether the pixels lie behind a 2 x 2 pattern of filters, as in a raw colour frame.

    That leaves a chequerboard which, unlike interference, is the stronger the more light there is.
    """
    height, width = (min(n, _MOST_PIXELS) // 2 * 2 for n in frame.shape)
    top, left = ((n - m) // 4 * 2 for n, m in zip(frame.shape, (height, width), strict=True))
    part = frame[top : top + height, left : left + width]
    a, b, c, d = (part[y::2, x::2].astype(float) for y, x in np.ndindex(2, 2))
    known = np.isfinite(a + b + c + d)
    if known.sum() < 2:
        return False
    raw_chequer = (a - b - c + d)[known]
    raw_light = (a + b + c + d)[known]
    chequer = raw_chequer - raw_chequer.mean()
    light = raw_light - raw_light.mean()
    spread = np.square(light).sum() + 1e-30
    depth = (chequer * light).sum() / spread
    error = np.sqrt(np.square(light * (chequer - depth * light)).sum()) / spread
    # Edges along a diagonal leave a chequerboard too, but of either sign.
    mean_error = chequer.std() / np.sqrt(known.sum())
    is_signed = abs(raw_chequer.mean()) > _SIGNIFICANT * mean_error
    return bool(is_signed and abs(depth) > max(_SIGNIFICANT * error, _LEAST_DEPTH))


def are_tile_borders(runs: list[range], length: int) -> bool:
    """Whether these runs of lines cut an axis into equal tiles, as in a montage of slices."""
    starts = [run.start for run in runs]
    if len(starts) == 2:  # any two are evenly spaced, so the edges must be in step too
        gap = starts[1] - starts[0]
        before = starts[0] - gap
        after = starts[1] + gap
        if max(abs(before), abs(after - length)) > len(runs[0]):
            return False
        starts = [before, *starts]
    gaps = np.diff(starts)
    return bool(len(gaps) > 1 and gaps.min() >= _SMALLEST_TILE and not (gaps % gaps.min()).any())
