"""Keeps a refusal of consent from being lost when an update gives the samples to another writer."""

from collections import Counter, defaultdict
from collections.abc import Sequence, Set
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, func, select

from inkdb.corpus.db.schema import samples, writers
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.history.changes import DETAIL, Edit
from inkdb.corpus.ingest.reimport import FileComparison
from inkdb.records import Problem
from inkdb.text.names import counted
from inkdb.vocabularies.writer_details import refuses_consent


class Refusal(NamedTuple):
    """A writer who refuses consent: their name, their value of `consent`, and how many samples they have."""

    name: str
    consent: str
    samples: int


def refusal_of(connection: Connection, writer: Row[Any]) -> Refusal:
    """Describe a row of the writers table whose details refuse consent."""
    total = connection.execute(select(func.count()).where(samples.c.writer_id == writer.id)).scalar_one()
    return Refusal(writer.name, writer.details["consent"], total)


def follow_refusal(
    connection: Connection, refusal: Refusal, new_names: Counter[str | None], known: Set[str]
) -> tuple[dict[str, str], list[str]]:
    """Return the value of `consent` by the name of the writer who should get it, if any, and the warnings.

    `new_names` says how many of the refusing writer's samples go to each other writer. The refusal passes to one who
    gets them all, and either has no consent recorded or is not among those `known` before.
    """
    consent = refusal.consent
    passed = {}
    messages = []
    for new_name, count in new_names.items():
        whose = f"{counted(count, 'sample')} of {refusal.name}, who has consent={consent},"
        moving = f"{whose} {'passes' if count == 1 else 'pass'} to"
        if new_name is None:
            messages.append(f"{moving} no writer, so releases and exports will not warn of them.")
            continue
        target = WRITERS.resolve(connection, new_name)
        if target and refuses_consent(target.details):
            continue
        name = target.name if target else new_name
        has_answered = target is not None and name in known and "consent" in target.details
        if count == refusal.samples and not has_answered:
            passed[name] = consent
            remedy = f"so {name} gets consent={consent} too. If that is another person, correct it with"
            messages.append(f"{moving} {name}, {remedy}: inkdb writers set NAME consent=VALUE")
        else:
            remedy = "so releases and exports will not warn of them. If that is the same person, run"
            messages.append(f"{moving} {name}, {remedy}: inkdb writers set NAME consent={consent}")
    return passed, messages


class MovedRefusals:
    """What follows for consent when `comparisons` are applied. Make it before they are: it changes nothing.

    `known` are the writers' names before the import. `warnings` tell of all samples that leave a writer who refuses.
    """

    def __init__(self, connection: Connection, comparisons: Sequence[FileComparison], known: Set[str]) -> None:
        self.warnings: list[Problem] = []
        self._passed: dict[str, str] = {}  # the value of `consent`, by the name of the writer who gets it
        moved: dict[int, Counter[str | None]] = defaultdict(Counter)  # by present writer's id, and then by new name
        paths: dict[int, str] = {}
        for comparison in comparisons:
            for pending, row in comparison.changed:
                _, name, _ = pending.identity
                if row.writer_id and name != row.imported_writer:
                    moved[row.writer_id][name] += 1
                    paths.setdefault(row.writer_id, comparison.file.reading.path)
        for writer_id, new_names in moved.items():
            source = connection.execute(select(writers).where(writers.c.id == writer_id)).one()
            if refuses_consent(source.details):
                passed, messages = follow_refusal(connection, refusal_of(connection, source), new_names, known)
                self._passed |= passed
                self.warnings += [Problem(paths[writer_id], None, message) for message in messages]

    def edits(self, connection: Connection) -> list[Edit]:
        """The edits that pass the refusals on. The writers who get them must have their rows by now."""
        new_edits = []
        for name, consent in self._passed.items():
            row = WRITERS.row(connection, name)
            assert row is not None
            new_edits.append(Edit(writers.name, row.id, DETAIL + "consent", row.details.get("consent"), consent))
        return new_edits
