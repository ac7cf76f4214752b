"""PNG, JPEG and BMP."""

import dataclasses
import json
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, ImageSequence

from ..compute.arrays import Pixels
from . import losses
from .embedding import KEY, parse_record
from .lazy import require_memory
from .losses import Fact
from .refusals import COPY_AGAIN, Refusal, cut_short, quietly
from .stack import PictureTags, Scene, Stack, Stamps, along
from .streaming import Stream

_SIGNATURE_BYTES = 8
_HEADER_END = 33
_BIT_DEPTH_AT = 24
_METRES_PER_INCH = 0.0254
_LONGEST_JPEG_COMMENT = 65533
# How colours are to be shown, and the user's own text.
_COPIED_CHUNKS = (b"sRGB", b"gAMA", b"cHRM", b"cICP", b"tEXt", b"zTXt", b"iTXt")
_RECORD_START = KEY.encode() + b"\0"


def scenes(path: Path) -> list[Scene]:
    """The one image of a picture file."""
    return [Scene(path)]


def _png_chunks(encoded: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = _SIGNATURE_BYTES
    kind = b""
    while kind != b"IEND":
        if at + 12 > len(encoded):
            raise cut_short("the file ends before its picture does")
        length, kind = struct.unpack_from(">I4s", encoded, at)
        yield kind, encoded[at + 8 : at + 8 + length]
        at += length + 12


def _png_chunk(kind: bytes, content: bytes) -> bytes:
    checksum = zlib.crc32(kind + content)
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", checksum)


def _decoded(picture: Image.Image) -> Pixels:
    if picture.mode in ("L", "LA", "I;16", "RGB", "RGBA"):
        return np.array(picture)
    return np.array(picture.convert("RGBA" if picture.has_transparency_data else "RGB"))


def _animation(picture: Image.Image, bit_depth: int) -> Stack:
    if bit_depth == 16 and picture.mode != "I;16":
        raise Refusal("it is an animation in 16-bit colour; save its frames as a TIFF stack")
    require_memory(4 * picture.n_frames * picture.width * picture.height, "save it as TIFF")
    frames = []
    durations = []
    for frame in ImageSequence.Iterator(picture):
        frames.append(_decoded(frame))
        durations.append(frame.info.get("duration", 0))
    if picture.info.get("default_image"):  # a still for viewers that cannot play it
        del frames[0], durations[0]
    data = np.stack(frames)
    axes = "TYXS"[: data.ndim]
    times = Stamps(along("T", np.cumsum([0, *durations[:-1]]), axes), "millisecond")
    return Stack(data, axes, stamps={"time": times} if all(durations) else {})


def _read(path: Path, picture: Image.Image) -> Stack:
    encoded = path.read_bytes() if picture.format == "PNG" else b""
    chunks = list(_png_chunks(encoded)) if encoded else []
    several = getattr(picture, "n_frames", 1) > 1
    if several and encoded:
        stack = _animation(picture, encoded[_BIT_DEPTH_AT])
    elif several and picture.format != "MPO":
        raise Refusal(f"it is a {picture.format} of several frames; save it as a TIFF stack")
    else:
        # Pillow cuts 16-bit colour to 8 bits.
        is_plain_png = encoded and picture.mode not in ("P", "1")
        data = imagecodecs.png_decode(encoded) if is_plain_png else _decoded(picture)
        if picture.mode == "P" and data.shape[-1] == 3 and (data == data[..., :1]).all():
            data = data[..., 0]
        stack = Stack(data, "YXS"[: data.ndim])
        if several:
            stack = stack.noting("only its main picture is read, and not those attached to it")
    is_cmyk = picture.mode == "CMYK"
    dpi = picture.info.get("dpi")
    orientation = picture.getexif().get(ExifTags.Base.Orientation, 1)
    look = PictureTags(
        orientation=orientation if orientation in range(1, 9) else 1,
        profile=None if is_cmyk else picture.info.get("icc_profile"),
        dpi=(float(dpi[0]), float(dpi[1])) if dpi and min(dpi) > 0 else None,
        exif=picture.info.get("exif"),
    )
    copied = [c for c in chunks if c[0] in _COPIED_CHUNKS and not c[1].startswith(_RECORD_START)]
    record = parse_record(picture.info.get(KEY) or picture.info.get("comment"))
    stack = dataclasses.replace(stack, picture=look, record=record, own={"png_chunks": copied})
    return stack.noting("its CMYK colours are converted to RGB") if is_cmyk else stack


def read(scene: Scene) -> Stack:
    """A picture or an animated PNG, with how it is to be shown."""
    try:
        with quietly():  # Pillow warns of large pictures, and refuses absurd ones
            picture = Image.open(scene.path)
    except Image.DecompressionBombError:
        raise Refusal(
            f"its header claims more than the limit of {2 * (Image.MAX_IMAGE_PIXELS or 0):,} "
            f"pixels; {COPY_AGAIN}, as TIFF if it really is that large"
        ) from None
    with picture:
        return _read(scene.path, picture)


def check(path: Path, stack: Stack) -> list[str]:
    """Refuse what is no single plane of 8 or 16 bits, and say what else is lost."""
    ending = path.suffix.lower()
    if any(stack.length(a) > 1 for a in set(stack.axes) - set("YXS")):
        raise Refusal(
            f"{ending} holds one plane, not the axes {stack.axes}; write TIFF instead, "
            "with --format tif for a folder."
        )
    dtypes = ("uint8", "uint16") if ending == ".png" else ("uint8",)
    if np.dtype(stack.data.dtype).name not in dtypes:
        raise Refusal(
            f"{ending} cannot hold {stack.data.dtype}; write TIFF, or give --dtype {dtypes[-1]}."
        )
    if ending != ".png" and stack.length("S") in (2, 4):
        raise Refusal(f"{ending} cannot hold transparency; write PNG or TIFF instead.")
    holds = [Fact.DPI]
    if ending != ".bmp":
        holds += [Fact.EXIF_ORIENTATION, Fact.PROFILE]
    return losses.report(stack, ending[1:].upper(), holds, has_extra_metadata=False)


def _exif(picture: PictureTags) -> bytes | None:
    if picture.exif or picture.orientation == 1:
        return picture.exif
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = picture.orientation
    return bytes(exif.tobytes())


def _png_metadata(stack: Stack) -> Iterator[tuple[bytes, bytes]]:
    if stack.picture.profile:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(stack.picture.profile)
    if exif := _exif(stack.picture):
        yield b"eXIf", exif.removeprefix(b"Exif\0\0")
    if stack.picture.dpi:
        per_metre = (min(round(n / _METRES_PER_INCH), 2**31 - 1) for n in stack.picture.dpi)
        yield b"pHYs", struct.pack(">IIB", *per_metre, 1)
    yield from stack.own.get("png_chunks", ())
    if stack.record:
        yield b"tEXt", _RECORD_START + json.dumps(stack.record).encode()


def write(path: Path, stack: Stack, stream: Stream) -> None:
    """Write PNG, JPEG or BMP, as the name's ending says."""
    data = stream.gather(stack.arranged("YXS" if stack.length("S") > 1 else "YX").data)
    data = data.astype(data.dtype.newbyteorder("="), copy=False)
    if path.suffix.lower() == ".png":
        encoded = imagecodecs.png_encode(data)
        added = b"".join(_png_chunk(*chunk) for chunk in _png_metadata(stack))
        path.write_bytes(encoded[:_HEADER_END] + added + encoded[_HEADER_END:])
        return
    comment = json.dumps(stack.record).encode() if stack.record else b""
    stated = {
        "exif": _exif(stack.picture),
        "icc_profile": stack.picture.profile,
        "comment": comment if len(comment) <= _LONGEST_JPEG_COMMENT else None,
        # Without this, Pillow gives a BMP 96 dots per inch.
        "dpi": stack.picture.dpi or (0, 0),
    }
    options = {name: value for name, value in stated.items() if value}
    Image.fromarray(data).save(path, quality=98, subsampling=0, **options)
