"""The glyph encoder: a small network, trained on fonts alone, that describes a character of any script.

Stored models name the version that they were trained with. So a released version's file, and the way that its input
is made, must never change: add a version instead.
"""

import threading
from enum import IntEnum
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import cv2
import numpy as np

from inkdb.errors import CorpusError
from inkdb.imaging.frames import framed_pictures
from inkdb.imaging.gradients import unit_rows
from inkdb.records import Floats, Pixels

VERSION = 1
FRAME = 48  # pixels on each side of the input
ASPECT = 0.4  # with SPREAD, how the ink is fitted into the frame: see `frames.frame_sides`
SPREAD = 4.3  # standard deviations of the ink that span the frame
INPUT_SHAPE = (4, FRAME // 2, FRAME // 2)
OUTPUTS = ("embeddings", "kinds")
EMBEDDING_SIZE = 256
BATCH = 16  # pictures. Every batch is filled up to this, so that a picture's result does not depend on the others

_RUNNING = threading.Lock()  # OpenCV's network holds its input, so only one thread may use it at a time


class Kind(IntEnum):
    """What a mark is. The values are columns of `Encoded.kinds`."""

    WRITTEN = 0
    PRINTED = 1
    STRUCK_OUT = 2
    SCRIBBLE = 3
    BLOT = 4


class Encoded(NamedTuple):
    """A row for each picture. The product of two `embeddings` is their likeness, since each has length 1.

    `kinds` has a confidence for each `Kind`.
    """

    embeddings: Floats
    kinds: Floats


def network_input(pictures: Pixels, shapes: Floats | None = None) -> Floats:
    """Turn pictures of (samples, 50, 50) into the network's input: (samples, 4, 24, 24), from 0 to 1.

    Each is centred and scaled into the frame, and distorted by its 2×2 matrix in `shapes` if that is given. Each 2×2
    block of pixels then becomes four channels, since OpenCV is slow on a single channel.
    """
    frames = framed_pictures(pictures, FRAME, ASPECT, shapes, SPREAD) / np.float32(255)
    # The axes are the sample, the block's row, the row in the block, the block's column, and the column in the block.
    blocks = frames.reshape(-1, FRAME // 2, 2, FRAME // 2, 2)
    return blocks.transpose(0, 2, 4, 1, 3).reshape(-1, *INPUT_SHAPE)


def encode(pictures: Pixels, shapes: Floats | None = None, version: int = VERSION) -> Encoded:
    """Encode 50×50 pictures that are light on black. `shapes` has a 2×2 matrix to distort each by."""
    count = len(pictures)
    embeddings = np.empty((count, EMBEDDING_SIZE), np.float32)
    kinds = np.empty((count, len(Kind)), np.float32)
    for start in range(0, count, BATCH):
        rows = slice(start, start + BATCH)
        frames = network_input(pictures[rows], None if shapes is None else shapes[rows])
        embeddings[rows], kinds[rows] = _outputs(frames, version)
    # A softmax turns the scores into confidences.
    odds = np.exp(kinds - kinds.max(axis=1, keepdims=True))
    return Encoded(unit_rows(embeddings), odds / odds.sum(axis=1, keepdims=True))


def _outputs(frames: Floats, version: int) -> list[Floats]:
    """Run the network on at most `BATCH` frames, and return their raw embeddings and their scores for each kind."""
    batch = np.zeros((BATCH, *INPUT_SHAPE), np.float32)
    batch[: len(frames)] = frames
    with _RUNNING:
        network = _network(version)
        network.setInput(batch)
        return [np.array(output[: len(frames)]) for output in network.forward(OUTPUTS)]


@cache
def _network(version: int) -> cv2.dnn.Net:
    return cv2.dnn.readNetFromONNX(np.frombuffer(encoder_file(version), np.uint8))


def encoder_file(version: int) -> bytes:
    """The network in ONNX's format."""
    if version not in range(1, VERSION + 1):
        raise CorpusError(f"The model needs version {version} of the glyph encoder. Upgrade inkdb to use it.")
    return files("inkdb.imaging").joinpath(f"glyph-encoder-{version}.onnx").read_bytes()
