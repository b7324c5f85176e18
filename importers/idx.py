"""MNIST's IDX format: one file of images and one of labels, each gzipped or not."""

import gzip
import hashlib
import io
import math
import struct
import zlib
from collections.abc import Iterator, Sequence

import numpy as np

from inkdb.blobs import pack
from inkdb.errors import InputError, UsageError
from inkdb.files.decoding import read_bytes, read_text
from inkdb.files.formats import advice
from inkdb.importer import ImportContext, Importer
from inkdb.records import Reading, Writer
from inkdb.text.names import counted

from .decoding import Scan
from .files import refuse_two_labels
from .glyphs import MAX_PIXELS, is_light_set, sample_of

MAX_BYTES = 1 << 30  # of one array, once unpacked
MAX_IMAGES = 5_000_000
MAX_DIMENSIONS = 4
IMAGE_DIMENSIONS = 3  # images, rows and columns
_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}


class IdxImporter(Importer):
    """Imports an IDX file of images. It is the `idx` entry of the `inkdb.importers` group.

    `labels` is the path of the IDX file of labels, and `writers` that of a text file with each image's writer.
    `transpose` swaps each image's rows and columns.
    """

    reads_archives = True

    def __init__(self, *, labels: str, writers: str | None = None, transpose: bool = False) -> None:
        self._labels = labels
        self._writers = writers
        self._transpose = transpose

    def begin(self, context: ImportContext) -> None:
        refuse_two_labels(context, "labels")

    def read_packed(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        return self.read(files, given, packed=True)

    def read(self, files: Sequence[str], given: Sequence[str], *, packed: bool = False) -> Iterator[Reading]:
        """Yield the one reading of the file of images. With `packed`, its samples are in their stored form.

        `files` are the files to import, and `given` the paths as the user typed them. Both must be just that one file.
        """
        if list(files) != list(given) or len(files) != 1:
            raise UsageError(
                "IDX takes one file of images and one of labels, not a folder. In an archive, name each: set.zip/NAME"
            )
        images, sha256 = read_idx(files[0])
        labels, _ = read_idx(self._labels)
        if images.ndim != IMAGE_DIMENSIONS or images.dtype != np.uint8 or 0 in images.shape:
            raise InputError(f"{files[0]}: does not hold 8-bit images. Give the images first, then the labels.")
        if labels.ndim > 2 or labels.dtype.kind == "f" or 0 in labels.shape[1:]:
            raise InputError(f"{self._labels}: does not hold labels. Give the images first, then the labels.")
        names = None if self._writers is None else read_writers(self._writers)
        counts = [(self._labels, len(labels), "label")]
        if self._writers is not None and names:
            counts.append((self._writers, len(names), "line"))
        for path, count, noun in counts:
            if count != len(images):
                raise InputError(
                    f"{path}: has {counted(count, noun)} for the {counted(len(images), 'image')} of {files[0]}. "
                    "Check that the files belong together."
                )
        images = images.transpose(0, 2, 1) if self._transpose else images
        light_ink = is_light_set(images)
        writers = {name: Writer(name) for name in names or () if name != "?"}
        reading = Reading(files[0], sha256)
        # QMNIST's extended labels have the class in their first column.
        for position, label in enumerate(labels.reshape(len(labels), -1)[:, 0].tolist()):
            found = sample_of(Scan(np.ascontiguousarray(images[position])), position, light_ink)
            found.label = str(label)
            found.writer = writers.get(names[position]) if names else None
            if packed:
                found.data = pack(found.data)
            reading.samples.append(found)
        yield reading


def read_writers(path: str) -> list[str]:
    """Read a file that has a writer's name on each line, in the images' order, or ? where it is unknown."""
    lines = [line.strip() for line in read_text(path).strip().split("\n")]
    if "" in lines:
        raise InputError(f"{path}, line {lines.index('') + 1}: is empty. Write a writer for each image, or ? for none.")
    return lines


def read_idx(path: str) -> tuple[np.ndarray, str]:
    """Return the array in an IDX file, and the file's SHA-256. Only as much is unpacked as the header declares."""
    try:
        data = read_bytes(path)
        stream = gzip.GzipFile(fileobj=io.BytesIO(data)) if data.startswith(b"\x1f\x8b") else io.BytesIO(data)
        zeros, code, dimensions = struct.unpack(">HBB", stream.read(4))
        if zeros or code not in _TYPES or not 1 <= dimensions <= MAX_DIMENSIONS:
            remedy = advice(path, "idx") or "Give MNIST-style files, such as t10k-images-idx3-ubyte.gz."
            raise InputError(f"is not an IDX file. {remedy}")
        shape = struct.unpack(f">{dimensions}I", stream.read(4 * dimensions))
        size = math.prod(shape) * np.dtype(_TYPES[code]).itemsize
        if size > MAX_BYTES:
            raise InputError(f"declares more than {MAX_BYTES >> 20} MB of data, the most that is read. Split it.")
        if shape[0] > MAX_IMAGES or math.prod(shape[1:]) > MAX_PIXELS:
            raise InputError(f"declares more than {MAX_IMAGES:,} images, or {MAX_PIXELS:,} pixels in one. Split it.")
        body = stream.read(size + 1)
        if len(body) != size:
            raise InputError(
                f"has {'more' if len(body) > size else 'less'} data than its header declares. Download it again."
            )
    except (struct.error, OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: is damaged or cut short ({error}). Download it again.") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return np.frombuffer(body, _TYPES[code]).reshape(shape), hashlib.sha256(data).hexdigest()
