"""Remembers the options that each page was last cut with.

A change that cuts a page again notes them, as `CUT_OPTIONS`, in the history of each sample that it edits. So they are
undone, merged, copied and erased with that change. A page that has no such note has the options of its import.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

from sqlalchemy import Connection, Select, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import edits, samples, sources
from inkdb.corpus.history.changes import CUT_OPTIONS, Edit, note
from inkdb.corpus.history.replay import histories

CUTTER = "pages"  # the importer that cuts any scan
# The options that hold for a new cut of a page unless they are given anew, each with the value that turns it off.
CARRIED = {"binarize": "auto", "rtl": False, "rotate": 0, "region": [], "corners": [], "blank": "none", "font": "auto"}

OptionsOf: TypeAlias = Callable[[str, int], Mapping[str, Any] | None]
"""Gives the options that a page is being cut with, from its file's hash and its number. None if it is not being cut."""


def carried(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the `options` that hold for a new cut and are not turned off, in the form that JSON gives back."""
    kept = {}
    for name, off in CARRIED.items():
        value = options.get(name, off)
        if isinstance(value, Iterable) and not isinstance(value, str | bytes):
            value = list(value)
        if value != off:
            kept[name] = value
    return kept


def notes(connection: Connection, corrections: Iterable[Edit], options_of: OptionsOf) -> list[Edit]:
    """The edits that note its page's options for each sample that the `corrections` edit."""
    edited = sorted({edit.subject_id for edit in corrections if edit.subject == "samples"})
    places = select(samples.c.id, samples.c.page, sources.c.sha256).join_from(samples, sources).order_by(samples.c.id)
    new_edits = []
    for ids in chunks(edited):
        for row in connection.execute(places.where(samples.c.id.in_(ids))):
            options = options_of(row.sha256, row.page or 0)
            if options is not None:
                new_edits.append(note(row.id, CUT_OPTIONS, carried(options)))
    return new_edits


def latest(connection: Connection, source_ids: Select[Any]) -> dict[tuple[int, int], dict[str, Any]]:
    """The options of the newest cut in force, by source id and page number, for the pages that were cut again."""
    is_noted = (edits.c.subject == "samples", edits.c.subject_id == samples.c.id, edits.c.field == CUT_OPTIONS)
    query = select(*samples.c["id", "source_id", "page"]).where(samples.c.source_id.in_(source_ids))
    rows = connection.execute(query.where(select(edits.c.step).where(*is_noted).exists()))
    page_of = {row.id: (row.source_id, row.page or 0) for row in rows}
    newest_change: dict[tuple[int, int], int] = {}
    options = {}
    for history in histories(connection, page_of):
        page = page_of[history.sample_id]
        for event in history.in_force:
            change = event.steps[0].change
            if CUT_OPTIONS in event.new and change > newest_change.get(page, 0):
                newest_change[page] = change
                options[page] = event.new[CUT_OPTIONS]
    return options
