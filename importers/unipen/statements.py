"""Splits a UNIPEN file into its statements."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, compress, count
from operator import not_

from inkdb.files.decoding import decode, read_bytes

# A dot before a digit begins a number such as .5, even in column 1.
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
        return list(accumulate([text.count("\n") + 1 for text in (self.preamble, *self.texts)]))

    @cached_property
    def components(self) -> list[int]:
        """The indices of the statements that are strokes, with the pen up or down. An empty one does not count."""
        texts = self.texts
        return [
            i for i in compress(count(), map(_PEN.__contains__, self.keywords)) if texts[i] and not texts[i].isspace()
        ]

    @cached_property
    def others(self) -> list[int]:
        """The indices of the statements that are neither ink nor in `_PASSED_OVER`."""
        return list(compress(count(), map(not_, map(_NO_DECLARATION.__contains__, self.keywords))))


def read_statements(path: str) -> UnipenFile:
    """Read a file, and split it at its keywords. A binary file has no statements."""
    data = read_bytes(path)
    text, certain = decode(data)
    parts = [""] if "\0" in text[:4096] else _KEYWORD.split("\n" + text)
    return UnipenFile(path, data, certain, preamble=parts[0], keywords=parts[1::2], texts=parts[2::2])
