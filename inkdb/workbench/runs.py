"""Runs: their list, one in full, and two side by side."""

from collections.abc import Mapping

from inkdb.experiments.reports import Report, Score
from inkdb.text.names import natural
from inkdb.workbench.calls import SEEING, Call, Endpoint, Json

MOST_CHANGED = 2000  # ids that a link can hold


def runs(call: Call) -> Json:
    """Every run, scored against the present labels."""
    listed = [
        {
            "name": run.name,
            "model": run.model,
            "split": run.split,
            "accuracy": run.accuracy_now,
            "interval": run.interval,
            "macroF1": run.macro_f1,
            "tested": run.tested_now,
            "at": run.at.isoformat(),
        }
        for run in call.corpus.runs()
    ]
    return {"runs": listed}


def _scores(scores: Mapping[str, Score]) -> list[Json]:
    """The JSON of scores that are keyed by a writer's or a class's name."""
    return [
        {"name": name, "accuracy": score.accuracy, "wrong": score.wrong, "tested": score.tested}
        for name, score in scores.items()
    ]


def _confusions(report: Report) -> Json:
    """The confusion matrix. `cells` is a flat list: the row, the column and the count of each cell that is not 0."""
    classes = sorted({*report.by_class, *(pair.predicted for pair in report.confusions)}, key=natural)
    place = {label: at for at, label in enumerate(classes)}
    cells = [(place[label], place[label], score.tested - score.wrong) for label, score in report.by_class.items()]
    cells += [(place[pair.label], place[pair.predicted], pair.count) for pair in report.confusions]
    flat: list[int] = []
    for row, column, count in cells:
        if count:
            flat += [row, column, count]
    return {"rows": classes, "columns": classes, "cells": flat}


def run(call: Call) -> Json:
    """One run's report."""
    report = call.corpus.report(call.text("name"))
    return {
        "name": report.run,
        "model": report.model,
        "split": report.split,
        "accuracy": report.accuracy,
        "interval": report.interval,
        "macroF1": report.macro_f1,
        "tested": report.tested,
        "wrong": report.wrong,
        "notes": list(filter(None, (*report.notes, report.since_training))),
        "byWriter": _scores(report.by_writer),
        "byClass": _scores(report.by_class),
        "confusions": _confusions(report),
    }


def compare(call: Call) -> Json:
    """The difference between two runs, with the samples that the second fixed and broke."""
    comparison = call.corpus.compare(call.text("first"), call.text("second"))
    changed = {
        name: {"count": len(samples), "ids": [sample.id for sample in samples[:MOST_CHANGED]]}
        for name, samples in (("fixed", comparison.fixed), ("broken", comparison.broken))
    }
    return changed | {
        "difference": comparison.difference,
        "interval": comparison.interval,
        "tested": comparison.tested,
        "notes": comparison.notes,
    }


ENDPOINTS = {"runs": Endpoint(runs, SEEING), "run": Endpoint(run, SEEING), "compare": Endpoint(compare, SEEING)}
