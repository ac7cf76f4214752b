"""What a format has no place for, kept beside its own metadata as a JSON document.

A format's own fields are never repeated here, so that what another program changes in them holds.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..storage import documents
from .stack import ChannelMetadata, Document, Stack, Stamps, as_colour

_FORMAT = "napari-hush image"
_VERSION = 1


def _channel(fields: Document) -> ChannelMetadata:
    channel = ChannelMetadata(**fields)
    return channel._replace(
        colour=channel.colour and as_colour(channel.colour),
        window=channel.window and (channel.window[0], channel.window[1]),
        lut=channel.lut and tuple(map(as_colour, channel.lut)),
    )


def _stamps_document(stamps: dict[str, Stamps]) -> Document:
    return {
        name: {"values": np.where(np.isfinite(at), at, np.array(None)).tolist(), "unit": unit}
        for name, (at, unit) in stamps.items()
    }


def _stamps(document: Document) -> dict[str, Stamps]:
    return {
        name: Stamps(np.array(each["values"], float), each["unit"])
        for name, each in document.items()
    }


class _Field(NamedTuple):
    to_json: Callable[[Any], Any]
    from_json: Callable[[Any], Any]


_FIELDS = {
    "spacing": _Field(dict, dict),
    "origin": _Field(dict, dict),
    "unit": _Field(str, str),
    "time_unit": _Field(str, str),
    "direction": _Field(np.ndarray.tolist, lambda rows: np.array(rows, float).reshape(3, 3)),
    "patient_space": _Field(str, str),
    "white_is_zero": _Field(bool, bool),
    "stamps": _Field(_stamps_document, _stamps),
    "channels": _Field(
        lambda channels: [
            {name: value for name, value in channel._asdict().items() if value}
            for channel in channels
        ],
        lambda channels: tuple(map(_channel, channels)),
    ),
    "layers": _Field(list, tuple),
}


def describe(stack: Stack, fields: Collection[str], **more: Any) -> Document:
    """The document that holds the stack's axes and these of its fields."""
    document = {"format": _FORMAT, "version": _VERSION, "axes": stack.axes}
    document |= {"shape": [int(length) for length in stack.data.shape], **more}
    for name in fields:
        value = getattr(stack, name)
        if isinstance(value, np.ndarray) or value:
            document[name] = _FIELDS[name].to_json(value)
    plain: Document = documents.plain(document)
    return plain


def channels_in(document: Document) -> tuple[ChannelMetadata, ...]:
    """The channels in a document of `describe`."""
    return tuple(map(_channel, document.get("channels", ())))


def is_extra_metadata(document: object) -> bool:
    """Whether a document is one that `describe` has made."""
    return isinstance(document, dict) and document.get("format") == _FORMAT


def merged_channels(
    own: tuple[ChannelMetadata, ...], kept: tuple[ChannelMetadata, ...]
) -> tuple[ChannelMetadata, ...]:
    """The channels that a format states, with their blanks filled from those `kept`."""
    if len(own) != len(kept):
        return own or kept
    return tuple(
        ChannelMetadata(*(first or second for first, second in zip(a, b, strict=True)))  # type: ignore[arg-type]
        for a, b in zip(own, kept, strict=True)
    )


def restore(stack: Stack, document: Document | None) -> Stack:
    """`stack` with what the document adds, unless another program has since changed its shape."""
    if document is None or not is_extra_metadata(document):
        return stack
    try:
        return _restore(stack, documents.body(document, _FORMAT, _VERSION))
    except (KeyError, TypeError, ValueError):
        return stack.noting(
            "what napari-hush stored beside its metadata is damaged or from a later release, "
            "and is left out; upgrade napari-hush"
        )


def _restored_stamps(stamps: Stamps, written_axes: str, axes: str) -> Stamps:
    """In the shape for `axes`, which may have lost or gained axes of length 1."""
    lengths = dict(zip(written_axes, stamps.values.shape, strict=False))
    return stamps._replace(values=stamps.values.reshape([lengths.get(a, 1) for a in axes]))


def _restore(stack: Stack, body: Document) -> Stack:
    written = {a: n for a, n in zip(body["axes"], body["shape"], strict=True) if n > 1}
    found = [a for a in stack.axes if stack.length(a) > 1]
    if list(written.values()) != [stack.length(a) for a in found]:
        return stack
    axes = stack.axes.translate(str.maketrans("".join(found), "".join(written)))
    if len(set(axes)) < len(axes):
        return stack
    fields = {name: _FIELDS[name].from_json(body[name]) for name in _FIELDS if name in body}
    if "stamps" in fields:
        fields["stamps"] = {
            name: _restored_stamps(stamps, body["axes"], axes)
            for name, stamps in fields["stamps"].items()
        }
    for name in fields.keys() & {"spacing", "origin"}:
        fields[name] |= getattr(stack, name)
    if "channels" in fields:
        fields["channels"] = merged_channels(stack.channels, fields["channels"])
    return replace(stack, axes=axes, **fields)
