"""Counts the writers, classes and sessions that an import names, and warns of doubtful names."""

from collections.abc import Iterable, Set

from sqlalchemy import Connection

from inkdb.corpus.history.catalogs import CATALOGS, CLASSES, WRITERS
from inkdb.corpus.ingest.pending import PendingSample
from inkdb.corpus.ingest.reimport import Stored
from inkdb.corpus.ingest.summary import ImportSummary
from inkdb.corpus.upkeep.erased import Erased
from inkdb.text.lookalikes import lookalike_warnings, writer_warnings


class ImportedNames:
    """The names that one import brings. Make it before the import stores anything.

    `known_writers` are those that the corpus has already, and `prefix` is what the import puts before writers' names.
    """

    def __init__(self, connection: Connection, known_writers: Set[str], erased: Erased, prefix: str) -> None:
        self._known_writers = known_writers
        self._known_classes = CLASSES.names(connection)
        self._former = {catalog: catalog.former_names(connection) for catalog in (WRITERS, CLASSES)}
        self._erased = erased
        self._prefix = prefix
        # The names that the added samples have, under "writer", "class" and "session".
        self._added: dict[str, set[str]] = {catalog.noun: set() for catalog in CATALOGS}
        self._corrected: dict[str, set[str]] = {"writer": set(), "class": set()}  # that an update gave

    def note_added(
        self, writers: Iterable[str | None], labels: Iterable[str | None], sessions: Iterable[str | None]
    ) -> None:
        """Note the names of samples that were added. None stands for no name."""
        self._added["writer"].update(filter(None, writers))
        self._added["class"].update(filter(None, labels))
        self._added["session"].update(filter(None, sessions))

    def note_corrected(self, pending: PendingSample, row: Stored) -> None:
        """Note the writer and the label that an update gives to the stored sample `row`, where they are new to it."""
        _, writer, label = pending.identity
        if writer and writer != row.imported_writer:
            self._corrected["writer"].add(writer)
        if label and label != row.imported_label:
            self._corrected["class"].add(label)

    def count_into(self, summary: ImportSummary) -> None:
        """Put the added samples' writers, classes and sessions in the summary."""
        summary.writers = len(self._added["writer"])
        summary.classes = len(self._added["class"])
        summary.known_writers = len(self._added["writer"] & self._known_writers)
        summary.sessions = sorted(self._added["session"])

    def warnings(self, *, knows_writers: bool) -> list[str]:
        """A warning for each name that looks like another, was an erased writer's, or has been renamed or merged.

        With `knows_writers`, the samples came with their writers' ids, so a writer's former name does no harm.
        """
        named = {noun: self._added[noun] | names for noun, names in self._corrected.items()}
        returned = self._erased.namesakes(named["writer"] - self._known_writers, self._prefix)
        classes_alike = lookalike_warnings(named["class"], self._known_classes)
        writers_alike = writer_warnings(named["writer"] - self._former[WRITERS].keys(), self._known_writers)
        messages = [*classes_alike, *writers_alike, *returned]
        for catalog, former in self._former.items():
            if catalog is WRITERS and knows_writers:
                continue
            # A renamed writer who comes back under the old name would otherwise be on both sides of a split.
            for name in sorted(named[catalog.noun] & former.keys()):
                messages.append(
                    f"the {catalog.noun} '{name}' became '{former[name]}' earlier. New samples follow a merge, but "
                    f"not a rename: if `inkdb {catalog.table.name}` lists both, merge them."
                )
        return messages
