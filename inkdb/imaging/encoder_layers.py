"""The glyph encoder's layers and weights, for networks that go on training from it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from inkdb.imaging.encoder import encoder_file
from inkdb.records import Floats

# ONNX's field numbers.
_GRAPH = 7  # of a model
_INITIALIZER = 5  # of a graph
_DIMS = 1  # of a tensor, as are the next two
_NAME = 8
_RAW_DATA = 9
_WIRE_TYPES = 8  # a protocol buffer's key is the field's number times this, plus its wire type
_WHOLE_NUMBER = 0  # a wire type


class Layer(NamedTuple):
    """A 3×3 convolution and a ReLU. With `adds`, its input is added before the ReLU."""

    channels: int
    stride: int = 1
    adds: bool = False


# Those of version 1. A linear layer turns the last one's maps into the embedding.
LAYERS = (
    Layer(32),
    Layer(48, stride=2),
    Layer(48, adds=True),
    Layer(112, stride=2),
    Layer(112, adds=True),
    Layer(112, adds=True),
    Layer(256, stride=2),
    Layer(128),
)
LAST_MAP_SIZE = 3 * 3 * LAYERS[-1].channels  # three strides of 2 take the 24×24 input to 3×3


def encoder_weights(version: int) -> dict[str, Floats]:
    """Return the weights of this version of the encoder by name, such as `layers.0.weight`.

    They are parsed from the ONNX file here, because OpenCV runs that file but does not give them out.
    """
    (graph,) = _values(encoder_file(version), _GRAPH)
    weights = {}
    for tensor in _values(graph, _INITIALIZER):
        (name,) = _values(tensor, _NAME)
        (data,) = _values(tensor, _RAW_DATA)
        shape = [_number(size, at=0)[0] for size in _values(tensor, _DIMS)]
        half_precision = np.frombuffer(data, "<f2").reshape(shape)
        weights[name.decode()] = half_precision.astype(np.float32)
    return weights


def _values(message: bytes, field: int) -> Iterator[bytes]:
    """The bytes of each value of a field, in a protocol buffer that has only whole numbers and runs of bytes."""
    at = 0
    while at < len(message):
        key, start = _number(message, at)
        field_number, wire_type = divmod(key, _WIRE_TYPES)
        number, at = _number(message, start)
        if wire_type != _WHOLE_NUMBER:  # the number is the length of a run that follows it
            start = at
            at += number
        if field_number == field:
            yield message[start:at]


def _number(message: bytes, at: int) -> tuple[int, int]:
    """Read the number at `at`, and return it with its end. It has seven bits in each byte, the lowest first."""
    number = shift = 0
    while message[at] & 0x80:  # the top bit says that another byte follows
        number |= (message[at] & 0x7F) << shift
        shift += 7
        at += 1
    return number | message[at] << shift, at + 1
