from itertools import zip_longest
from typing import Annotated, Literal

import typer

import inkdb
from inkdb.cli import output, samples
from inkdb.cli.options import Json, Limit, Png, Query, RunName, checked, command, joined, open_corpus
from inkdb.text.names import counted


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
    everything = checked(corpus.errors(run, joined(query), part=part))
    selection = everything.first(limit)
    if json:
        samples.print_json(selection)
    if png is not None and len(selection):
        samples.write_sheet(selection, png)
    elif not json:
        print_mistakes(selection)
    if not json:
        output.note(f"{counted(len(everything), 'mistake')}.")
        if frozen := everything._filter.view:
            output.note("The labels are the release's, whatever has been corrected since.")
        for sample in selection.first(0 if frozen else 1):
            if sample.prediction:
                mend = command(context, "relabel", sample.prediction.labels[0], f"id={sample.id}")
                output.note(f"To go through them: {command(context, 'review', *(query or ()), '--run', run)}")
                output.note(f"Next, if the first one's label is wrong: {mend}")


def print_mistakes(selection: "inkdb.Selection") -> None:
    """Draw each sample beside its label, its best predictions and where it came from."""
    for sample, data in selection.items():
        best = sample.prediction
        guesses = [f"{label} ({p:.0%})" for label, p in zip(best.labels, best.confidences, strict=True)] if best else []
        facts = [
            f"id         {sample.id}",
            f"given      {sample.label}{' (reviewed)' if sample.reviewed else ''}",
            f"predicted  {', then '.join(guesses[:2])}",
            f"writer     {sample.writer or '-'}",
            f"source     {samples.place_of(sample)}",
        ]
        for art, fact in zip_longest(samples.picture(data), facts, fillvalue=""):
            output.say(f"{art}   {fact}".rstrip())
        output.say()
