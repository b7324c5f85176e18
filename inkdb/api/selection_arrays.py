"""The methods of `Selection` that give its samples as arrays, a data set or a DataFrame.

`_blocks` and `_read` yield the samples' facts in blocks. A block has a list of values for each field, such as `id`.
`_of(ids)` gives a selection of exactly those samples, in that order.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

from inkdb.api.selection_query import Queried
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.query import listing
from inkdb.errors import UsageError
from inkdb.records import GLYPH_SIZE, Floats, Glyph, Ink, Integers, Pixels, Progress, Sample, no_progress

if TYPE_CHECKING:
    import numpy as np

    from inkdb.api.dataset import Dataset
    from inkdb.api.selection import Selection


class Similar(NamedTuple):
    """The samples that look most like one, nearest first, and the similarity of each by its id."""

    samples: Selection
    similarities: dict[int, float]


class Arrays(Queried):
    """The methods of `Selection` that give its samples as arrays, a data set or a DataFrame."""

    def ids(self) -> Integers:
        """An array of the samples' ids."""
        import numpy as np

        with self._database.read() as connection:
            return np.array(self._ids(connection), np.int64)

    def labels(self) -> np.ndarray:
        """An array of the samples' labels: strings, and None for an unlabelled sample."""
        import numpy as np

        return np.array(self._column("label"), object)

    def writers(self) -> np.ndarray:
        """An array of the samples' writers: strings, and None where the writer is unknown."""
        import numpy as np

        return np.array(self._column("writer"), object)

    def _column(self, field: str) -> list[Any]:
        return [value for block in self._blocks() for value in block[field]]

    def items(self) -> Iterator[tuple[Sample, Ink | Glyph]]:
        """Each sample with its ink or its glyph, read as they are needed."""
        from inkdb.corpus.query.contents import batch_of

        with self._database.read() as connection:
            for block in self._read(connection):
                yield from zip(listing.samples_of(block), batch_of(connection, block["id"]), strict=True)

    def images(self, size: int = GLYPH_SIZE, *, jobs: int | None = None) -> Pixels:
        """An array of (samples, size, size), with ink high and paper 0. Pen traces are drawn.

        Many samples are drawn by `jobs` processes: by default, one a core.
        """
        import numpy as np

        from inkdb.corpus.query.contents import batch_of
        from inkdb.imaging.draw import WORTH_WORKERS, at_once, pictures
        from inkdb.parallel.ordering import mapped

        _check_size(size)
        with self._database.read() as connection:
            ids = self._ids(connection)
            images = np.empty((len(ids), size, size), np.uint8)
            step = at_once(size)  # pictures in one task
            starts = range(0, len(ids), step)
            tasks = ((start, (batch_of(connection, ids[start : start + step]), size)) for start in starts)
            processes = jobs if len(ids) >= WORTH_WORKERS else 1
            # For each task, `mapped` calls `pictures(samples, size)`, and yields the result with the task's `start`.
            with closing(mapped(pictures, tasks, processes)) as results:
                for start, drawn in results:
                    images[start : start + step] = drawn
        return images

    def embeddings(self, *, progress: Progress = no_progress) -> Floats:
        """An array of (samples, 256) from the glyph encoder. The product of two rows is their similarity."""
        from inkdb.experiments.likeness import embeddings_of

        return embeddings_of(self._database, self.ids(), progress)

    def similar(self, sample_id: int, limit: int | None = 20, *, progress: Progress = no_progress) -> Similar:
        """The `limit` samples that look most like the one with `sample_id`. A `limit` of None ranks them all.

        That sample may be outside the selection, and is never listed.
        """
        from inkdb.experiments.likeness import by_likeness

        if limit is not None and (not isinstance(limit, Integral) or limit < 0):
            raise UsageError(f"A limit is a whole number, 0 or more, not {limit}.")
        ids, likeness = by_likeness(self._database, sample_id, self.ids(), progress)
        is_other = ids != sample_id
        nearest = ids[is_other][:limit].tolist()
        similarities = likeness[is_other][:limit].tolist()
        return Similar(self._of(nearest), dict(zip(nearest, similarities, strict=True)))

    def dataset(
        self,
        size: int = GLYPH_SIZE,
        *,
        transform: Callable[[Any], Any] | None = None,
        classes: Sequence[str] | None = None,
    ) -> Dataset:
        """The samples as a data set for PyTorch, with pictures of `size` by `size` pixels.

        `transform` is applied to each picture. Labels are numbered by their place in `classes`. The default is all the
        corpus's classes, so that two selections number them alike.
        """
        from inkdb.api.dataset import Dataset

        _check_size(size)
        with self._database.read() as connection:
            if classes is None:
                classes = CLASSES.names(connection)
            return Dataset(self._database, self, classes, size, transform)

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each sample: its facts, its writer's details, and a run's predictions."""
        from inkdb.api.frames import frame_of

        with self._database.read() as connection:
            details = WRITERS.details(connection)
        return frame_of(self._blocks(), details, with_predictions=self.has_run)


def _check_size(size: int) -> None:
    if not isinstance(size, Integral) or size < 1:
        raise UsageError(f"A picture's size is a whole number of pixels, 1 or more, not {size}.")
