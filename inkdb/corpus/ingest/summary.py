"""What an import did."""

from dataclasses import dataclass, field

from inkdb.records import MissingPage, Problem


@dataclass
class ImportSummary:
    """What an import did. `added` includes `held`, and `updated` includes `still_held`.

    The counts of writers, classes and sessions are those of the added samples. `moved` counts files. `notes` say how
    the files were read, and `preview` has lines of text that draw a few samples.

    `retired` counts stored cuts that a page no longer gives, and `known_writers` the writers that the corpus had
    already. `change` is the id of the change that holds an update's corrections. `skipped` are the paths of files in
    another format. `problems` cost samples, and `warnings` do not.
    """

    added: int = 0
    held: int = 0
    already_present: int = 0
    updated: int = 0
    still_held: int = 0
    retired: int = 0
    unlabelled: int = 0
    without_writer: int = 0
    files: int = 0
    writers: int = 0
    known_writers: int = 0
    classes: int = 0
    sessions: list[str] = field(default_factory=list)
    change: int | None = None
    dry_run: bool = False
    skipped: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    moved: int = 0
    notes: list[str] = field(default_factory=list)
    preview: list[str] = field(default_factory=list)
    missing: list[MissingPage] = field(default_factory=list)  # after an import of sheets
    recut_with: list[tuple[str, ...]] = field(default_factory=list)  # a held scan, and options that may settle it

    @property
    def failed(self) -> bool:
        """True if nothing from the files is in the corpus, neither now nor from before."""
        return not (self.added or self.already_present or self.updated or self.retired)
