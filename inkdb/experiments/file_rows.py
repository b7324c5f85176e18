"""Vectors that are too many to keep in memory."""

import tempfile
from dataclasses import dataclass, field, replace
from typing import IO, Any

import numpy as np

from inkdb.errors import InkdbError
from inkdb.records import Floats, Integers

AT_ONCE = 10_000  # rows
HIGHEST_LEVEL = 255


@dataclass(frozen=True, eq=False)
class FileRows:
    """Rows of a nameless temporary file. Indexing only picks some; they are read when numpy asks for an array.

    A value takes one byte. That is its level between the least and the greatest value of its column, among the rows
    that were written together, so it comes back within 0.2% of that range. `block_of` gives each row's entry in
    `ranges`, which has each column's least value and the step from one level to the next.
    `rows` are the numbers of the file's rows that are picked, and `width` is the number of values in a row.
    """

    file: IO[bytes]
    rows: Integers
    width: int
    dtype: np.dtype[Any]
    block_of: Integers
    ranges: list[tuple[Floats, Floats]] = field(default_factory=list)

    @classmethod
    def empty(cls, count: int, like: Floats) -> "FileRows":
        """Room for `count` rows of the width and type of `like`. The caller closes `file`."""
        file = tempfile.TemporaryFile(prefix="inkdb-")  # noqa: SIM115
        return cls(file, np.arange(count), like.shape[1], like.dtype, np.zeros(count, np.int32))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.width

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Any) -> "FileRows":
        return replace(self, rows=self.rows[which])

    def __setitem__(self, span: slice, values: Floats) -> None:
        """Write `values` to the file's rows in `span`, which counts in the whole file and not in the picked `rows`."""
        least = values.min(axis=0)
        step = (values.max(axis=0) - least) / HIGHEST_LEVEL
        levels = np.rint((values - least) / np.where(step > 0, step, 1)).astype(np.uint8)
        self.block_of[span] = len(self.ranges)
        self.ranges.append((least, step))
        try:
            self.file.seek(span.start * self.width)
            self.file.write(levels.tobytes())
            self.file.flush()
        except OSError as error:
            raise InkdbError(
                f"The features do not fit in {tempfile.gettempdir()} ({error.strerror}). Set TMPDIR to another folder."
            ) from error

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        """Read the selected rows into memory."""
        values = np.empty(self.shape, dtype or self.dtype)
        for start in range(0, len(self), AT_ONCE):
            values[start : start + AT_ONCE] = self._read(self.rows[start : start + AT_ONCE])
        return values

    def _read(self, rows: Integers) -> Floats:
        """The values of some rows of the file."""
        # Mapped anew each time, or all that was read would count as this process's memory.
        levels = np.memmap(self.file, np.uint8, "r").reshape(-1, self.width)[rows]
        blocks, places = np.unique(self.block_of[rows], return_inverse=True)
        # Each has a row for each of `blocks`, and `places` says which of those each of the `rows` is in.
        least, step = np.stack([self.ranges[block] for block in blocks], axis=1)
        values: Floats = least[places] + step[places] * levels
        return values
