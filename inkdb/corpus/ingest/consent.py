"""Keeps a refusal of consent from being lost when an update gives the samples to another writer."""

from collections import Counter, defaultdict
from collections.abc import Sequence, Set

from sqlalchemy import Connection, func, select

from inkdb.corpus.db.schema import samples, writers
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.history.changes import DETAIL, Edit
from inkdb.corpus.ingest.reimport import FileComparison
from inkdb.records import Problem
from inkdb.text.names import counted
from inkdb.vocabularies.writer_details import refuses_consent


class MovedRefusals:
    """What follows for consent when `comparisons` are applied. Make it before they are: it changes nothing.

    A refusal passes to a writer who gets all the samples, and either has no consent recorded or is not among those
    `known` before the import. `warnings` tell of that, and of all other samples that leave a refusal behind.
    """

    def __init__(self, connection: Connection, comparisons: Sequence[FileComparison], known: Set[str]) -> None:
        self.warnings: list[Problem] = []
        self._known = known
        self._passed: dict[str, str] = {}  # the value of `consent`, by the name of the writer who gets it
        moved: dict[int, Counter[str | None]] = defaultdict(Counter)  # by present writer's id, and then by new name
        paths: dict[int, str] = {}
        for comparison in comparisons:
            for pending, row in comparison.changed:
                _, name, _ = pending.identity
                if row.writer_id and name != row.imported_writer:
                    moved[row.writer_id][name] += 1
                    paths.setdefault(row.writer_id, comparison.file.reading.path)
        for writer_id, counts in moved.items():
            for message in self._follow(connection, writer_id, counts):
                self.warnings.append(Problem(paths[writer_id], None, message))

    def _follow(self, connection: Connection, writer_id: int, counts: Counter[str | None]) -> list[str]:
        """Note who gets this writer's refusal, if there is one, and return the warnings.

        `counts` says how many of their samples get each new name.
        """
        source = connection.execute(select(writers).where(writers.c.id == writer_id)).one()
        if not refuses_consent(source.details):
            return []
        consent = source.details["consent"]
        total = connection.scalar(select(func.count()).where(samples.c.writer_id == writer_id))
        messages = []
        for new_name, count in counts.items():
            whose = f"{counted(count, 'sample')} of {source.name}, who has consent={consent},"
            moving = f"{whose} {'passes' if count == 1 else 'pass'} to"
            if new_name is None:
                messages.append(f"{moving} no writer, so releases and exports will not warn of them.")
                continue
            target = WRITERS.resolve(connection, new_name)
            if target and refuses_consent(target.details):
                continue
            name = target.name if target else new_name
            has_answered = target is not None and name in self._known and "consent" in target.details
            if count == total and not has_answered:
                self._passed[name] = consent
                remedy = f"so {name} gets consent={consent} too. If that is another person, correct it with"
                messages.append(f"{moving} {name}, {remedy}: inkdb writers set NAME consent=VALUE")
            else:
                remedy = "so releases and exports will not warn of them. If that is the same person, run"
                messages.append(f"{moving} {name}, {remedy}: inkdb writers set NAME consent={consent}")
        return messages

    def edits(self, connection: Connection) -> list[Edit]:
        """The edits that pass the refusals on. The writers who get them must have their rows by now."""
        new_edits = []
        for name, consent in self._passed.items():
            row = WRITERS.row(connection, name)
            assert row is not None
            new_edits.append(Edit(writers.name, row.id, DETAIL + "consent", row.details.get("consent"), consent))
        return new_edits
