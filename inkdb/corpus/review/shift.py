"""Moves labels along, for a page or a sitting whose labels slipped. In an array, `NONE` marks a missing value."""

import numpy as np
from sqlalchemy import Connection, select

from inkdb.corpus.db.schema import samples
from inkdb.corpus.history import changes
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.history.changes import edits_to
from inkdb.corpus.query.columns import NONE, SampleColumns, sample_columns
from inkdb.corpus.query.values import Where
from inkdb.corpus.review.shift_cells import IN_SEQUENCE, PLACE, Along, across_gaps, classes_on_sheets
from inkdb.errors import UsageError
from inkdb.records import Change, Integers, Reason, reason_columns

LEFT_OVER = Reason("shifted", "its label moved to another sample, and none moved here")
TOO_FAR = 1 << 31  # places: more than any corpus has samples


class Sequences:
    """Some samples, in the sequences that labels can move along.

    Labels never move between pages, nor between the sittings of different writers or sessions.

    `along` makes a sequence of each "row" or "column" of a page, or with "order" of the whole page or sitting. Within
    one, the samples are sorted by file and position.
    """

    def __init__(self, facts: SampleColumns, along: Along) -> None:
        on_page = facts.pages != NONE
        page_files = np.where(on_page, facts.sources, NONE)  # a sitting may go on over several files
        keys = [facts.writers, facts.sessions, page_files, facts.pages]
        keys += {"order": [], "row": [facts.rows], "column": [facts.columns]}[along]
        # Indices into `facts`, with each sequence in one run. A new one begins wherever any of the keys changes.
        self._order = np.lexsort((facts.ids, facts.positions, facts.sources, *keys))
        sorted_keys = np.stack(keys)[:, self._order]
        begins_sequence = np.r_[True, (sorted_keys[:, 1:] != sorted_keys[:, :-1]).any(axis=0)]
        starts = np.flatnonzero(begins_sequence)
        sizes = np.diff(starts, append=len(facts))
        # For each sample in that order: where its sequence starts, how long that is, and its own place there.
        self._starts = np.repeat(starts, sizes)
        self._sizes = np.repeat(sizes, sizes)
        self._places = np.arange(len(facts)) - self._starts

    def donors(self, by: int, wrap: bool) -> Integers:
        """For each sample, in the order of `facts`, the index of the one `by` places further on in its sequence.

        Beyond either end it is `NONE`, unless `wrap` continues from the other end.
        """
        places = self._places + by
        in_order = self._order[self._starts + places % self._sizes]
        if not wrap:
            in_order[(places < 0) | (places >= self._sizes)] = NONE
        donors: Integers = np.empty_like(in_order)
        donors[self._order] = in_order
        return donors


def shift(connection: Connection, where: Where, by: int, along: Along, wrap: bool, told: str) -> Change | None:
    """Give each matching sample the label of the one `by` places further on, as one change.

    `along` says which sequences the labels move in, and `wrap` joins the two ends of each. A sample that gets no label
    is held. A reviewed sample keeps its own label, and passes on its imported one. `told` describes the samples in the
    history's summary, as the text of their query does.

    On a printed sheet the places are its cells, empty or not. On another page, no label moves across an empty cell.
    """
    if not 0 < abs(by) < TOO_FAR or along not in ("order", "row", "column"):
        raise UsageError("--by is a number of places, such as 1 or -1, and --along is order, row or column.")
    where = where & IN_SEQUENCE
    facts = sample_columns(connection, where)
    if along != "order" and (facts.pages == NONE).any():
        raise UsageError(f"--along {along} is for characters cut from a page. Leave it out, or add 'page=*'.")
    if not len(facts):
        return None
    columns = samples.c["class_id", "imported_label", "labelled_by", "reviews", "status", "reason", "reason_code"]
    rows = connection.execute(select(*PLACE, *columns).where(where).order_by(samples.c.id)).all()
    former = CLASSES.former_names(connection)
    donors = Sequences(facts, along).donors(by, wrap).tolist()
    printed = classes_on_sheets(connection, rows, by, along, wrap)
    moves = [(row, rows[at]) for row, at in zip(rows, donors, strict=True) if at != NONE and row.page is not None]
    stopped = across_gaps(connection, moves, by, along)
    new_edits = []
    for row, donor in zip(rows, donors, strict=True):
        if row.reviews:
            continue
        giver = None if donor == NONE or row.id in stopped else rows[donor]
        class_id = giver.class_id if giver else None
        if row.id in printed:
            class_id = printed[row.id]
        elif giver and giver.reviews and giver.imported_label:
            class_id = CLASSES.ensure(connection, former.get(giver.imported_label, giver.imported_label))
        if class_id:
            new_edits += edits_to(row, {"class_id": class_id, "labelled_by": "person"})
        else:
            new_edits += edits_to(row, {"status": "held", **reason_columns(LEFT_OVER)})
    return changes.record(connection, f"shift labels by {by}: {told}", new_edits) if new_edits else None
