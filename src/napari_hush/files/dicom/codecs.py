"""A decoder plugin for pydicom, on imagecodecs.

pydicom's own choice for lossless JPEG is under the GPL; imagecodecs is installed anyway.
"""

import functools
from typing import Any

import imagecodecs
import numpy as np
from pydicom import uid
from pydicom.pixels import get_decoder

from ...compute.arrays import Pixels

_JPEG_LS = (uid.JPEGLSLossless, uid.JPEGLSNearLossless)
_JPEG = (uid.JPEGLossless, uid.JPEGLosslessSV1, uid.JPEGExtended12Bit)
_JPEG_2000 = (
    uid.JPEG2000Lossless,
    uid.JPEG2000,
    uid.HTJ2KLossless,
    uid.HTJ2KLosslessRPCL,
    uid.HTJ2K,
)
_SYNTAXES = _JPEG_LS + _JPEG + _JPEG_2000
_PLUGIN = "napari-hush"


def is_available(syntax: str) -> bool:
    """Whether this plugin decodes a transfer syntax. pydicom asks by this name."""
    return syntax in _SYNTAXES


def _decode_jpeg(encoded: bytes, samples: int) -> Pixels:
    # The colours are left as they are stored, since the header says what they are.
    space = "RGB" if samples == 3 else None
    pixels: Pixels = imagecodecs.jpeg8_decode(encoded, colorspace=space, outcolorspace=space)
    return pixels


def decode_frame(encoded: bytes, runner: Any) -> bytes:
    """The raw bytes of one compressed frame, for pydicom's `runner`."""
    if runner.transfer_syntax in _JPEG_LS:
        pixels = imagecodecs.jpegls_decode(encoded)
    elif runner.transfer_syntax in _JPEG:
        pixels = _decode_jpeg(encoded, runner.samples_per_pixel)
    else:
        pixels = imagecodecs.jpeg2k_decode(encoded)
        if runner.photometric_interpretation in ("YBR_ICT", "YBR_RCT"):
            runner.set_option("photometric_interpretation", "RGB")
    if pixels.ndim == 3:
        is_planar = pixels.shape[:2] != (runner.rows, runner.columns)
        runner.set_option("planar_configuration", int(is_planar))
    return bytes(np.ascontiguousarray(pixels).astype(runner.pixel_dtype).tobytes())


@functools.cache
def plugin_for(syntax: str) -> str:
    """The name to give pydicom for this transfer syntax; empty if its own decoders do."""
    if syntax not in _SYNTAXES:
        return ""
    if _PLUGIN not in get_decoder(syntax).available_plugins:
        get_decoder(syntax).add_plugin(_PLUGIN, (__name__, decode_frame.__name__))
    return _PLUGIN
