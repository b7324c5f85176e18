"""A note beside a corpus file, which says what has held its write lock for a while."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from inkdb.corpus.db.backend import SOMEONE, TURN

LONGEST = 200  # characters


def _note_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-busy")


@contextmanager
def noted(path: Path, holder: str) -> Iterator[None]:
    """Keep the text `holder` in a note beside the corpus at `path`, from `TURN` seconds into the block to its end.

    `holder` says who has the write lock, as in "an import by ann". Most writes are over before a note is due.
    """

    def write() -> None:
        """Replace any old note. A failure is ignored, since the note only informs."""
        with suppress(OSError):
            forget(path)
            with _note_of(path).open("x", encoding="utf-8", errors="replace") as file:
                file.write(holder)

    timer = threading.Timer(TURN, write)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        forget(path)


def forget(path: Path) -> None:
    """Remove the note, also one that a killed writer left behind."""
    with suppress(OSError):
        os.unlink(_note_of(path))


def holder_of(path: Path) -> str:
    """Who holds the write lock of the corpus at `path`, as its note says, or `SOMEONE` without a note."""
    with suppress(OSError), _note_of(path).open(encoding="utf-8", errors="replace") as file:
        return file.read(LONGEST) or SOMEONE
    return SOMEONE
