"""What a merge did."""

from dataclasses import dataclass, field

from inkdb.records import Problem


@dataclass(frozen=True)
class Conflict:
    """The two sides say different things of a sample, whose id is `of`, or of a writer. Ours is kept."""

    subject: str
    of: int | str
    field: str
    ours: str | None
    theirs: str | None


@dataclass
class MergeSummary:
    """`added` includes `held`. `updated` counts the samples already present that took the other side's decisions."""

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
        self.problems.append(Problem(self.other, None, message))

    def warn(self, message: str) -> None:
        self.warnings.append(Problem(self.other, None, message))
