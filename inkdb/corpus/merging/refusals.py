"""Keeps either side's refusals of consent through a merge.

`ours` is the corpus that is merged into, and `theirs` is the other one. Warnings for the user go into `summary`.
"""

from collections import Counter
from collections.abc import Mapping

from sqlalchemy import Connection, select

from inkdb.corpus.db.schema import samples, writers
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.history.imports import writer_prefixes
from inkdb.corpus.ingest.consent import Refusal, follow_refusal, refusal_of
from inkdb.corpus.merging.summary import MergeSummary
from inkdb.corpus.query.values import among
from inkdb.vocabularies.writer_details import refuses_consent

ImportedWriters = dict[int, str | None]
"""By our id of a sample, the writer's name that its file gave."""


def adopt_refusals(ours: Connection, refusals: Mapping[str, str], summary: MergeSummary) -> None:
    """Record here the refusals of consent that only they knew of.

    `refusals` maps our writer's name to their value of `consent`. Each refusal is a change of its own, so that
    retracting the merge gives no consent back.
    """
    for name, consent in refusals.items():
        if name in WRITERS.names(ours):
            WRITERS.set(ours, name, {"consent": consent}, create=False)
            summary.warn(f"the writer {name} has consent={consent} there, and now here too.")


class SharedRefusals:
    """The refusals of writers whose samples both sides have. Make it before those samples are reconciled.

    One side may record a refusal while the other corrects the writer's name with `import --update`. The samples then
    end up with another writer. `same` maps their id to ours for the shared samples, and `prefix` is the merge's.
    """

    def __init__(self, theirs: Connection, ours: Connection, same: Mapping[int, int], prefix: str) -> None:
        self._prefixes = {"", prefix, *writer_prefixes(ours), *writer_prefixes(theirs)}
        self._refusals = _refusals(theirs, same) + _refusals(ours, {our_id: our_id for our_id in same.values()})

    def follow_corrected_names(self, ours: Connection, summary: MergeSummary) -> None:
        """Pass each refusal on to the writer who has its samples now, or else warn that they left it behind."""
        query = select(*samples.c["id", "imported_writer"], writers.c.name).outerjoin_from(samples, writers)
        for refusal, before in self._refusals:
            rows = ours.execute(query.where(among(before)))
            new_names = Counter(row.name for row in rows if not self._is_same(row.imported_writer, before[row.id]))
            passed, messages = follow_refusal(ours, refusal, new_names, known=set(WRITERS.names(ours)))
            for name, consent in passed.items():
                WRITERS.set(ours, name, {"consent": consent}, create=False)
            for message in messages:
                summary.warn(message)

    def _is_same(self, name: str | None, other: str | None) -> bool:
        """Whether two imported names are equal, or differ only by a prefix that either side has used."""
        if name is None or other is None:
            return name == other
        return any(name == prefix + other or other == prefix + name for prefix in self._prefixes)


def _refusals(side: Connection, our_ids: Mapping[int, int]) -> list[tuple[Refusal, ImportedWriters]]:
    """Each refusal on one `side`, with its writer's shared samples. `our_ids` maps that side's ids of those to ours."""
    found = []
    for writer in side.execute(select(writers)).all():
        if refuses_consent(writer.details):
            rows = side.execute(select(*samples.c["id", "imported_writer"]).where(samples.c.writer_id == writer.id))
            imported = {our_ids[row.id]: row.imported_writer for row in rows if row.id in our_ids}
            found.append((refusal_of(side, writer), imported))
    return found
