"""How alike samples are, by the glyph encoder. Nothing that is computed here is stored."""

import hashlib
import threading
from collections.abc import Iterator
from numbers import Integral

import numpy as np

from inkdb.corpus.db.database import Database
from inkdb.corpus.query.contents import batch_of
from inkdb.errors import UsageError
from inkdb.imaging.draw import pictures
from inkdb.imaging.encoder import EMBEDDING_SIZE, encode
from inkdb.records import Floats, Integers, Pixels, Progress, no_progress

BLOCK = 512  # samples
MOST_REMEMBERED = 100_000  # embeddings, of 1 kB each
LARGEST_ID = (1 << 31) - 1


class EmbeddingCache:
    """Remembers embeddings by their picture, so a flipped or recut sample is encoded again. Threads may share it."""

    def __init__(self) -> None:
        self._known: dict[bytes, Floats] = {}
        self._lock = threading.Lock()

    def embeddings(self, pixels: Pixels) -> Floats:
        """The embedding of each picture. Only those that are not remembered are encoded."""
        keys = [hashlib.blake2b(picture.tobytes(), digest_size=16).digest() for picture in pixels]
        with self._lock:
            if len(self._known) > MOST_REMEMBERED:
                self._known.clear()
            new = [row for row, key in enumerate(keys) if key not in self._known]
            for row, embedding in zip(new, encode(pixels[new]).embeddings, strict=True):
                self._known[keys[row]] = embedding
            return np.stack([self._known[key] for key in keys])


def embeddings_of(
    database: Database, ids: Integers, progress: Progress = no_progress, cache: EmbeddingCache | None = None
) -> Floats:
    """Each sample's embedding, as a row of length 1."""
    all_embeddings = np.empty((len(ids), EMBEDDING_SIZE), np.float32)
    for rows, embeddings in _blocks(database, ids, progress, cache):
        all_embeddings[rows] = embeddings
    return all_embeddings


def by_likeness(
    database: Database,
    sample_id: int,
    ids: Integers,
    progress: Progress = no_progress,
    cache: EmbeddingCache | None = None,
) -> tuple[Integers, Floats]:
    """Sort `ids` from the most like the sample `sample_id` to the least, and return them with their likenesses.

    A likeness is the cosine of two embeddings, from 1 down to -1. The sample itself comes first if it is among `ids`.
    `cache` keeps the embeddings for later calls.
    """
    if not isinstance(sample_id, Integral) or not 0 <= sample_id <= LARGEST_ID:
        raise UsageError(f"A sample's id is a whole number, such as those that inkdb ls shows, not {sample_id!r}.")
    wanted = embeddings_of(database, np.array([sample_id]), cache=cache)[0]
    likeness = np.empty(len(ids), np.float32)
    for rows, embeddings in _blocks(database, ids, progress, cache):
        likeness[rows] = np.einsum("ij,j->i", embeddings, wanted)
    order = np.lexsort((ids, -likeness, ids != sample_id))  # the last key counts most, and the ids only break ties
    return ids[order], np.clip(likeness[order], -1, 1)


def _blocks(
    database: Database, ids: Integers, progress: Progress, cache: EmbeddingCache | None
) -> Iterator[tuple[slice, Floats]]:
    """Yield the samples' embeddings a block at a time, each with the slice of `ids` that it is for."""
    for start in range(0, len(ids), BLOCK):
        progress("Encoding samples", start, len(ids))
        rows = slice(start, start + BLOCK)
        with database.read() as connection:
            pixels = pictures(batch_of(connection, ids[rows].tolist()))
        yield rows, cache.embeddings(pixels) if cache else encode(pixels).embeddings
