"""Scores a run's stored predictions.

An `Outcome` is one sample's prediction. Its `label` is the present one, or None once the sample is no longer ok and
labelled, and `label_then` is the one that the run saw. `predicted` has the guesses, best first, and `right` says
whether the first of them is `label`.
"""

import html
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from inkdb.corpus.runs.read import Outcome, Run
from inkdb.tables.printed_tables import Percent, Table
from inkdb.text.names import counted, natural, percent, printable, some

Key = TypeVar("Key")
FEW_WRITERS = 5  # test writers, below which an interval says little about others


@dataclass(frozen=True)
class Score:
    """`accuracy` is from 0 to 1, and None when nothing was tested."""

    accuracy: float | None
    tested: int
    wrong: int


@dataclass(frozen=True)
class Confusion:
    label: str
    predicted: str
    count: int


@dataclass(frozen=True)
class Group:
    """The score of the test samples that have one `value` of a `field`. None stands for those that have none."""

    field: str
    value: Any
    accuracy: float
    interval: tuple[float, float]
    tested: int
    wrong: int
    writers: int


@dataclass(frozen=True, repr=False)
class Report:
    """A run's test predictions against today's labels. `as_trained` scores them against the labels that it saw.

    `relabelled` and `dropped` count the test samples that have another label since, or are no longer `ok`.
    With `adapt`, that many samples a class of each test writer were learnt from: `adapted` in all, and none is scored.
    With `query`, the stored model was scored on those samples instead. `notes` say how to read the figures.
    `groups` are those that were asked for with `by`. On a learning curve, `curve` says how much was trained on.
    `swept` are the parameters that a sweep varied. `warnings` are about predictions that have just been loaded.
    `interval` is the accuracy's 95% interval, from drawing the writers or samples that `resampled` names. `skipped`
    counts the split's samples that training left out, because they had no label or were not ok.
    """

    run: str
    model: str
    split: str | None
    parameters: Mapping[str, Any]
    accuracy: float | None
    tested: int
    wrong: int
    interval: tuple[float, float] | None
    resampled: str | None
    top5: float | None
    macro_f1: float | None
    trained: int
    classes: int
    skipped: int
    validation: Score | None
    as_trained: Score
    relabelled: int
    dropped: int
    folds: Sequence[Score]
    by_writer: Mapping[str, Score]
    by_class: Mapping[str, Score]
    confusions: Sequence[Confusion]
    adapt: int = 0
    adapted: int = 0
    size_and_place: bool = False
    query: str | None = None
    notes: tuple[str, ...] = ()
    groups: Sequence[Group] = ()
    seed: int = 0
    curve: Mapping[str, int] | None = None
    swept: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Report {self.run}: {percent(self.accuracy)} of {self.tested:,} tested>"

    def _repr_html_(self) -> str:
        remarks = filter(None, (*self.warnings, *self.notes, self.since_training))
        return self.table()._repr_html_() + "".join(f"<p>{html.escape(printable(remark))}</p>" for remark in remarks)

    def table(self) -> Table:
        """A row for each of the `groups`, or without any, one row for the whole run."""
        if not self.groups:
            shares = (self.accuracy, *(self.interval or (None, None)), self.top5, self.macro_f1)
            header = ("run", "tested", "wrong", "accuracy", "low", "high", "top 5", "macro F1")
            return Table(header, ((self.run, self.tested, self.wrong, *map(Percent.of, shares)),))
        fields = list(dict.fromkeys(group.field for group in self.groups))
        rows = []
        for group in self.groups:
            names = (group.value,) if len(fields) == 1 else (group.field, group.value)
            shares = (group.accuracy, *group.interval)
            rows.append((*names, group.writers, group.tested, group.wrong, *map(Percent.of, shares)))
        keys = fields if len(fields) == 1 else ["field", "value"]
        return Table((*keys, "writers", "tested", "wrong", "accuracy", "low", "high"), tuple(rows))

    def to_pandas(self) -> Any:
        """The `table` as a DataFrame."""
        return self.table().to_pandas()

    @property
    def since_training(self) -> str | None:
        """In words, how the test labels have changed since the run, if they have."""
        if not (self.relabelled or self.dropped):
            return None
        return (
            f"Since the run, {counted(self.relabelled, 'test sample')} got another label and {self.dropped:,} went out "
            f"of use. With the labels of the time: {self.as_trained.accuracy or 0:.2%} of {self.as_trained.tested:,}."
        )


def score(hits: Iterable[bool]) -> Score:
    """Count up `hits`, which say for each tested sample whether its prediction was right."""
    tally = Counter(hits)
    return Score(tally[True] / tally.total() if tally else None, tally.total(), tally[False])


def _known_writers(tested: Sequence[Outcome]) -> int:
    """How many different writers the outcomes name."""
    return len({outcome.writer for outcome in tested} - {None})


def resampled(
    values: Sequence[float], tested: Sequence[Outcome], *, paired: bool = False
) -> tuple[tuple[float, float], str]:
    """Return the 95% interval of the mean of `values`, and what was resampled: `writers`, or `samples` if too few.

    There is a value for each of the `tested` outcomes: 1 if it was right, and else 0. With `paired`, each is the
    difference between two runs' values.
    """
    from inkdb.recognition.metrics import interval

    if _known_writers(tested) < 2:
        return interval(values, [outcome.sample_id for outcome in tested], paired=paired), "samples"
    groups = [outcome.writer or outcome.sample_id for outcome in tested]  # a sample with no writer stands alone
    return interval(values, groups, paired=paired), "writers"


def too_few_writers(tested: Sequence[Outcome]) -> list[str]:
    """A note if the tested samples have too few known writers for the interval to mean much."""
    count = _known_writers(tested)
    if not tested or count >= FEW_WRITERS:
        return []
    known = f"There are too few test writers ({count})" if count else "No test writer is known"
    return [f"{known} for the interval to tell how other writers would score."]


def _adapting(metrics: Mapping[str, Any]) -> list[str]:
    """A note if the run was adapted to its test writers.

    `metrics` are the figures that were stored with the run.
    """
    if not metrics.get("adapt"):
        return []
    return [
        f"Adapted to each test writer with {counted(metrics['adapt'], 'labelled sample')} of each class: "
        f"{metrics['adapted']:,} in all, which are not scored. This is not the accuracy on unseen writers."
    ]


def _by(tested: Sequence[Outcome], key: Callable[[Outcome], Key | None]) -> dict[Key, Score]:
    """The score of each group of outcomes with the same `key`, sorted by key. A key of None is left out."""
    groups: dict[Any, list[bool]] = defaultdict(list)
    for outcome in tested:
        value = key(outcome)
        if value is not None:
            groups[value].append(outcome.right)
    return {value: score(groups[value]) for value in sorted(groups)}


def _by_fold(tested: Sequence[Outcome], tested_then: Sequence[Outcome]) -> list[Score]:
    """Return the score of each fold, from the outcomes in `tested`, whose samples are still labelled and ok.

    `tested_then` are all that the run tested, so that a fold with none left still gets an empty score.
    """
    scores = _by(tested, lambda outcome: outcome.fold)
    last = max((outcome.fold for outcome in tested_then), default=-1)
    return [scores.get(fold, score([])) for fold in range(last + 1)]


def grouped(field: str, everything: Sequence[Outcome], values: Mapping[int, Sequence[Any]]) -> list[Group]:
    """Score the labelled test samples among a run's outcomes, `everything`, for each value of a field.

    `values` has each sample's values of that field, by sample id. A sample with several counts in each group, and one
    that is missing counts under None.
    """
    members: dict[Any, list[Outcome]] = defaultdict(list)
    for outcome in everything:
        if outcome.part == "test" and outcome.label is not None:
            for value in values.get(outcome.sample_id, [None]):
                members[value].append(outcome)
    groups = []
    for value in sorted(members, key=lambda value: (value is None, natural(str(value)))):  # w2 before w10, None last
        in_group = members[value]
        hits = [outcome.right for outcome in in_group]
        writers = _known_writers(in_group)
        span, _ = resampled(hits, in_group)
        groups.append(Group(field, value, sum(hits) / len(in_group), span, len(in_group), hits.count(False), writers))
    return groups


def report(run: Run, everything: Sequence[Outcome], shared: Sequence[str] = ()) -> Report:
    """Score a run's outcomes against the present labels, overall and by fold, writer and class.

    `shared` are the writers on both sides of the split.
    `everything` has the outcomes of both the test and the validation part.
    """
    from inkdb.recognition.metrics import macro_f1

    tested_then = [outcome for outcome in everything if outcome.part == "test"]
    tested = [outcome for outcome in tested_then if outcome.label is not None]
    validated = [outcome.right for outcome in everything if outcome.part == "val" and outcome.label is not None]
    overall = score(outcome.right for outcome in tested)
    pairs = Counter((outcome.label or "", outcome.predicted[0]) for outcome in tested)
    confused = [Confusion(label, guess, count) for (label, guess), count in sorted(pairs.items()) if label != guess]
    # Only a run of loaded predictions records how many guesses a sample has. A trained one has several.
    ranks_several = "guesses" not in run.metrics or run.metrics["guesses"] > 1
    span: tuple[float, float] | None = None
    unit: str | None = None
    if tested:
        span, unit = resampled([outcome.right for outcome in tested], tested)
    leak = [f"On both sides of the split: {some(shared)}. New writers will score lower."] if shared else []
    return Report(
        run=run.name,
        model=run.model,
        split=run.split,
        parameters=run.parameters,
        accuracy=overall.accuracy,
        tested=overall.tested,
        wrong=overall.wrong,
        top5=score(outcome.label in outcome.predicted for outcome in tested).accuracy if ranks_several else None,
        interval=span,
        resampled=unit,
        macro_f1=macro_f1(pairs) if tested else None,
        classes=run.metrics["classes"],
        trained=run.metrics["trained"],
        skipped=run.metrics["skipped"],
        validation=score(validated) if validated else None,
        as_trained=score(outcome.predicted[0] == outcome.label_then for outcome in tested_then),
        relabelled=sum(outcome.label != outcome.label_then for outcome in tested),
        dropped=len(tested_then) - len(tested),
        folds=_by_fold(tested, tested_then),
        by_writer=_by(tested, lambda outcome: outcome.writer),
        by_class=_by(tested, lambda outcome: outcome.label),
        confusions=sorted(confused, key=lambda pair: -pair.count),
        seed=run.seed,
        curve=run.metrics.get("curve"),
        swept=tuple(run.metrics.get("swept", ())),
        adapt=run.metrics.get("adapt", 0),
        adapted=run.metrics.get("adapted", 0),
        size_and_place=run.metrics.get("size_and_place", False),
        notes=(*_adapting(run.metrics), *run.metrics.get("notes", ()), *too_few_writers(tested), *leak),
    )
