"""Samples as JSON, as table rows and as pictures in the terminal."""

import shutil
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import Any

from rich.cells import cell_len, set_cell_size

import inkdb
from inkdb.cli import output
from inkdb.records import Glyph, Ink, Sample
from inkdb.text.names import counted, printable

INK_COLUMNS, GLYPH_COLUMNS = 16, 24  # a braille cell has four times the dots of a pair of half blocks


def as_json(sample: Sample, with_run: bool) -> dict[str, Any]:
    found: dict[str, Any] = {"id": sample.id, "kind": sample.kind, "class": sample.label}
    for key in ("writer", "session", "status", "reason", "reviewed", "imported_label", "source", "position"):
        found[key] = getattr(sample, key)
    found["labelled_by"] = sample.labelled_by
    if sample.kind == "ink":
        found |= {"line": sample.line, "strokes": sample.strokes, "points": sample.points}
    if place := sample.place:
        found |= {"page": place.page, "row": place.row, "column": place.column, "box": place.box}
    found |= {"tags": sample.tags, "attributes": sample.attributes}
    if prediction := sample.prediction:
        best = [{"class": c, "confidence": p} for c, p in zip(prediction.labels, prediction.confidences, strict=True)]
        found |= {"predicted": prediction.labels[0], "confidence": prediction.confidences[0], "best": best}
        found |= {"part": prediction.part, "fold": prediction.fold}
    elif with_run:
        found |= {"predicted": None, "confidence": None}
    return found


def place_of(sample: Sample) -> str:
    if sample.place:
        page = f" page={sample.place.page}" if sample.place.page else ""
        return f"{sample.source}{page} row={sample.place.row} column={sample.place.column}"
    return f"{sample.source}:{sample.line}" if sample.line else sample.source


def picture(data: Ink | Glyph, columns: int | None = None) -> list[str]:
    from inkdb.imaging.text_art import as_text

    return as_text(data, columns or (INK_COLUMNS if isinstance(data, Ink) else GLYPH_COLUMNS))


def draw_grid(items: Iterator[tuple[Sample, Ink | Glyph]], columns: int | None) -> int:
    """Print the samples side by side, each above its caption, and return how many there were."""
    count, room = 0, shutil.get_terminal_size().columns
    cards = (_card(sample, picture(data, columns)) for sample, data in items)
    for first in cards:
        width = max(len(first[0]), columns or 0)
        row = [first, *islice(cards, max(room + 3, 0) // (width + 3) - 1 if room > width else 0)]
        for lines in zip_longest(*row, fillvalue=""):
            print("   ".join(output.padded(line, len(card[0])) for line, card in zip(lines, row, strict=True)).rstrip())
        print()
        count += len(row)
    return count


def _card(sample: Sample, art: list[str]) -> list[str]:
    label = f"{sample.label or '(no label)'}{'' if sample.status == 'ok' else f' ({sample.status})'}"
    lines = [label, f"id={sample.id} {sample.writer or ''}"]
    if sample.prediction:
        lines.insert(1, f"read as {sample.prediction.labels[0]} {sample.prediction.confidences[0]:.0%}")
    width = len(art[0])
    spelt = map(printable, lines)
    return art + [line if cell_len(line) <= width else set_cell_size(line, width - 1) + "…" for line in spelt]


def write_sheet(selection: "inkdb.Selection", path: str) -> None:
    selection.contact_sheet(path)
    output.note(f"Wrote {counted(len(selection), 'sample')} to {path}.")
