"""Vectors that are too many to keep in memory."""

import tempfile
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from inkdb.errors import InkdbError
from inkdb.records import Floats, Integers

AT_ONCE = 10_000  # rows
# Features whose largest values are in this range are stored in half precision: their fourth digit tells nothing.
HALF_PRECISION_RANGE = (0.01, 100.0)


@dataclass(frozen=True, eq=False)
class FileRows:
    """Rows of a nameless temporary file. Indexing only picks some; they are read when numpy asks for an array."""

    file: IO[bytes]
    rows: Integers
    width: int
    dtype: np.dtype[Any]
    stored: np.dtype[Any]

    @classmethod
    def empty(cls, count: int, like: Floats) -> "FileRows":
        """Room for `count` rows, of which `like` are some. The caller closes `file`."""
        least, most = HALF_PRECISION_RANGE
        stored = np.dtype(np.float16) if least <= np.abs(like).max() <= most else like.dtype
        return cls(tempfile.TemporaryFile(prefix="inkdb-"), np.arange(count), like.shape[1], like.dtype, stored)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.width

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Any) -> "FileRows":
        return replace(self, rows=self.rows[which])

    def __setitem__(self, span: slice, values: Floats) -> None:
        """Write `values` to the file, from the first row of `span` on."""
        largest = float(np.finfo(self.stored).max) if self.stored == np.float16 else np.inf
        try:
            self.file.seek(span.start * self.width * self.stored.itemsize)
            self.file.write(values.clip(-largest, largest).astype(self.stored).tobytes())
            self.file.flush()
        except OSError as error:
            raise InkdbError(
                f"The features do not fit in {tempfile.gettempdir()} ({error.strerror}). Set TMPDIR to another folder."
            ) from error

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        """Read the selected rows into memory."""
        values = np.empty(self.shape, dtype or self.dtype)
        for start in range(0, len(self), AT_ONCE):
            # Mapped anew each time, or all that was read would count as this process's memory.
            mapped = np.memmap(self.file, self.stored, "r").reshape(-1, self.width)
            values[start : start + AT_ONCE] = mapped[self.rows[start : start + AT_ONCE]]
        return values
