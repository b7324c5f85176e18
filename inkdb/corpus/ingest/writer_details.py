"""Gathers what an import's files say about their writers, and reconciles it with the corpus."""

from collections import defaultdict
from collections.abc import Iterable

from sqlalchemy import Connection

from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.ingest.pending import PendingFile
from inkdb.records import Problem
from inkdb.text.names import counted, some


class WriterDetails:
    """The first value given for a detail stays. A different one later is a warning: it may be another person."""

    def __init__(self, known: Iterable[str]) -> None:
        self.known = set(known)
        self._details: dict[str, dict[str, str]] = {}
        self._conflicts: dict[bool, dict[str, Problem]] = defaultdict(dict)

    def absorb(self, connection: Connection, files: Iterable[PendingFile], *, write: bool) -> None:
        for file in files:
            distinct = {id(found.writer): found for found in reversed(file.reading.samples)}
            for found in reversed(distinct.values()):
                writer = found.writer
                if writer is None or not writer.details:
                    continue
                have = self._stored(connection, writer.name)
                for key in WRITERS.usual_details:
                    if key in have and writer.details.get(key, have[key]).casefold() != have[key].casefold():
                        told = f"the writer {writer.name} has {key}={writer.details[key]} here, but {have[key]} before"
                        problem = Problem(file.reading.path, found.line, told)
                        self._conflicts[writer.name in self.known].setdefault(writer.name, problem)
                if new := {key: value for key, value in writer.details.items() if key not in have}:
                    have |= new
                    if write and (row := WRITERS.resolve(connection, writer.name)):
                        update = WRITERS.table.update().where(WRITERS.table.c.id == row.id)
                        connection.execute(update.values(details=new | row.details))

    def _stored(self, connection: Connection, name: str) -> dict[str, str]:
        if name not in self._details:
            row = WRITERS.resolve(connection, name)
            self._details[name] = dict(row.details) if row else {}
        return self._details[name]

    def warnings(self) -> list[Problem]:
        found = []
        for known, conflicts in self._conflicts.items():
            first, *others = conflicts.values()
            more = f" So it is with {counted(len(others), 'other')}: {some(list(conflicts)[1:])}." if others else ""
            remedy = (
                "If this is another person, import again with --writer-prefix TEXT --update."
                if known
                else "Correct it with: inkdb writers set NAME KEY=VALUE"
            )
            found.append(Problem(first.file, first.line, f"{first.message}; the earlier value is kept.{more} {remedy}"))
        return found
