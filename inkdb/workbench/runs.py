"""Runs: their list, one in full, and two side by side."""

from collections.abc import Mapping

from inkdb.experiments.reports import Report, Score
from inkdb.text.names import natural
from inkdb.workbench.calls import SEEING, Call, Endpoint, Json

MOST_CHANGED = 2000  # ids that a link can hold


def runs(call: Call) -> Json:
    listed = [
        {"name": run.name, "model": run.model, "split": run.split, "accuracy": run.accuracy_now}
        | {"interval": run.interval, "macroF1": run.macro_f1, "tested": run.tested_now, "at": run.at.isoformat()}
        for run in call.corpus.runs()
    ]
    return {"runs": listed}


def _scores(scores: Mapping[str, Score]) -> list[Json]:
    return [
        {"name": name, "accuracy": own.accuracy, "wrong": own.wrong, "tested": own.tested}
        for name, own in scores.items()
    ]


def _confusions(report: Report) -> Json:
    classes = sorted({*report.by_class, *(pair.predicted for pair in report.confusions)}, key=natural)
    place = {label: at for at, label in enumerate(classes)}
    cells = [(place[label], place[label], own.tested - own.wrong) for label, own in report.by_class.items()]
    cells += [(place[pair.label], place[pair.predicted], pair.count) for pair in report.confusions]
    return {"rows": classes, "columns": classes, "cells": [value for cell in cells if cell[2] for value in cell]}


def run(call: Call) -> Json:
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
    found = call.corpus.compare(call.text("first"), call.text("second"))
    changed = {
        name: {"count": len(own), "ids": [one.id for one in own[:MOST_CHANGED]]}
        for name, own in (("fixed", found.fixed), ("broken", found.broken))
    }
    return changed | {
        "difference": found.difference,
        "interval": found.interval,
        "tested": found.tested,
        "notes": found.notes,
    }


ENDPOINTS = {"runs": Endpoint(runs, SEEING), "run": Endpoint(run, SEEING), "compare": Endpoint(compare, SEEING)}
