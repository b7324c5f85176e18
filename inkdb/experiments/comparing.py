"""Compares two runs on the samples that both tested."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from inkdb.corpus.db.database import Database
from inkdb.corpus.query.lookup import run_row
from inkdb.corpus.runs.read import Run, list_runs, outcomes
from inkdb.corpus.splits.leaks import leaks_of
from inkdb.errors import ConflictError
from inkdb.experiments.reports import resampled, too_few_writers
from inkdb.tables.printed_tables import Percent, Table
from inkdb.text.names import printable


@dataclass(frozen=True)
class Changed:
    """A sample that one run got right and the other wrong. `first` and `second` are their predictions."""

    id: int
    label: str
    writer: str | None
    first: str
    second: str


@dataclass(frozen=True, repr=False)
class Comparison:
    """`difference` is the second run's accuracy minus the first's, with today's labels. `unshared` were left out."""

    runs: tuple[str, str]
    accuracies: tuple[float, float]
    difference: float
    interval: tuple[float, float]
    resampled: str
    tested: int
    unshared: int
    fixed: Sequence[Changed]
    broken: Sequence[Changed]
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Comparison {self.runs[1]} minus {self.runs[0]}: {100 * self.difference:+.2f} points>"

    def _repr_html_(self) -> str:
        return self.table()._repr_html_() + "".join(f"<p>{html.escape(printable(note))}</p>" for note in self.notes)

    def table(self) -> Table:
        """One row, with both accuracies, and their difference with its interval."""
        header = ("first", "second", "tested", "first accuracy", "second accuracy", "difference", "low", "high")
        shares = map(Percent, (*self.accuracies, self.difference, *self.interval))
        return Table(
            (*header, "fixed", "broken"), ((*self.runs, self.tested, *shares, len(self.fixed), len(self.broken)),)
        )

    def to_pandas(self) -> Any:
        """The `table` as a DataFrame."""
        return self.table().to_pandas()


def compare(database: Database, first: str, second: str) -> Comparison:
    """Compare two runs on the labelled test samples that they share. A gain is the second's over the first."""
    with database.read() as connection:
        first_outcomes, second_outcomes = (
            {
                outcome.sample_id: outcome
                for outcome in outcomes(connection, run)
                if outcome.part == "test" and outcome.label
            }
            for run in (first, second)
        )
        both = [list_runs(connection, run)[0] for run in (first, second)]
        leaks = leaks_of(connection, [run_row(connection, run).split_id for run in (first, second)], with_copies=False)
    adapted = [run.name for run in both if run.metrics.get("adapt")]
    pairs = [
        (first_outcomes[sample_id], second_outcomes[sample_id])
        for sample_id in first_outcomes
        if sample_id in second_outcomes
    ]
    if not pairs:
        raise ConflictError(f"{first} and {second} tested no sample in common. Train both on one split.")
    gains = [after.right - before.right for before, after in pairs]
    changed = [
        (gain, Changed(before.sample_id, before.label or "", before.writer, before.predicted[0], after.predicted[0]))
        for gain, (before, after) in zip(gains, pairs, strict=True)
        if gain
    ]
    return Comparison(
        (first, second),
        (sum(before.right for before, _ in pairs) / len(pairs), sum(after.right for _, after in pairs) / len(pairs)),
        sum(gains) / len(pairs),
        *resampled(gains, [before for before, _ in pairs], paired=True),
        tested=len(pairs),
        unshared=len(first_outcomes) + len(second_outcomes) - 2 * len(pairs),
        fixed=[sample for gain, sample in changed if gain > 0],
        broken=[sample for gain, sample in changed if gain < 0],
        notes=(
            *(f"{run} was adapted to the test writers, with some of their labelled samples." for run in adapted),
            *_other_labels(*both),
            *leaks,
            *too_few_writers([before for before, _ in pairs]),
        ),
    )


def _other_labels(first: Run, second: Run) -> list[str]:
    """A note if the two runs are scored against the labels of different releases."""
    if first.release == second.release:
        return []
    first_labels, second_labels = (
        f"the labels of {run.release}" if run.release else "today's labels" for run in (first, second)
    )
    return [f"{first.name} is scored against {first_labels}, and {second.name} against {second_labels}."]
