"""Splits a UNIPEN file into its statements."""

import hashlib
import re
from dataclasses import dataclass
from itertools import accumulate

from inkdb.text.decoding import decode, read_bytes

# A dot before a digit begins a number such as .5, even in column 1.
_KEYWORD = re.compile(r"\n(\.[^\s\d]\S*)")


@dataclass(frozen=True, eq=False)
class File:
    """Statement `i` is `keywords[i]`, with the arguments `texts[i]`, and starts on `lines[i]`."""

    path: str
    sha256: str
    size: int
    certain: bool  # about the encoding
    keywords: list[str]
    texts: list[str]
    lines: list[int]


def read_statements(path: str) -> File:
    data = read_bytes(path)
    text, certain = decode(data)
    parts = [""] if "\0" in text[:4096] else _KEYWORD.split("\n" + text)
    lines = list(accumulate([part.count("\n") + 1 for part in parts[0:-1:2]]))
    return File(path, hashlib.sha256(data).hexdigest(), len(data), certain, parts[1::2], parts[2::2], lines)
