"""Puts measured boxes with what the corpus knows of who wrote them, and where."""

import numpy as np

from inkdb.corpus.db.database import Database
from inkdb.corpus.query.columns import NONE, SampleColumns, page_middles
from inkdb.recognition.boxes import UNKNOWN, Boxes, groups_of, numbered, places_on_page
from inkdb.records import Floats


def boxes_of(database: Database, facts: SampleColumns, measured: Floats) -> Boxes:
    """`measured` is from `measure_boxes`. A glyph that was cut from a page gets its place there."""
    values, cut = measured.copy(), np.flatnonzero(facts.pages != NONE)
    with database.read() as connection:
        middles = page_middles(connection, facts.ids[cut].tolist())
    for own in groups_of(facts.sources[cut], facts.pages[cut]):
        size = float(np.median(values[cut[own], :2].max(axis=1)))
        values[cut[own], 2] = places_on_page(middles[own], facts.rows[cut[own]], size)
    sittings = numbered(facts.writers, facts.sessions, facts.is_ink.astype(int))
    files = numbered(sittings, facts.sources, facts.pages)
    return Boxes(values, np.where(facts.writers == NONE, UNKNOWN, sittings), files)
