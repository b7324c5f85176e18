"""Tells this side of the writers whom the other side has erased. A merge itself deletes nothing."""

import json
from collections.abc import Set

from sqlalchemy import Connection, select

from inkdb.corpus.db.schema import changes, edits, samples, sources
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.history.changes import DETAIL
from inkdb.corpus.merging.summary import MergeSummary
from inkdb.corpus.upkeep.erased import Arrival, Erased
from inkdb.text.names import some

WITHDRAWN = "withdrawn"  # the consent of a writer who was erased there


def merge_erasures(theirs: Connection, ours: Connection, shared: Set[int], prefix: str, summary: MergeSummary) -> None:
    """Remember their erasures here too, and warn of our samples by writers whom they erased.

    The first merge that tells of one also withdraws the writer's consent here, so that releases and exports warn.
    `shared` are our ids of the samples that they have. With a `prefix`, their writers are not ours of the same names.
    """
    erasures = Erased.read(theirs)
    if not erasures:
        return
    news = Erased(erasures.keys - Erased.read(ours).keys)
    erasures.store(ours)
    query = select(*samples.c["digest", "imported_writer"], sources.c.sha256, *samples.c["writer_id", "id"])
    rows = [row for row in ours.execute(query.join(sources)) if row.id not in shared]
    arrivals = {row.id: Arrival(row.digest, row.sha256, row.writer_id, [row.imported_writer]) for row in rows}
    erased_ids, _ = erasures.among(arrivals)
    writers = WRITERS.names_of(ours, {row.writer_id for row in rows if row.id in erased_ids})
    if writers:
        names = some(sorted(writers.values()))
        summary.warn(f"samples by {names} were erased there, and are still here. See: inkdb writers erase --help")

    _, newly_erased = news.among(arrivals)
    for writer_id, name in sorted(writers.items()):
        if writer_id in newly_erased or _is_withdrawal_undone(ours, writer_id):
            WRITERS.set(ours, name, {"consent": WITHDRAWN}, create=False)
            summary.warn(f"the writer {name} has consent={WITHDRAWN} here now, so releases and exports will warn.")

    if not prefix:
        only_ours = set(WRITERS.names(ours)) - set(WRITERS.names(theirs)) - set(writers.values())
        _warn_of_namesakes(news, only_ours, summary)


def _is_withdrawal_undone(ours: Connection, writer_id: int) -> bool:
    """True if the last consent that was set for the writer is a withdrawal, and that was undone.

    A plain `undo` after a merge can hit it by mistake. A consent that is given again is set, and so it stays.
    """
    query = select(edits.c.new, changes.c.undone_by).join_from(edits, changes).where(changes.c.undoes.is_(None))
    query = query.where(edits.c.subject == "writers", edits.c.subject_id == writer_id)
    last = ours.execute(query.where(edits.c.field == DETAIL + "consent").order_by(changes.c.id.desc())).first()
    return last is not None and last.undone_by is not None and json.loads(last.new) == WITHDRAWN


def _warn_of_namesakes(erasures: Erased, names: Set[str], summary: MergeSummary) -> None:
    """Warn of our writers who have an erased writer's name, but none of their samples. They may be other people."""
    if namesakes := sorted(filter(erasures.has_name, names)):
        summary.warn(
            f"a writer called {some(namesakes)} was erased there, and a writer here has that name. "
            "If it is the same person, erase them here too with: inkdb writers erase NAME"
        )
