"""The figures of every run side by side, counted in the database so that a long list stays quick.

A `Tally` counts a run's test predictions. Its `by_writer` has (right, tested) for each writer's id, and under None for
the samples of no known writer.
"""

import json
import statistics
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

from inkdb.corpus.db.database import Database
from inkdb.corpus.runs.read import LOADED, Run, Spread, Tally, list_runs, tally
from inkdb.tables.printed_tables import Percent, Table


def scored_runs(database: Database) -> list[Run]:
    """The runs, each with its test figures against the present labels, and their spread over seeds."""
    with database.read() as connection:
        runs = [_scored(run, tally(connection, run.name)) for run in list_runs(connection)]
    by_seed: dict[Hashable, dict[int, float]] = defaultdict(dict)
    for run in runs:
        if run.accuracy_now is not None:
            by_seed[experiment_of(run)][run.seed] = run.accuracy_now
    return [replace(run, over_seeds=_spread(list(by_seed[experiment_of(run)].values()))) for run in runs]


def _scored(run: Run, counts: Tally) -> Run:
    """The run with its accuracy, interval and macro F1 from `counts`."""
    from inkdb.recognition.metrics import macro_f1, share_interval

    if not counts.by_writer:
        return run
    right, tested = map(sum, zip(*counts.by_writer.values(), strict=True))
    return replace(
        run,
        accuracy_now=right / tested,
        tested_now=tested,
        interval=share_interval(_independent_groups(counts, right, tested)),
        macro_f1=macro_f1(counts.by_label_and_prediction),
    )


def _independent_groups(counts: Tally, right: int, tested: int) -> Counter[tuple[float, int]]:
    """Count the groups of test samples by their (right, tested) figures, as `share_interval` needs them.

    The groups are writers if at least two are known. Any other sample is a group by itself. `right` and `tested` are
    the totals of `counts`.
    """
    of_known_writers = [of_writer for writer, of_writer in counts.by_writer.items() if writer is not None]
    groups = Counter[tuple[float, int]]()
    if len(of_known_writers) > 1:
        groups.update(of_known_writers)
        right, tested = counts.by_writer.get(None, (0, 0))  # what is left
    groups += Counter({(1, 1): right, (0, 1): tested - right})  # single samples that are right, and that are wrong
    return groups


def experiment_of(run: Run) -> Hashable:
    """A key that is equal for runs that differ only in their seed.

    On a learning curve, automatic parameters vary with the seed, so the settings as they were given are used.
    """
    if run.model == LOADED:  # another program's predictions, which are like no other run
        return run.name
    settings = [run.metrics.get("settings", run.parameters), run.metrics.get("curve"), run.metrics.get("adapt")]
    return run.split, run.model, json.dumps(settings, sort_keys=True)


def _spread(accuracies: Sequence[float]) -> Spread | None:
    """The number, mean and standard deviation of the accuracies of several seeds. None for fewer than two."""
    if len(accuracies) < 2:
        return None
    return Spread(len(accuracies), statistics.fmean(accuracies), statistics.stdev(accuracies))


def table_of_runs(runs: Sequence[Run]) -> Table:
    """A row for each run. The columns about seeds are there only if some runs differ in nothing else."""
    with_seeds = any(run.over_seeds for run in runs)
    header = ["run", "model", "split", "tested", "accuracy", "low", "high", "macro F1"]
    if with_seeds:
        header += ["seeds", "mean", "sd"]
    rows = []
    for run in runs:
        shares = (run.accuracy_now, *(run.interval or (None, None)), run.macro_f1)
        row = [run.name, run.model, run.split, run.tested_now, *map(Percent.of, shares)]
        if spread := run.over_seeds:
            row += [spread.seeds, Percent(spread.mean), Percent(spread.deviation)]
        elif with_seeds:
            row += [1, None, None]  # one seed, with no mean or deviation
        rows.append(tuple(row))
    return Table(tuple(header), tuple(rows))
