"""Scores a run's stored predictions."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from inkdb.corpus.database import Database
from inkdb.corpus.runs import Outcome, list_runs, outcomes

Key = TypeVar("Key")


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
class Report:
    """A run's test predictions against today's labels. `as_trained` scores them against the labels that it saw.

    `relabelled` and `dropped` count the test samples that have another label since, or are no longer `ok`.
    """

    run: str
    model: str
    split: str
    parameters: Mapping[str, Any]
    accuracy: float | None
    tested: int
    wrong: int
    top5: float | None
    trained: int
    skipped: int
    validation: Score | None
    as_trained: Score
    relabelled: int
    dropped: int
    folds: Sequence[Score]
    by_writer: Mapping[str, Score]
    by_class: Mapping[str, Score]
    confusions: Sequence[Confusion]


def score(hits: Iterable[bool]) -> Score:
    tally = Counter(hits)
    return Score(tally[True] / tally.total() if tally else None, tally.total(), tally[False])


def _right(outcome: Outcome) -> bool:
    return outcome.predicted[0] == outcome.label


def _by(tested: Sequence[Outcome], key: Callable[[Outcome], Key | None]) -> dict[Key, Score]:
    groups: dict[Any, list[bool]] = defaultdict(list)
    for outcome in tested:
        if (value := key(outcome)) is not None:
            groups[value].append(_right(outcome))
    return {value: score(groups[value]) for value in sorted(groups)}


def report(database: Database, name: str) -> Report:
    with database.read() as connection:
        (run,), everything = list_runs(connection, name), outcomes(connection, name)
    then = [outcome for outcome in everything if outcome.part == "test"]
    tested = [outcome for outcome in then if outcome.label is not None]
    validated = [_right(outcome) for outcome in everything if outcome.part == "val" and outcome.label is not None]
    overall = score(map(_right, tested))
    pairs = Counter((o.label or "", o.predicted[0]) for o in tested if not _right(o))
    folds = _by(tested, lambda outcome: outcome.fold)
    return Report(
        run=run.name,
        model=run.model,
        split=run.split,
        parameters=run.parameters,
        accuracy=overall.accuracy,
        tested=overall.tested,
        wrong=overall.wrong,
        top5=score(outcome.label in outcome.predicted for outcome in tested).accuracy,
        trained=run.metrics["trained"],
        skipped=run.metrics["skipped"],
        validation=score(validated) if validated else None,
        as_trained=score(outcome.predicted[0] == outcome.label_then for outcome in then),
        relabelled=sum(outcome.label != outcome.label_then for outcome in tested),
        dropped=len(then) - len(tested),
        folds=[folds.get(fold, score([])) for fold in sorted({outcome.fold for outcome in then})],
        by_writer=_by(tested, lambda outcome: outcome.writer),
        by_class=_by(tested, lambda outcome: outcome.label),
        confusions=[Confusion(*pair, n) for pair, n in sorted(pairs.items(), key=lambda item: (-item[1], item[0]))],
    )
