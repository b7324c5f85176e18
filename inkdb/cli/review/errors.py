from itertools import zip_longest
from typing import Annotated, Literal

import typer

import inkdb
from inkdb.cli import output, samples
from inkdb.cli.options import Json, Limit, Png, Query, RunName, checked, command, joined, open_corpus, relabel_command
from inkdb.text.names import counted

GUESSES_SHOWN = 2  # beside each picture


def errors(
    context: typer.Context,
    run: RunName,
    query: Query = None,
    part: Annotated[Literal["test", "val"], typer.Option(metavar="test|val", help="The part of the split.")] = "test",
    limit: Limit = None,
    png: Png = None,
    json: Json = False,
) -> None:
    """Draw a run's mistakes, the most confident first: wrong labels gather at the top.

    Example: inkdb errors auto-1 class=1,7 --limit 20
    """
    corpus = open_corpus(context)
    mistakes = checked(corpus.errors(run, joined(query), part=part))
    shown = mistakes.first(limit)
    if json:
        samples.print_json(shown)
    if png is not None and len(shown):
        samples.write_sheet(shown, png)
    elif not json:
        print_mistakes(shown)
    if json:
        return
    output.note(f"{counted(len(mistakes), 'mistake')}.")
    if mistakes._filter.view:  # the samples are read as a release froze them
        output.note("The labels are the release's, whatever has been corrected since.")
        return
    for sample in shown.first(1):
        if sample.prediction:
            review = command(context, "review", *(query or ()), "--run", run)
            relabel = relabel_command(context, sample.prediction.labels[0], f"id={sample.id}")
            output.note(f"To go through them: {review}")
            output.note(f"Next, if the first one's label is wrong: {relabel}")


def print_mistakes(selection: "inkdb.Selection") -> None:
    """Draw each sample beside its label, its best predictions and where it came from."""
    for sample, data in selection.items():
        guesses = []
        if sample.prediction:
            candidates = zip(sample.prediction.labels, sample.prediction.confidences, strict=True)
            guesses = [f"{label} ({confidence:.0%})" for label, confidence in candidates]
        facts = [
            f"id         {sample.id}",
            f"given      {sample.label}{' (reviewed)' if sample.reviewed else ''}",
            f"predicted  {', then '.join(guesses[:GUESSES_SHOWN])}",
            f"writer     {sample.writer or '-'}",
            f"source     {samples.place_of(sample)}",
        ]
        for art, fact in zip_longest(samples.picture(data), facts, fillvalue=""):
            output.say(f"{art}   {fact}".rstrip())
        output.say()
