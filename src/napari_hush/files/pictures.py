"""PNG, JPEG and BMP."""

import json
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image

from .stack import Stack
from .streaming import Stream, in_order


def read(path: Path) -> Stack:
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", Image.DecompressionBombWarning
        )  # Pillow refuses absurd sizes
        with Image.open(path) as picture:
            if picture.format == "PNG" and picture.mode not in ("P", "1"):
                data = imagecodecs.png_decode(path.read_bytes())  # Pillow cuts 16-bit colour to 8
            else:
                known = picture.mode in ("L", "RGB", "RGBA")
                data = np.asarray(
                    picture
                    if known
                    else picture.convert("RGBA" if picture.has_transparency_data else "RGB")
                )
            own = {
                name: picture.info[name] for name in ("exif", "icc_profile") if name in picture.info
            }
    return Stack(data, "YXS"[: data.ndim], own=own)


def _png_chunk(kind: bytes, content: bytes) -> bytes:
    return (
        struct.pack(">I", len(content))
        + kind
        + content
        + struct.pack(">I", zlib.crc32(kind + content))
    )


def write(path: Path, stack: Stack, record: dict[str, Any] | None, stream: Stream) -> None:
    is_png = path.suffix.lower() == ".png"
    if set(stack.axes) - set("YXS"):
        raise ValueError(
            f"{path.suffix} holds one plane, not the axes {stack.axes}; write TIFF instead."
        )
    if stack.data.dtype.name not in ("uint8", "uint16")[: 1 + is_png]:
        raise ValueError(
            f"{path.suffix} cannot hold {stack.data.dtype}; write TIFF, or give a --dtype."
        )
    data = stream.gather(in_order(stack.data, stack.axes, "YXS"[: len(stack.axes)]))
    text = json.dumps(record).encode()
    if is_png:
        encoded, header_end = imagecodecs.png_encode(data), 33
        note = _png_chunk(b"tEXt", b"napari-hush\0" + text) if record else b""
        path.write_bytes(encoded[:header_end] + note + encoded[header_end:])
    else:
        kept = {name: stack.own[name] for name in ("exif", "icc_profile") if name in stack.own}
        Image.fromarray(data).save(path, quality=98, subsampling=0, comment=text, **kept)
