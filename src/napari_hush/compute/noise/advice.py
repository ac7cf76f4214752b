"""What the estimate tells the user. Each warning names what was found, and what to do."""

import warnings
from collections.abc import Iterable


class NoiseWarning(UserWarning):
    """The noise could not be measured with confidence, or the model does not fit the image.

    `denoise` issues it. The same sentences are in `NoiseModel.warnings`.
    """

    def __init__(self, sentence: str) -> None:
        super().__init__(sentence)


DRAWING = (
    "This looks like a label image, a mask or a drawing, which has no noise, so it is left "
    "unchanged. If it is a measurement, give the noise."
)
TOO_LITTLE = (
    "There are too few pixels to measure the noise, so the image is left unchanged. Give the noise."
)
TEXTURE = (
    "Fine texture covers the image and may hide the noise, so a cautious level is used. If noise "
    'remains, give its level; if the grain is speckle, name the kind "speckle" or "log-speckle".'
)
PERSISTENT = (
    "Much of the finest grain is the same in neighbouring frames or planes, so it is kept as "
    "detail. If it is a pattern of the detector, subtract a dark frame or give the noise."
)
ABOVE_BACKGROUND = (
    "The specimen is much grainier than the empty background, so the background's lower level is "
    "used. If noise remains, give its level."
)
MISFIT = (
    "The level of the noise fits this model poorly, so the image may have been processed. Look at "
    "what was removed, and use the raw image or a lower strength if it shows structure."
)
LOG_COMPRESSED = (
    'This speckle has been compressed for display, so it is treated as "log-speckle". Name that '
    "kind for such pictures."
)


def other_shape(measured: tuple[int, ...], given: tuple[int, ...]) -> str:
    def words(extent: tuple[int, ...]) -> str:
        return " x ".join(map(str, extent))

    return (
        f"The model's map of the noise level is for {words(measured)} frames, planes, rows and "
        f"columns, but the image has {words(given)}, so a low level is used along the axes that "
        "differ. Estimate the noise from this image instead."
    )


def warn(sentences: Iterable[str], stacklevel: int) -> None:
    """Issue each sentence as a `NoiseWarning`; `stacklevel` is as for the caller's own."""
    for sentence in sentences:
        warnings.warn(sentence, NoiseWarning, stacklevel=stacklevel + 1)
