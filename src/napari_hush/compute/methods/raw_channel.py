"""What a method that takes raw values is told about the channel that it is fitted to."""

from dataclasses import dataclass

from ..arrays import Triple
from ..arrays.context import RunContext
from ..network.reader import Overview
from ..network.survey import Group
from ..noise.model import NoiseModel
from .filters import Block


@dataclass(frozen=True)
class RawChannel:
    """One channel, in the image's own units."""

    shape: Triple
    models: tuple[NoiseModel, ...]  # one for each colour
    is_noise_given: bool  # whether those are the user's word or were measured, and so rule
    is_grey: bool  # the colours are copies of each other
    strength: float
    sample: list[Block]  # bounded, of blocks of one shape
    overviews: dict[Group, Overview]  # those that the noise estimate has made of this very sample
    context: RunContext  # the threads that the fit may use
