"""Tells this side of the writers whom the other side has erased. A merge itself deletes nothing.

`ours` is the corpus that is merged into, and `theirs` is the other one, which is only read. Warnings for the user go
into `summary`.
"""

import json
from collections.abc import Sequence, Set
from typing import Any

from sqlalchemy import Connection, select

from inkdb.corpus.db.schema import changes, edits, samples, sources
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.history.changes import DETAIL
from inkdb.corpus.merging.summary import MergeSummary
from inkdb.corpus.upkeep.erased import Arrival, Erased
from inkdb.text.names import counted, some

MOST_LISTED = 20  # ids in a suggested command
WITHDRAWN = "withdrawn"  # the consent of a writer who was erased there


def merge_erasures(theirs: Connection, ours: Connection, shared: Set[int], prefix: str, summary: MergeSummary) -> None:
    """Remember their erasures here too, and warn of our samples by writers whom they erased.

    The first merge that tells of one also withdraws the writer's consent here, so that releases and exports warn.
    `shared` are our ids of the samples that they have. With a `prefix`, their writers are not ours of the same names.
    """
    erasures = Erased.read(theirs)
    if not erasures:
        return
    news = Erased(erasures.keys - Erased.read(ours).keys)  # the hashes that we did not have yet
    erasures.store(ours)
    query = select(*samples.c["digest", "imported_writer"], sources.c.sha256, *samples.c["writer_id", "id"])
    rows = ours.execute(query.join(sources)).all()
    only_here = [row for row in rows if row.id not in shared]

    writers = _writers_of_erased(ours, erasures, only_here)
    if writers:
        names = some(sorted(writers.values()))
        summary.warn(f"samples by {names} were erased there, and are still here. See: inkdb writers erase --help")
    newly_erased = _writers_of_erased(ours, news, only_here)
    for writer_id, name in sorted(writers.items()):
        if writer_id in newly_erased or _is_withdrawal_undone(ours, writer_id):
            WRITERS.set(ours, name, {"consent": WITHDRAWN}, create=False)
            summary.warn(f"the writer {name} gets consent={WITHDRAWN} here, so that releases and exports warn.")
    _warn_of_copies(erasures, [row for row in only_here if row.writer_id not in writers], summary)

    if kept_there := _writers_of_erased(ours, news, [row for row in rows if row.id in shared]):
        summary.warn(
            f"samples by {some(sorted(kept_there.values()))} were once erased, but the other side has them, and so "
            "has this one. Unless they agreed to take part again, erase them. See: inkdb writers erase --help"
        )

    if not prefix:
        only_ours = set(WRITERS.names(ours)) - set(WRITERS.names(theirs)) - set(writers.values())
        _warn_of_namesakes(news, only_ours, summary)


def _writers_of_erased(ours: Connection, erasures: Erased, rows: Sequence[Any]) -> dict[int, str]:
    """Return the names, by id, of our writers who have a sample among `rows` that `erasures` surely recognises.

    Each row has a sample's `digest`, `imported_writer` and `writer_id`, and its file's `sha256`.
    """
    recognised = (row for row in rows if erasures.has(row.digest, row.imported_writer, row.sha256))
    return WRITERS.names_of(ours, {row.writer_id for row in recognised})


def _warn_of_copies(erasures: Erased, rows: Sequence[Any], summary: MergeSummary) -> None:
    """Warn of our samples that have an erased sample's ink or pixels. Their writers may be other people.

    `rows` are the samples to check, each with its file's `sha256`.
    """
    arrivals = {row.id: Arrival(row.digest, row.sha256, row.writer_id, [row.imported_writer]) for row in rows}
    copies, _ = erasures.among(arrivals)
    if copies:
        ids = ",".join(map(str, sorted(copies)[:MOST_LISTED]))
        summary.warn(
            f"{counted(len(copies), 'sample')} here, under another name, had a copy that was erased there. "
            f"See: inkdb ls id={ids}"
        )


def _is_withdrawal_undone(ours: Connection, writer_id: int) -> bool:
    """True if the last consent that was set for the writer is a withdrawal, and that was undone.

    A plain `undo` after a merge can hit it by mistake. Consent that was given again with `writers set` does not count.
    """
    query = select(edits.c.new, changes.c.undone_by).join_from(edits, changes).where(changes.c.undoes.is_(None))
    query = query.where(edits.c.subject == "writers", edits.c.subject_id == writer_id)
    last = ours.execute(query.where(edits.c.field == DETAIL + "consent").order_by(changes.c.id.desc())).first()
    return last is not None and last.undone_by is not None and json.loads(last.new) == WITHDRAWN


def _warn_of_namesakes(erasures: Erased, names: Set[str], summary: MergeSummary) -> None:
    """Warn of those of our writers' `names` that an erased writer had too. They may be other people."""
    if namesakes := sorted(filter(erasures.has_name, names)):
        summary.warn(
            f"a writer called {some(namesakes)} was erased there, and a writer here has that name. "
            "If it is the same person, erase them here too with: inkdb writers erase NAME"
        )
