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

MOST_ROWS = 50  # without --full, a longer table is cut down to its worst rows
WORST_ROWS = MOST_ROWS // 3
MOST_PAIRS = 10  # of confused classes, without --full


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
        result = corpus.report(run, joined(query), fold=fold, adapt=adapt, by=listed(by), html=html, progress=progress)
    release = corpus._release_of_split(result.split)
    if release:
        for warning in corpus.release(release).warnings:
            output.warn(warning)
    if html is not None:
        output.note(f"Wrote {html}.")
    if json:
        output.say_json(result)
        return
    if format:
        for note in _notes(result):
            output.note(note)
        output.results(result.table(), format)
        return
    print_headline(result)
    if result.groups:
        _print_groups(result)
        return
    _print_breakdown(result, full)
    has_one_model = result.model != LOADED and len(result.folds) == 1  # a loaded run is only another's predictions
    needs_predictions = query and has_one_model  # a report stores none for the query's samples
    suggest(context, "predict" if needs_predictions else "errors", result.run, *query)


def _notes(result: "inkdb.Report") -> list[str]:
    """The sentences on how to read the figures, and on any test labels that have changed since training."""
    return [note for note in (*result.notes, result.since_training) if note]


def print_headline(result: "inkdb.Report") -> None:
    """Print what a run was trained and scored on, its accuracy and its notes."""
    if result.model == LOADED:
        on_split = f", on {result.split}" if result.split else ""
        output.say(f"Run {result.run}: loaded predictions{on_split}.")
    else:
        folds = f"{len(result.folds)} folds of" if len(result.folds) > 1 else "trained on"
        output.say(f"Run {result.run}: {result.model} on {result.split}, {folds} {counted(result.trained, 'sample')}.")
    if result.query:
        output.say(f"Scored on: {result.query}")
    output.say(f"Accuracy {percent(result.accuracy)}: {result.wrong:,} wrong of {result.tested:,} tested.")
    if result.interval:
        output.say(
            f"95% interval over {result.resampled}: {' to '.join(map(percent, result.interval))}. "
            f"Top 5: {percent(result.top5)}. Macro F1: {percent(result.macro_f1)}."
        )
    if result.validation:
        output.say(f"Validation accuracy {percent(result.validation.accuracy)} on {result.validation.tested:,}.")
    if result.size_and_place:
        output.say("It also reads each sample's size and place, beside the same writer's other samples.")
    for note in _notes(result):
        output.say(note)


def _print_groups(result: "inkdb.Report") -> None:
    """Print the scores of the groups that --by asked for."""
    output.say()
    output.results(result.table())
    by_writer_detail = [group for group in result.groups if group.field.startswith("writer.")]  # as in writer.hand
    if any(group.writers < FEW_WRITERS for group in by_writer_detail):
        output.say(f"Where a group has under {FEW_WRITERS} writers, its interval cannot tell how others would score.")


def _print_breakdown(result: "inkdb.Report", full: bool) -> None:
    """Print the scores by fold, writer and class, and the confusions. Long tables are cut short, unless `full`."""
    if len(result.folds) > 1:
        _print_scores("fold", {str(fold): score for fold, score in enumerate(result.folds)}, full)
    _print_scores("writer", result.by_writer, full)
    _print_scores("class", result.by_class, full)
    if result.confusions:
        output.say()
        pairs = result.confusions if full else result.confusions[:MOST_PAIRS]
        output.table(["class", "read as", ">times"], ([pair.label, pair.predicted, pair.count] for pair in pairs))


def _print_scores(noun: str, scores: "Mapping[str, inkdb.Score]", full: bool) -> None:
    """Print scores in a table whose first column is headed `noun`. A long one has only the worst, unless `full`."""
    if not scores:
        return
    names = list(scores)
    if len(names) > MOST_ROWS and not full:
        names.sort(key=lambda name: scores[name].accuracy or 0)
        names = names[:WORST_ROWS]
    rows = ([name, percent(scores[name].accuracy), scores[name].wrong, scores[name].tested] for name in names)
    output.say()
    output.table([noun, ">accuracy", ">wrong", ">tested"], rows)
    if len(names) < len(scores):
        output.say(f"These are the worst {len(names)} of {len(scores):,}; --full shows all.")
