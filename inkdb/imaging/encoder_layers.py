"""The glyph encoder's layers and weights, for networks that go on training from it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from inkdb.imaging.encoder import encoder_file
from inkdb.records import Floats

# ONNX's field numbers: of a model, of its graph, and of a tensor.
_GRAPH, _INITIALIZER, _DIMS, _NAME, _RAW_DATA = 7, 5, 1, 8, 9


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
LAST_MAP_SIZE = 3 * 3 * LAYERS[-1].channels


def encoder_weights(version: int) -> dict[str, Floats]:
    """The arrays by name, such as `layers.0.weight`. OpenCV runs the file, but does not give them out."""
    (graph,) = _values(encoder_file(version), _GRAPH)
    weights = {}
    for tensor in _values(graph, _INITIALIZER):
        (name,), (data,) = _values(tensor, _NAME), _values(tensor, _RAW_DATA)
        shape = [_number(size, 0)[0] for size in _values(tensor, _DIMS)]
        weights[name.decode()] = np.frombuffer(data, "<f2").reshape(shape).astype(np.float32)
    return weights


def _values(message: bytes, field: int) -> Iterator[bytes]:
    """The bytes of each value of a field, in a protocol buffer that has only whole numbers and runs of bytes."""
    at = 0
    while at < len(message):
        key, start = _number(message, at)
        number, at = _number(message, start)
        if key & 7:  # the number is the length of a run
            start, at = at, at + number
        if key >> 3 == field:
            yield message[start:at]


def _number(message: bytes, at: int) -> tuple[int, int]:
    """A number that has seven bits in each byte, the lowest first; and where it ends."""
    number = shift = 0
    while message[at] & 0x80:
        number |= (message[at] & 0x7F) << shift
        shift += 7
        at += 1
    return number | message[at] << shift, at + 1
