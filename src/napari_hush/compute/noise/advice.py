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
TEXTURE = (
    "Fine texture covers the image and may hide the noise, so noise may remain. If it does, raise "
    'the strength; if the grain is speckle, name the kind "speckle" or "log-speckle".'
)
MAY_ERASE = (
    "The fine grain is taken for noise, but some of it could be the specimen's, so detail may be "
    "erased. Look at what was removed, and lower the strength if it shows structure."
)
PERSISTENT = (
    "Much of the finest grain is the same in neighbouring frames or planes, so it is kept as "
    "detail. If it is a pattern of the detector, subtract a dark frame or give the noise."
)
MOVED = (
    "The two recordings differ by more than their noise, so some noise may remain. "
    "Use recordings of a still specimen, or align them first."
)
LOG_COMPRESSED = (
    "This speckle has been compressed for display, and is treated as such. Name the kind "
    '"log-speckle" for such pictures.'
)
LOOKS_RICIAN = (
    "This looks like magnitude MRI, whose noise makes dark parts too bright. That floor is kept, "
    'since nothing says what the image is; to subtract it, name the kind "rician".'
)
OTHER_SHAPE = "The model's map of the noise level is for "
DEFECTS = "Detector defects were found: "


def other_shape(measured: tuple[int, ...], given: tuple[int, ...]) -> str:
    def words(extent: tuple[int, ...]) -> str:
        return " x ".join(map(str, extent))

    return (
        f"{OTHER_SHAPE}{words(measured)} frames, planes, rows and "
        f"columns, but the image has {words(given)}, so a low level is used along the axes that "
        "differ. Estimate the noise from this image instead."
    )


def warn(sentences: Iterable[str], stacklevel: int) -> None:
    """Issue each sentence as a `NoiseWarning`; `stacklevel` is as for the caller's own."""
    for sentence in sentences:
        warnings.warn(sentence, NoiseWarning, stacklevel=stacklevel + 1)
