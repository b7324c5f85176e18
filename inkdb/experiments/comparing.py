"""Compares two runs on the samples that both tested.

An `Outcome` is one sample's prediction. Its `label` is None once the sample is no longer ok and labelled, `predicted`
has the guesses, best first, and `right` says whether the first of them is the label.
"""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from inkdb.corpus.db.database import Database
from inkdb.corpus.query.lookup import run_row
from inkdb.corpus.runs.read import Outcome, Run, list_runs, outcomes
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
    """Two runs' results on the `tested` samples that both have. The `unshared` samples of only one were left out.

    `difference` is the second run's accuracy minus the first's, with today's labels. `interval` is its 95% interval,
    from drawing the writers or samples that `resampled` names. Only the second run got the `fixed` samples right, and
    only the first the `broken` ones.
    """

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
        row = (*self.runs, self.tested, *shares, len(self.fixed), len(self.broken))
        return Table((*header, "fixed", "broken"), (row,))

    def to_pandas(self) -> Any:
        """The `table` as a DataFrame."""
        return self.table().to_pandas()


def compare(database: Database, first: str, second: str) -> Comparison:
    """Compare two runs on the labelled test samples that they share. A gain is the second's over the first."""
    with database.read() as connection:
        first_outcomes = _tested(outcomes(connection, first))
        second_outcomes = _tested(outcomes(connection, second))
        first_run = list_runs(connection, first)[0]
        second_run = list_runs(connection, second)[0]
        split_ids = [run_row(connection, run).split_id for run in (first, second)]
        leaks = leaks_of(connection, split_ids, with_copies=False)  # as sentences for the notes
    shared_ids = [sample_id for sample_id in first_outcomes if sample_id in second_outcomes]
    if not shared_ids:
        raise ConflictError(f"{first} and {second} tested no sample in common. Train both on one split.")
    before = [first_outcomes[sample_id] for sample_id in shared_ids]
    after = [second_outcomes[sample_id] for sample_id in shared_ids]
    gains = [new.right - old.right for old, new in zip(before, after, strict=True)]  # 1, 0 or -1
    fixed = []
    broken = []
    for gain, old, new in zip(gains, before, after, strict=True):
        if gain > 0:
            fixed.append(_changed(old, new))
        elif gain < 0:
            broken.append(_changed(old, new))
    interval, unit = resampled(gains, before, paired=True)
    return Comparison(
        runs=(first, second),
        accuracies=(_accuracy(before), _accuracy(after)),
        difference=sum(gains) / len(shared_ids),
        interval=interval,
        resampled=unit,
        tested=len(shared_ids),
        unshared=len(first_outcomes) + len(second_outcomes) - 2 * len(shared_ids),
        fixed=fixed,
        broken=broken,
        notes=(
            *_adapted(first_run, second_run),
            *_other_labels(first_run, second_run),
            *leaks,
            *too_few_writers(before),
        ),
    )


def _tested(everything: Iterable[Outcome]) -> dict[int, Outcome]:
    """The outcomes of the labelled test samples, by id."""
    return {outcome.sample_id: outcome for outcome in everything if outcome.part == "test" and outcome.label}


def _changed(old: Outcome, new: Outcome) -> Changed:
    return Changed(old.sample_id, old.label or "", old.writer, old.predicted[0], new.predicted[0])


def _accuracy(tested: Sequence[Outcome]) -> float:
    return sum(outcome.right for outcome in tested) / len(tested)


def _adapted(*runs: Run) -> list[str]:
    """A note for each run that was adapted to its test writers."""
    names = [run.name for run in runs if run.metrics.get("adapt")]
    return [f"{name} was adapted to the test writers, with some of their labelled samples." for name in names]


def _other_labels(first: Run, second: Run) -> list[str]:
    """A note if the two runs are scored against the labels of different releases."""
    if first.release == second.release:
        return []
    first_labels, second_labels = (
        f"the labels of {run.release}" if run.release else "today's labels" for run in (first, second)
    )
    return [f"{first.name} is scored against {first_labels}, and {second.name} against {second_labels}."]
