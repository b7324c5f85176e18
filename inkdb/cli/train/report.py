from collections.abc import Mapping
from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import (
    Adapt,
    AnyFold,
    Json,
    Query,
    RunName,
    TableFormat,
    checked,
    joined,
    listed,
    open_corpus,
    suggest,
)
from inkdb.corpus.runs.read import LOADED
from inkdb.experiments.reports import FEW_WRITERS
from inkdb.text.names import counted, percent

MOST_ROWS = 50
MOST_PAIRS = 10


def report(
    context: typer.Context,
    run: RunName,
    query: Query = None,
    fold: AnyFold = None,
    adapt: Adapt = False,
    by: Annotated[
        list[str] | None, typer.Option(metavar="FIELD", help="Score each value apart, as for writer.hand or session.")
    ] = None,
    format: TableFormat = None,
    html: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write a page whose confusions open the samples.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Every row of long tables, not only the worst.")] = False,
    json: Json = False,
) -> None:
    """Score a run against the present labels, or its release's: in all, and by fold, writer and class.

    With a query, only those samples are scored. The stored model reads those that the run has not tested.

    Example: inkdb report auto-1 --html report.html
    """
    corpus = open_corpus(context)
    query = query or []
    if query:
        checked(corpus.select(joined(query), run=run))
    with output.progress_bar() as progress:
        found = corpus.report(run, joined(query), fold=fold, adapt=adapt, by=listed(by), html=html, progress=progress)
    frozen = corpus._release_of_split(found.split)
    for warning in corpus.release(frozen).warnings if frozen else ():
        output.warn(warning)
    if html is not None:
        output.note(f"Wrote {html}.")
    if json:
        return output.say_json(found)
    if format:
        for note in filter(None, (*found.notes, found.since_training)):
            output.note(note)
        return output.results(found.table(), format)
    print_headline(found)
    if found.groups:
        output.say()
        output.results(found.table())
        if any(group.writers < FEW_WRITERS and group.field.startswith("writer.") for group in found.groups):
            output.say(
                f"Where a group has under {FEW_WRITERS} writers, its interval cannot tell how others would score."
            )
        return None
    if len(found.folds) > 1:
        _table("fold", {str(fold): score for fold, score in enumerate(found.folds)}, full)
    _table("writer", found.by_writer, full)
    _table("class", found.by_class, full)
    if found.confusions:
        output.say()
        pairs = found.confusions if full else found.confusions[:MOST_PAIRS]
        output.table(["class", "read as", ">times"], ([pair.label, pair.predicted, pair.count] for pair in pairs))
    needs_model = query and found.model != LOADED and len(found.folds) == 1
    return suggest(context, *(["predict", found.run, *query] if needs_model else ["errors", found.run, *query]))


def print_headline(found: "inkdb.Report") -> None:
    """Print what a run was trained and scored on, its accuracy and its notes."""
    folds = f"{len(found.folds)} folds of" if len(found.folds) > 1 else "trained on"
    if found.model == LOADED:
        output.say(f"Run {found.run}: loaded predictions{f', on {found.split}' if found.split else ''}.")
    else:
        output.say(f"Run {found.run}: {found.model} on {found.split}, {folds} {counted(found.trained, 'sample')}.")
    if found.query:
        output.say(f"Scored on: {found.query}")
    output.say(f"Accuracy {percent(found.accuracy)}: {found.wrong:,} wrong of {found.tested:,} tested.")
    if found.interval:
        output.say(
            f"95% interval over {found.resampled}: {' to '.join(map(percent, found.interval))}. "
            f"Top 5: {percent(found.top5)}. Macro F1: {percent(found.macro_f1)}."
        )
    if found.validation:
        output.say(f"Validation accuracy {percent(found.validation.accuracy)} on {found.validation.tested:,}.")
    if found.size_and_place:
        output.say("It also reads each sample's size and place, beside the same writer's other samples.")
    for note in filter(None, (*found.notes, found.since_training)):
        output.say(note)


def _table(noun: str, scores: "Mapping[str, inkdb.Score]", full: bool) -> None:
    """Print scores in a table whose first column is headed `noun`. A long one has only the worst, unless `full`."""
    rows = list(scores.items())
    if len(rows) > MOST_ROWS and not full:
        rows = sorted(rows, key=lambda row: row[1].accuracy or 0)[: MOST_ROWS // 3]
    if rows:
        output.say()
    output.table(
        [noun, ">accuracy", ">wrong", ">tested"], ([n, percent(s.accuracy), s.wrong, s.tested] for n, s in rows)
    )
    if len(rows) < len(scores):
        output.say(f"These are the worst {len(rows)} of {len(scores):,}; --full shows all.")
