"""Samples by number, as PyTorch's DataLoader asks for them. PyTorch itself is not needed."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from inkdb.corpus.db.database import Database
from inkdb.corpus.query.contents import batch_of
from inkdb.imaging.draw import pictures
from inkdb.records import Sample

UNLABELLED = -100  # what PyTorch's losses ignore


class Dataset:
    """Samples for PyTorch's DataLoader. Made by `Selection.dataset`.

    Each item is a float32 picture of (1, size, size), from 0 for paper to 1, and its label's index in `classes`, or
    -100 if it has none there. `ids` and `targets` have every item's sample id and index.

    Which samples it has, and their labels, are fixed when it is made. Pictures are read as they are asked for.
    """

    def __init__(
        self,
        database: Database,
        samples: Iterable[Sample],
        classes: Sequence[str],
        size: int,
        transform: Callable[[Any], Any] | None,
    ) -> None:
        self._database = database
        self._size = size
        self._transform = transform
        self.classes = list(classes)
        numbers = {label: number for number, label in enumerate(classes)}
        pairs = [(sample.id, numbers.get(sample.label or "", UNLABELLED)) for sample in samples]
        self.ids, self.targets = np.array(pairs, np.int64).reshape(-1, 2).T

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: int) -> tuple[Any, int]:
        return self.__getitems__([index])[0]

    def __getitems__(self, indices: Sequence[int]) -> list[tuple[Any, int]]:
        """The items at `indices`, read together. A DataLoader calls this for each batch."""
        rows = [int(index) for index in indices]
        with self._database.read() as connection:
            samples = batch_of(connection, self.ids[rows].tolist())
        images = [image[np.newaxis] / np.float32(255) for image in pictures(samples, self._size)]
        transformed = map(self._transform, images) if self._transform else images
        return list(zip(transformed, self.targets[rows].tolist(), strict=True))
