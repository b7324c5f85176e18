"""Splits a line of text into runs of one direction, by Unicode's bidirectional algorithm."""

import unicodedata
from itertools import groupby
from typing import Any, NamedTuple

_RIGHT_TO_LEFT = {"R", "AL", "AN"}  # Unicode's classes for letters such as Hebrew's, Arabic letters and Arabic digits
_UNSUPPORTED = {"", "LRI", "RLI", "FSI", "PDI"}  # the library knows no isolates, and no unassigned code points


class TextRun(NamedTuple):
    """A stretch of text in one direction. `text` is in the order of typing."""

    text: str
    rtl: bool


def visual_runs(text: str, *, in_english: bool = False) -> list[TextRun]:
    """Split a line into runs of one direction, and return them in the order in which they are shown, from the left.

    The line's own direction is that of its first letter, or left to right if it is `in_english`.
    """
    if not _RIGHT_TO_LEFT.intersection(map(unicodedata.bidirectional, text)):
        return [TextRun(text, rtl=False)]
    levels, order = _levels_and_order(text, in_english)

    def leftmost(span: list[int]) -> int:
        """Where a span is shown. One that has only joiners goes last."""
        return min(order.get(index, len(text)) for index in span)

    # A span is the indices of neighbouring characters that have the same level.
    spans = [list(indices) for _, indices in groupby(range(len(text)), levels.__getitem__)]
    runs = []
    for span in sorted(spans, key=leftmost):
        first = span[0]
        last = span[-1]
        runs.append(TextRun(text[first : last + 1], rtl=levels[first] % 2 == 1))
    return runs


def _levels_and_order(text: str, in_english: bool) -> tuple[list[int], dict[int, int]]:
    """Return each character's level of embedding, and its place from the left, both by its index in the text.

    An odd level is right to left. The algorithm drops joiners, so they have no place, and take the level before them.
    """
    from bidi import algorithm

    # An exclamation mark has no direction of its own, so it can stand in for what the library does not know.
    plain = "".join("!" if unicodedata.bidirectional(letter) in _UNSUPPORTED else letter for letter in text)
    base = 0 if in_english else algorithm.get_base_level(plain)
    line: dict[str, Any] = algorithm.get_empty_storage() | {"base_level": base, "base_dir": "LR"[base]}
    algorithm.get_embedding_levels(plain, line)
    for place, letter in enumerate(line["chars"]):
        letter["place"] = place
    algorithm.explicit_embed_and_overrides(line, debug=False)
    algorithm.resolve_weak_types(line, debug=False)
    algorithm.resolve_neutral_types(line, debug=False)
    algorithm.resolve_implicit_levels(line, debug=False)
    algorithm.reorder_resolved_levels(line, debug=False)
    resolved = {letter["place"]: letter["level"] for letter in line["chars"]}
    levels: list[int] = []
    for place in range(len(text)):
        levels.append(resolved.get(place, levels[-1] if levels else base))
    return levels, {letter["place"]: at for at, letter in enumerate(line["chars"])}
