"""Puts measured boxes with what the corpus knows of who wrote them, and where."""

import numpy as np

from inkdb.corpus.db.database import Database
from inkdb.corpus.query.columns import NONE, SampleColumns, page_middles
from inkdb.recognition.boxes import MIDDLE, SIDES, UNKNOWN, Boxes, groups_of, numbered, places_on_page
from inkdb.records import Floats


def boxes_of(database: Database, facts: SampleColumns, measured: Floats) -> Boxes:
    """Return the samples' sizes and places, with the sitting and the file that each is from.

    `measured` has a row of height, width and vertical middle for each sample of `facts`. For a glyph that was cut from
    a page, the middle is replaced by its place in its cell or line. A sitting is one writer's samples of one kind in
    one session. Sittings and files are numbered from 0, and a sample with no writer has the sitting `UNKNOWN`.

    `facts` has an array for each fact, with `NONE` where it is missing. Its `rows` are those of the page.
    """
    values = measured.copy()
    cut = np.flatnonzero(facts.pages != NONE)
    with database.read() as connection:
        middles = page_middles(connection, facts.ids[cut].tolist())  # each glyph's (x, y) on its page
    for on_page in groups_of(facts.sources[cut], facts.pages[cut]):  # as indices into `cut`
        glyphs = cut[on_page]
        longer_sides = values[glyphs, SIDES].max(axis=1)
        size = float(np.median(longer_sides))
        values[glyphs, MIDDLE] = places_on_page(middles[on_page], facts.rows[glyphs], size)
    sittings = numbered(facts.writers, facts.sessions, facts.is_ink.astype(int))
    files = numbered(sittings, facts.sources, facts.pages)
    return Boxes(values, np.where(facts.writers == NONE, UNKNOWN, sittings), files)
