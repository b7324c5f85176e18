"""What an importer is. The built-in ones and those of other packages are the same kind of class."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from inkdb.records import MissingPage, Problem, Reading, StoredSamples, StoredSheets


@dataclass(frozen=True, eq=False)
class ImportContext:
    """What an importer may know of the import that it is part of.

    `options` are those that every import takes, as far as they were given, and `pattern_fields` are the fields that
    the user's pattern names. `samples` and `sheets` read what the corpus has already.
    """

    options: Mapping[str, Any]
    pattern_fields: frozenset[str]
    samples: StoredSamples
    sheets: StoredSheets


@dataclass(eq=False)
class ImportEnding:
    """How an import went. `by_default` are the files that got the `default_pattern`, and `skipped` the foreign ones.

    What an importer adds to `warnings` and `missing` goes into the summary.
    """

    by_default: Sequence[str]
    skipped: Sequence[str]
    dry_run: bool
    warnings: list[Problem] = field(default_factory=list)
    missing: list[MissingPage] = field(default_factory=list)


class Importer:
    """The base class of importers, which are found in the entry-point group `inkdb.importers`.

    A subclass's constructor takes the format's own options. Only `read` is required.
    """

    default_pattern: str | None = None
    """It applies when the user gives no pattern."""

    reads_archives = False
    """The files are the members of the archives that the user names, to be read with `inkdb.read_bytes`."""

    previews = False
    """The summary draws a few samples, so that the user sees whether they are upright."""

    allows_recut = True
    """`recut` may cut the scans that this importer stored again, as plain pages."""

    def begin(self, context: ImportContext) -> None:
        """Take note of the import's `context`. It is called before `read`.

        It may raise `UsageError` for options that do not suit the format.
        """

    def read(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        """Yield one reading for each of `files`. `given` are the files and folders as the user named them."""
        raise NotImplementedError

    def read_packed(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        """As `read`, but a sample's data may come from `inkdb.pack`, which an importer's workers can do for it."""
        return self.read(files, given)

    def finish(self, ending: ImportEnding) -> None:
        """Add any warnings to `ending`, which says how the import went. It is called when all has been stored."""
