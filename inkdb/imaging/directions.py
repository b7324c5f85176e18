"""Splits a line of text into runs of one direction, by Unicode's bidirectional algorithm."""

import unicodedata
from itertools import groupby
from typing import Any, NamedTuple

_RIGHT_TO_LEFT = {"R", "AL", "AN"}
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
        return [TextRun(text, False)]
    levels, order = _levels_and_order(text, in_english)
    spans = [list(places) for _, places in groupby(range(len(text)), levels.__getitem__)]
    spans.sort(key=lambda places: min(order.get(place, len(text)) for place in places))
    return [TextRun(text[places[0] : places[-1] + 1], levels[places[0]] % 2 == 1) for places in spans]


def _levels_and_order(text: str, in_english: bool) -> tuple[list[int], dict[int, int]]:
    """Each character's level of embedding, and its place from the left. A joiner has no place of its own."""
    from bidi import algorithm

    plain = "".join("!" if unicodedata.bidirectional(letter) in _UNSUPPORTED else letter for letter in text)
    base = 0 if in_english else algorithm.get_base_level(plain)
    line: dict[str, Any] = algorithm.get_empty_storage() | {"base_level": base, "base_dir": "LR"[base]}
    algorithm.get_embedding_levels(plain, line)
    for place, letter in enumerate(line["chars"]):
        letter["place"] = place
    algorithm.explicit_embed_and_overrides(line, False)
    algorithm.resolve_weak_types(line, False)
    algorithm.resolve_neutral_types(line, False)
    algorithm.resolve_implicit_levels(line, False)
    algorithm.reorder_resolved_levels(line, False)
    resolved = {letter["place"]: letter["level"] for letter in line["chars"]}
    levels: list[int] = []
    for place in range(len(text)):
        levels.append(resolved.get(place, levels[-1] if levels else base))
    return levels, {letter["place"]: at for at, letter in enumerate(line["chars"])}
