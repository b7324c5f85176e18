"""What each kind of file is read into."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from inkdb.errors import InputError

MAX_BYTES = 1 << 30  # of a file, also once unpacked
MAX_IMAGES = 5_000_000
LEAST_PIXELS = 16


@dataclass(eq=False)
class Stack:
    """The pictures of one array or table, with the values beside them. `origin` says in words where they were.

    `pixels` has a sample on each place of its first axis, or is a list of picture files' bytes.

    `columns` have a value for each sample. `places` are the samples' positions among the file's records, and `lines`
    their lines. `damaged` are the records that are left out. `column_major` says that the format stores a picture
    column by column, as MATLAB does.
    """

    origin: str
    pixels: np.ndarray | list[bytes | None]
    columns: dict[str, Sequence[Any]] = field(default_factory=dict)
    places: list[int] | None = None
    lines: list[int] | None = None
    damaged: list[InputError] = field(default_factory=list)
    column_major: bool = False
    unread: list[str] = field(default_factory=list)  # the file's other arrays or columns
    warnings: list[str] = field(default_factory=list)
