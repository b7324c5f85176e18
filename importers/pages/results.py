"""Puts a labelled page into its file's reading: its samples, its warnings and its layout."""

import json
from collections.abc import Callable, Sequence

from inkdb.errors import InputError
from inkdb.records import LAYOUT, Found, Place
from inkdb.text.held_warnings import HeldWarning

from ..decoding import decode
from .cutting import CutSettings
from .files import PageJob
from .label import lone_page
from .label.messages import curing_options, held_groups, unused_marks, warnings_of
from .label.row_labels import asked_by_row
from .layout import ANY, SKIP, Layout
from .overlay import Overlays


def add_samples(
    job: PageJob,
    page_reading: lone_page.PageReading,
    settings: CutSettings,
    label: str | None,
    overlays: Overlays | None,
) -> None:
    """Add a page's samples, warnings and suggested options to its file's reading, and draw its overlay.

    Raises `InputError` if the page has no handwriting. `page_reading` is the page's labelled cut, and `label` is for
    the characters that it gives none.

    A sample's `rotation` attribute is the degrees clockwise that the page was turned by, and its `zoom` how many times
    finer than its background a PDF was drawn. Both are needed to show its box on the page again.
    """
    reading = job.reading
    page = page_reading.cut_page
    verdict = page_reading.verdict
    attributes = {}
    if page.attempt.turns:
        attributes["rotation"] = str(90 * page.attempt.turns)
    if page.zoom != 1:
        attributes["zoom"] = f"{page.zoom:.4f}"
    asked = asked_by_row(verdict.cuts, page_reading.layout) if page_reading.layout else {}
    samples = [
        Found(
            cut.piece.glyph,
            len(reading.samples) + position,  # its position in the whole file
            cut.label or label,
            held=cut.held,
            place=Place(job.page, cut.row, cut.column, cut.piece.box),
            attributes=attributes,
            asked=asked.get(cut.row, ()),
        )
        for position, cut in enumerate(verdict.cuts)
    ]
    reading.samples += samples
    unused, unexplained = unused_marks(page, verdict)
    if overlays:
        grey = decode(reading.scan or b"", job.page).grey
        overlays.save(reading.path, job.page if job.pages > 1 else None, grey, samples, unused)
    if not samples:
        where = "inside --region" if settings.region else "on it. Check that the right side was scanned"
        raise InputError(f"no handwriting was found {where}.")
    font = page_reading.font
    is_held_unchecked = not verdict.confirmed and len(verdict.accepted) < len(samples)
    if font and is_held_unchecked and (lack := font.lack):  # why the labels cannot be drawn
        verdict.notes.append(f"more is held because the shapes could not be checked: {lack}")
    corners_cannot_help = bool(settings.corners or not settings.shape)
    if options := curing_options(page, verdict, settings.turns, corners_cannot_help):
        reading.recut_with.append((f"page={job.page}", *options) if job.pages > 1 else options)
    for group in held_groups(samples, job.prefix):
        reading.warnings.append(HeldWarning(reading.path, None, group.message(), group))
    reading.warnings += [job.problem(warning) for warning in warnings_of(verdict, unexplained)]


def layout_header(layouts: Sequence[Layout], spelt: Callable[[str], str]) -> dict[str, str]:
    """The header that records the layout, with its labels as they are stored.

    It is empty unless the pages were given just one layout, and that has labels. `spelt` gives the class that a label
    is stored as. `SKIP` (a cell to pass over) and `ANY` (a cell with no label of its own) stay as they are.
    """
    if len(layouts) != 1 or not layouts[0].labels:
        return {}
    rows = []
    for row in layouts[0].rows:
        rows.append([label if label in (SKIP, ANY) else spelt(label) for label in row])
    return {LAYOUT: json.dumps(rows, ensure_ascii=False)}
