"""Splits a UNIPEN file into its statements."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, compress, count
from operator import not_

from inkdb.files.decoding import decode, read_bytes

# A keyword at the start of a line, such as `.SEGMENT`. A dot before a digit begins a number such as .5 instead.
_KEYWORD = re.compile(r"\n(\.[^\s\d]\S*)")
_PEN = frozenset((".PEN_DOWN", ".PEN_UP"))
# These say nothing about the samples that follow, and some are long.
_PASSED_OVER = {".DT", ".START_BOX", ".KEYWORD", ".RESERVE", ".LEXICON", ".LEXICON_FREQ", ".ALPHABET", ".ALPHABET_FREQ"}
_NO_DECLARATION = frozenset((*_PEN, *_PASSED_OVER))


@dataclass(frozen=True, eq=False)
class UnipenFile:
    """A file split into statements. Statement `i` is `keywords[i]` with the arguments `texts[i]`, on `lines[i]`.

    `data` has the file's bytes, and `preamble` the text before the first keyword.
    """

    path: str
    data: bytes
    certain: bool  # about the encoding
    preamble: str
    keywords: list[str]
    texts: list[str]

    @cached_property
    def lines(self) -> list[int]:
        """The line on which each statement begins, counted from 1."""
        return list(accumulate([text.count("\n") + 1 for text in (self.preamble, *self.texts)]))

    @cached_property
    def components(self) -> list[int]:
        """The indices of the statements that are strokes, with the pen up or down. An empty one does not count."""
        texts = self.texts
        is_pen = map(_PEN.__contains__, self.keywords)
        return [at for at in _true_places(is_pen) if texts[at] and not texts[at].isspace()]

    @cached_property
    def others(self) -> list[int]:
        """The indices of the statements that are neither ink nor in `_PASSED_OVER`."""
        is_ink_or_passed_over = map(_NO_DECLARATION.__contains__, self.keywords)
        return list(_true_places(map(not_, is_ink_or_passed_over)))


def _true_places(flags: Iterable[bool]) -> Iterator[int]:
    """Return the indices of the flags that are true, without a loop in Python."""
    return compress(count(), flags)


def read_statements(path: str) -> UnipenFile:
    """Read a file, and split it at its keywords. A binary file has no statements."""
    data = read_bytes(path)
    text, certain = decode(data)
    is_binary = "\0" in text[:4096]
    parts = [""] if is_binary else _KEYWORD.split("\n" + text)  # the preamble, then keywords and their texts in turn
    return UnipenFile(path, data, certain, preamble=parts[0], keywords=parts[1::2], texts=parts[2::2])
