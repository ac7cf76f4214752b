"""The type of an output's numbers. It follows from what is asked, never from the noise."""

from pathlib import Path
from typing import Any

import numpy as np

from ..compute.arrays import checks
from ..compute.arrays.axes import Layout
from ..compute.arrays.sampling import Sample
from ..compute.pipeline.settings import Settings
from ..files import formats
from ..files.refusals import Refusal
from ..files.stack import Stack

_MOST_CLIPPED = 0.01
_CLIPPED_BEYOND = 4  # deviations of the noise


def output_dtype(stack: Stack, settings: Settings, wanted: str, target: Path) -> np.dtype[Any]:
    """The type that `wanted` stands for, in the format that `target` names.

    "auto" keeps fractions, since rounding would undo the gain in a dim image. Whole numbers stay
    whole only where no pixel changes, or where the format has no others.
    """
    own: np.dtype[Any] = np.dtype(stack.data.dtype).newbyteorder("=")
    if own.kind == "c":
        if wanted not in ("auto", "keep"):
            raise Refusal(
                f"its pixels are complex numbers, which {wanted} cannot hold; leave out --dtype"
            )
        return own
    if wanted != "auto":
        return own if wanted == "keep" else np.dtype(wanted)
    is_copy = not settings.strength and not settings.repair
    if own.kind in "iu" and (is_copy or formats.named_format(target) is formats.PICTURE):
        return own
    return checks.result_dtype(own)


def refuse_clipping(stack: Stack, dtype: np.dtype[Any], deviation: float) -> None:
    """Refuse a type of whole numbers that would cut off more than noise of this `deviation`."""
    if dtype.kind not in "iu" or np.can_cast(stack.data.dtype, dtype):
        return
    limits = np.iinfo(dtype)
    margin = _CLIPPED_BEYOND * deviation
    for channel in range(stack.length("C")):
        values = Sample.take(stack.data, Layout.of(stack.data.shape, stack.axes), channel).crops
        beyond = (values < limits.min - margin) | (values > limits.max + margin)
        if beyond.mean() > _MOST_CLIPPED:
            raise Refusal(
                f"{dtype} would clip {beyond.mean():.0%} of its values, which are never rescaled; "
                "choose a wider --dtype"
            )
