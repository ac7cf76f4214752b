"""What a file states of its microscope, as a deconvolution needs it."""

from collections.abc import Sequence

from ..compute.deconvolution.spreads import Optics, PixelSize
from ..compute.methods.contract import Method
from ..compute.methods.deconvolution import Deconvolution
from . import units
from .stack import ChannelMetadata, Stack

# The refractive index that an objective is built for, by OME's and Zeiss's names for its medium.
IMMERSIONS = {"Air": 1.0, "Water": 1.333, "WaterDipping": 1.333, "Oil": 1.518}
# By OME's names for the modes of acquisition, which Zeiss uses too.
ACQUISITION_MODES = {
    "WideField": "widefield",
    "LaserScanningConfocalMicroscopy": "confocal",
    "SpinningDiskConfocal": "confocal",
}


def stated_optics(channels: Sequence[ChannelMetadata]) -> list[Optics]:
    """The optics of each channel, as far as they are stated."""
    return [
        Optics.plausible(
            channel.microscope,
            na=channel.aperture,
            wavelength=channel.emission,
            refractive_index=channel.refractive_index,
            pinhole=channel.pinhole,
            excitation=channel.excitation,
        )
        for channel in channels
    ]


def micrometres(stack: Stack) -> PixelSize:
    """The pixel size along Z, Y and X; without Z if only that is unknown."""
    lengths = {a: stack.spacing[a] for a in "ZYX" if a in stack.spacing and a in stack.axes}
    sizes = units.converted(lengths, stack.unit, "micrometer")
    return tuple(sizes.values()) if {"Y", "X"} <= set(sizes) else None


def with_stated_optics(method: Method, stack: Stack) -> Method:
    """A deconvolution, completed by what the file states. Any other method is left as it is."""
    if not isinstance(method, Deconvolution):
        return method
    return method._completed_by(stated_optics(stack.channels), micrometres(stack))


def without_stated_optics(method: Method, stack: Stack) -> Method:
    """The method that made a result, less the facts that other files will state for themselves."""
    if not isinstance(method, Deconvolution):
        return method
    return method._without(stated_optics(stack.channels), micrometres(stack))
