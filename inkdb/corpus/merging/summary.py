"""What a merge did."""

from dataclasses import dataclass, field

from inkdb.records import Problem


@dataclass(frozen=True)
class Conflict:
    """A field for which the two sides of a merge have different values. Ours is kept.

    `subject` is "sample", "writer", "class" or "session". `of` is the sample's id here, or otherwise the name.
    """

    subject: str
    of: int | str
    field: str
    ours: str | None
    theirs: str | None


@dataclass
class MergeSummary:
    """What a merge of the corpus `other` did, or in a dry run would do.

    Of their samples, `added` were new, which includes `held`. Of those `already_present`, `updated` took the other
    side's decisions. `left_out` belong to a writer who was erased here, or who may not be our writer of that name.

    `writers` counts the writers of the added samples, and `known_writers` those of them whom we had already. `changes`
    counts the entries of the history that came over. `splits`, `runs` and `releases` are the names here of those that
    came. `problems` need a decision, and `warnings` do not.
    """

    other: str
    added: int = 0
    held: int = 0
    already_present: int = 0
    updated: int = 0
    left_out: int = 0
    writers: int = 0
    known_writers: int = 0
    splits: list[str] = field(default_factory=list)
    runs: list[str] = field(default_factory=list)
    changes: int = 0
    dry_run: bool = False
    conflicts: list[Conflict] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    releases: list[str] = field(default_factory=list)

    def problem(self, message: str) -> None:
        """Add a message to `problems`."""
        self.problems.append(Problem(self.other, None, message))

    def warn(self, message: str) -> None:
        """Add a message to `warnings`."""
        self.warnings.append(Problem(self.other, None, message))
