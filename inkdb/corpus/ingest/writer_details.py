"""Gathers what an import's files say about their writers, and reconciles it with the corpus."""

from collections import defaultdict
from collections.abc import Iterable

from sqlalchemy import Connection

from inkdb.corpus.history import imports
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.ingest.insert import Store
from inkdb.corpus.ingest.pending import PendingFile
from inkdb.records import Problem, Writer
from inkdb.text.names import counted, some
from inkdb.vocabularies.writer_details import doubt_about, same_detail

MOST_DOUBTS = 10


class WriterDetails:
    """The details of one import's writers. `known` are the writers that the corpus had before it.

    The first value given for a detail stays. A different one later is a warning: it may be another person.
    """

    def __init__(self, known: Iterable[str]) -> None:
        self.known = set(known)
        self._details: dict[str, dict[str, str]] = {}
        self._noted: set[tuple[str, str]] = set()  # pairs of a writer and a key, already recorded for the import
        self._doubts: dict[str, Problem] = {}  # by message
        # By whether the writer was known before, and then by name.
        self._conflicts: dict[bool, dict[str, Problem]] = defaultdict(dict)

    def absorb(self, connection: Connection, files: Iterable[PendingFile], store: Store | None) -> None:
        """Take in what the files say of their writers, such as age or hand, and store the details that are new.

        `store` is the import that they are recorded under. With None, as in a dry run, nothing is written.
        """
        for file in files:
            # Samples share `Writer` objects. Going backwards leaves the first sample of each, whose line is reported.
            first_samples = {id(found.writer): found for found in reversed(file.reading.samples)}
            for found in reversed(first_samples.values()):
                writer = found.writer
                if writer is None or not writer.details:
                    continue
                have = self._stored(connection, writer.name)
                self._note_conflicts(writer, have, file.reading.path, found.line)
                new = {key: value for key, value in writer.details.items() if key not in have}
                have |= new
                self._note_doubts(writer, new, file.reading.path, found.line)
                if store:
                    given = [(writer.name, key) for key in writer.details]
                    if not self._noted.issuperset(given):
                        self._noted.update(given)
                        _store(connection, store, writer, new)

    def _note_conflicts(self, writer: Writer, have: dict[str, str], path: str, line: int | None) -> None:
        """Keep a warning for the first of the writer's usual details that contradicts what we `have` of them.

        Those are age, sex, hand and country. `path` and `line` say where the writer was read.
        """
        for key in WRITERS.usual_details:
            if key in have and not same_detail(key, writer.details.get(key, have[key]), have[key]):
                message = f"the writer {writer.name} has {key}={writer.details[key]} here, but {have[key]} before"
                self._conflicts[writer.name in self.known].setdefault(writer.name, Problem(path, line, message))

    def _note_doubts(self, writer: Writer, new: dict[str, str], path: str, line: int | None) -> None:
        """Keep a warning, at `path` and `line`, for each of the writer's `new` details whose value looks wrong."""
        for key, value in new.items():
            if message := doubt_about(key, value):
                self._doubts.setdefault(message, Problem(path, line, f"for {writer.name}, {message}"))

    def _stored(self, connection: Connection, name: str) -> dict[str, str]:
        """The details known of a writer so far. They are read from the corpus once, and then kept."""
        if name not in self._details:
            row = WRITERS.resolve(connection, name)
            self._details[name] = dict(row.details) if row else {}
        return self._details[name]

    def warnings(self) -> list[Problem]:
        """Warnings about doubtful details, and about details that contradict earlier ones."""
        warnings = list(self._doubts.values())[:MOST_DOUBTS]
        for known, conflicts in self._conflicts.items():
            first, *others = conflicts.values()
            more = f" So it is with {counted(len(others), 'other')}: {some(list(conflicts)[1:])}." if others else ""
            remedy = (
                "If this is another person, import again with --writer-prefix TEXT --update."
                if known
                else "Correct it with: inkdb writers set NAME KEY=VALUE"
            )
            message = f"{first.message}; the earlier value is kept.{more} {remedy}"
            warnings.append(Problem(first.file, first.line, message))
        return warnings


def _store(connection: Connection, store: Store, writer: Writer, new: dict[str, str]) -> None:
    """Fill in the writer's missing details from `new`, and note what this import said. Stored values are kept."""
    if (row := WRITERS.resolve(connection, writer.name)) is None:
        return
    if new:
        connection.execute(WRITERS.table.update().where(WRITERS.table.c.id == row.id).values(details=new | row.details))
    if new or store.import_id:  # an import that has stored nothing is not recorded just for this note
        filled = [key for key in new if key not in row.details]
        imports.note_details(connection, store.begin(connection), row.id, writer.details, filled)
