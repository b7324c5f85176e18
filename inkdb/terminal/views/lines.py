"""Lines of styled text. Nothing in them is markup, and no style carries a meaning that the text does not."""

import unicodedata
from collections.abc import Sequence
from itertools import zip_longest
from typing import TypeAlias

from rich.cells import cell_len, chop_cells, set_cell_size

from inkdb.text.names import printable

Line: TypeAlias = list[tuple[str, str]]
"""Pieces of text, each with a rich style."""
PLAIN = "none"
FAINT = "dim"
STRONG = "bold"
MARKED = "reverse"
ALERT = "bold red"


def line(text: str = "", style: str = PLAIN) -> Line:
    """A line of one span, in which characters that cannot be printed are made harmless."""
    return [(printable(text), style)]


def spelt(label: str | None) -> str:
    """A label that can be seen: a lone vowel sign gets a dotted circle to sit on, and a blank one its code point."""
    if label is None:
        return "(no label)"
    is_only_formatting = all(unicodedata.category(letter) == "Cf" for letter in label)  # such as a joiner
    if not label.strip() or is_only_formatting:
        return " ".join(f"U+{ord(letter):04X}" for letter in label)
    starts_with_mark = unicodedata.category(label[0]).startswith("M")
    return f"◌{label}" if starts_with_mark else label


def spelt_vote(label: str | None) -> str:
    return spelt(label) if label else "no character"


def restyled(spans: Line, style: str) -> Line:
    return [(text, style) for text, _ in spans]


def width_of(spans: Line) -> int:
    return sum(cell_len(text) for text, _ in spans)


def fit(spans: Line, width: int) -> Line:
    """Return the line at exactly `width` cells: padded, or cut with an ellipsis."""
    if (spare := width - width_of(spans)) >= 0:
        return [*spans, (" " * spare, PLAIN)]
    kept: Line = []
    left = width - 1  # the cells still free, with one kept for the ellipsis
    for text, style in spans:
        if cell_len(text) > left:
            ellipsis = "…" if width > 0 else ""
            return [*kept, (set_cell_size(text, max(left, 0)) + ellipsis, style)]
        kept.append((text, style))
        left -= cell_len(text)
    return kept


def beside(blocks: Sequence[tuple[Sequence[Line], int]], gap: int = 1) -> list[Line]:
    """Put blocks side by side, `gap` cells apart. Each block is its lines and its width in cells."""
    rows: list[tuple[Line, ...]] = list(zip_longest(*(lines for lines, _ in blocks), fillvalue=[]))
    joined = []
    for row in rows:
        spans: Line = []
        for part, (_, width) in zip(row, blocks, strict=True):
            spans += [*fit(part, width), (" " * gap, PLAIN)]
        joined.append(spans[:-1])  # without the gap after the last block
    return joined


def in_rows(tiles: Sequence[list[Line]], across: int, width: int) -> list[Line]:
    """Tiles of one `width` as a grid, with `across` of them in each row."""
    lines: list[Line] = []
    for start in range(0, len(tiles), across):
        lines += beside([(tile, width) for tile in tiles[start : start + across]])
    return lines


def wrapped(text: str, width: int, style: str = PLAIN) -> list[Line]:
    """Text broken into lines at spaces, and inside a word that is wider than a line."""
    rows = [""]
    for word in printable(text).split(" "):
        if rows[-1] and cell_len(rows[-1]) + 1 + cell_len(word) <= width:
            rows[-1] += f" {word}"
        else:
            if not rows[-1]:
                rows.pop()
            rows += chop_cells(word, max(width, 2)) or [""]  # a wide character needs 2 cells
    return [[(row, style)] for row in rows]


def tail(text: str, width: int) -> str:
    """The text cut to `width` from the left, since the end of a path says most."""
    return text if len(text) <= width else "…" + text[len(text) - width + 1 :]


def exactly(lines: Sequence[Line], height: int) -> list[Line]:
    """Exactly `height` lines: cut short, or filled up with empty ones."""
    padding: list[Line] = [[] for _ in range(height - len(lines))]
    return [*lines[:height], *padding]
