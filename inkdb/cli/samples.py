"""Samples as JSON, as table rows and as pictures in the terminal."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from itertools import zip_longest
from typing import Any

from rich.cells import cell_len, set_cell_size

import inkdb
from inkdb.cli import output
from inkdb.cli.busy import busy_line
from inkdb.records import Glyph, Ink, Place, Prediction, Sample
from inkdb.text.names import counted, printable

INK_COLUMNS = 16
GLYPH_COLUMNS = 24  # wider, since a braille cell has four times the dots of a pair of half blocks
_GAP = "   "  # between pictures that are side by side
_COLUMNS = (
    "kind",
    "label",
    "writer",
    "session",
    "status",
    "reason",
    "reviewed",
    "imported_label",
    "source",
    "position",
    "labelled_by",
)
# Templates for the % operator. `_KEYS` reads: , "kind": %s, "class": %s, "writer": %s, and so on.
_KEYS = "".join(f', "{"class" if name == "label" else name}": %s' for name in _COLUMNS)
# The three bare %s take keys that a sample may lack: a pen trace's, a place's, and a prediction's with a similarity.
_LINE = '{"id": %d' + _KEYS + '%s%s, "tags": %s, "attributes": %s%s}'
_TRACE = ', "line": %s, "strokes": %d, "points": %d'


def print_json(selection: "inkdb.Selection", similarities: Mapping[int, float] | None = None) -> int:
    """Print a line of JSON for each sample, and return how many there were.

    The samples come in blocks, each with a list of values for every field. These become JSON text a list at a time,
    since most values repeat. `similarities`, by sample id, adds the key `similarity`.
    """
    count = 0
    for block in selection._blocks():
        columns = [_spelt(block[name]) for name in _COLUMNS]
        columns.append(_trace_keys(block))
        columns.append([_more_keys(_place(place)) if place else "" for place in block["place"]])
        columns.append(_spelt(block["tags"]))
        columns.append(_spelt_attributes(block["attributes"]))
        columns.append(_last_keys(block, selection.has_run, similarities))
        rows = zip(block["id"], *columns, strict=True)
        output.say_json_lines([_LINE % row for row in rows])
        count += len(block["id"])
    return count


def _trace_keys(block: Mapping[str, list[Any]]) -> list[str]:
    """For each sample, the JSON text of the keys that only ink has."""
    traces = zip(_spelt(block["line"]), block["strokes"], block["points"], strict=True)
    return [_TRACE % trace if kind == "ink" else "" for kind, trace in zip(block["kind"], traces, strict=True)]


def _spelt_attributes(column: list[Any]) -> list[str]:
    """Each sample's attributes as JSON text. A dict cannot be hashed, so repeated ones are known by their identity."""
    by_identity = {id(attributes): attributes for attributes in column}
    return _spelt(list(map(id, column)), value_of=by_identity.__getitem__)


def _last_keys(block: Mapping[str, list[Any]], has_run: bool, similarities: Mapping[int, float] | None) -> list[str]:
    """For each sample, the JSON text of any prediction and any similarity."""
    texts = _spelt(block["prediction"], value_of=_predicted, spell=_more_keys) if has_run else [""] * len(block["id"])
    if similarities is None:
        return texts
    return [
        text + _more_keys({"similarity": similarities[sample_id]})
        for text, sample_id in zip(texts, block["id"], strict=True)
    ]


def _spelt(
    values: list[Any], value_of: Callable[[Any], Any] | None = None, spell: Callable[[Any], str] = output.spell_json
) -> list[str]:
    """The text that `spell` gives for each value, worked out once for each distinct one.

    With `value_of`, what that returns for a value is spelt instead.
    """
    texts = {value: spell(value_of(value) if value_of else value) for value in set(values)}
    return list(map(texts.__getitem__, values))


def _more_keys(keys: dict[str, Any]) -> str:
    """Keys and values as JSON text to go inside an object, after its other keys."""
    without_braces = output.spell_json(keys)[1:-1]
    return f", {without_braces}"


def _place(place: Place) -> dict[str, Any]:
    return {"page": place.page, "row": place.row, "column": place.column, "box": place.box}


def _predicted(prediction: Prediction | None) -> dict[str, Any]:
    """The JSON keys of a sample's prediction."""
    if prediction is None:
        return {"predicted": None, "confidence": None}
    candidates = zip(prediction.labels, prediction.confidences, strict=True)
    return {
        "predicted": prediction.labels[0],
        "confidence": prediction.confidences[0],
        "best": [{"class": label, "confidence": confidence} for label, confidence in candidates],
        "part": prediction.part,
        "fold": prediction.fold,
    }


def place_of(sample: Sample) -> str:
    """Where a sample came from: its file, with its line or its place on the page."""
    if sample.place:
        page = f" page={sample.place.page}" if sample.place.page else ""
        return f"{sample.source}{page} row={sample.place.row} column={sample.place.column}"
    return f"{sample.source}:{sample.line}" if sample.line else sample.source


def picture(data: Ink | Glyph, columns: int | None = None) -> list[str]:
    """The lines of text that draw a sample, `columns` wide."""
    from inkdb.imaging.text_art import as_text

    default_columns = INK_COLUMNS if isinstance(data, Ink) else GLYPH_COLUMNS
    return as_text(data, columns or default_columns)


def draw_grid(items: Iterator[tuple[Sample, Ink | Glyph]], columns: int | None) -> int:
    """Print the samples side by side, each above its caption, and return how many there were."""
    count = 0
    terminal_width = shutil.get_terminal_size().columns
    cards = (_card(sample, picture(data, columns)) for sample, data in items)
    for row in _rows_of(cards, terminal_width):
        for lines in zip_longest(*row, fillvalue=""):
            padded = (output.padded(line, len(card[0])) for line, card in zip(lines, row, strict=True))
            busy_line.print_result(_GAP.join(padded).rstrip())
        output.say()
        count += len(row)
    return count


def _rows_of(cards: Iterator[list[str]], width: int) -> Iterator[list[list[str]]]:
    """Group the cards into rows of as many as fit in `width` columns, and at least one."""
    row: list[list[str]] = []
    used = 0
    for card in cards:
        card_width = len(card[0])  # a card is a list of lines, and its first is the widest
        if row and used + card_width > width:
            yield row
            row = []
            used = 0
        row.append(card)
        used += card_width + len(_GAP)
    if row:
        yield row


def _card(sample: Sample, art: list[str]) -> list[str]:
    """The lines of a sample's picture, `art`, and under them its caption, cut to the picture's width."""
    label = sample.label or "(no label)"
    if sample.status != "ok":
        label += f" ({sample.status})"
    lines = [label, f"id={sample.id} {sample.writer or ''}"]
    if sample.prediction:
        lines.insert(1, f"read as {sample.prediction.labels[0]} {sample.prediction.confidences[0]:.0%}")
    width = len(art[0])
    return art + [_cut_to(printable(line), width) for line in lines]


def _cut_to(line: str, width: int) -> str:
    return line if cell_len(line) <= width else set_cell_size(line, width - 1) + "…"


def write_sheet(selection: "inkdb.Selection", path: str) -> None:
    """Write the samples to `path` as a contact sheet, and say so."""
    selection.contact_sheet(path)
    output.note(f"Wrote {counted(len(selection), 'sample')} to {path}.")
