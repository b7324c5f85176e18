"""Second opinions: vote and agreement."""

from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, Query, RequiredQuery, Yes, checked, joined, open_corpus, suggest
from inkdb.cli.review.decisions import announce, checked_label, confirmed
from inkdb.errors import nearest
from inkdb.text.names import counted, percent

MOST_CONFUSED = 10  # rows in the table of labels that people confuse
MOST_CLASSES = 20  # rows in the table of classes
NO_CHARACTER = "(no character)"  # shown for the label None: a vote that the sample is no character


def vote(
    context: typer.Context,
    label: Annotated[str, typer.Argument(metavar="LABEL", help="What you read.")],
    query: RequiredQuery,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Store your own opinion of samples beside their label, in place of your earlier one. The label stays.

    Example: inkdb vote 7 id=1203
    """
    corpus = open_corpus(context)
    known = corpus.classes.names()
    label = checked_label(label, known, "vote")
    selection = confirmed(corpus, query, f"Vote {label} for {{}}?", yes)
    change = selection.vote(label)
    if label not in known:
        if present_class := corpus.classes.merged_into(label):
            output.warn(f"'{label}' is merged into '{present_class}', so the vote counts for that.")
        else:
            output.warn(f"There is no class '{label}' yet.{nearest(label, known)} Declare it with `classes set`.")
    announce(context, change, json)


def agreement(context: typer.Context, query: Query = None, json: Json = False) -> None:
    """Measure how far people's votes agree: raw agreement, Krippendorff's alpha, and tables by people and by classes.

    Example: inkdb agreement session=paper
    """
    corpus = open_corpus(context)
    measured = checked(corpus.select(joined(query), any_status=True)).agreement()
    if json:
        output.say_json(measured)
        return
    if not measured.samples:
        output.say("No sample has two votes. Each person votes under their own INKDB_USER.")
        suggest(context, "review", "--blind", *(query or ()))
        return
    _print_headline(measured)
    _print_tables(measured)
    has_disputes = len(corpus.select("disputed=yes").first(1)) > 0
    if has_disputes:
        suggest(context, "review", "disputed=yes")
    else:
        suggest(context, "accept", "--unanimous", *(query or ["id=*"]))


def _print_headline(measured: "inkdb.Agreement") -> None:
    """Print the agreement and the alpha over all the votes, and any notes."""
    samples = counted(measured.samples, "sample")
    output.say(f"{samples} with two votes or more. Agreement {percent(measured.agreement)}.")
    if measured.alpha is None:
        alpha = "undefined, since every vote is for one label"
    else:
        alpha = _spelt_alpha(measured.alpha)
        if measured.interval:
            low, high = measured.interval
            alpha += f" (95% interval {low:.3f} to {high:.3f})"
    output.say(f"Krippendorff's alpha is {alpha}.")
    for note in measured.notes:
        output.say(note)


def _print_tables(measured: "inkdb.Agreement") -> None:
    """Print the agreement of each two people, the classes with the least, and the labels that are most confused."""
    output.say()
    people = ([*row.voters, row.samples, percent(row.agreement), _spelt_alpha(row.alpha)] for row in measured.by_pair)
    output.table(["person", "with", ">samples", ">agreement", ">alpha"], people)
    output.say()
    worst = measured.by_class[:MOST_CLASSES]
    classes = ([row.label or NO_CHARACTER, row.votes, percent(row.agreement)] for row in worst)
    output.table(["class", ">votes", ">agreement"], classes)
    if len(measured.by_class) > MOST_CLASSES:
        output.say(f"These are the worst {MOST_CLASSES} of {len(measured.by_class):,}; --json has all.")
    if measured.confused:
        output.say()
        confusions: list[list[object]] = []
        for confusion in measured.confused[:MOST_CONFUSED]:
            labels = [label or NO_CHARACTER for label in confusion.labels]
            confusions.append([*labels, confusion.pairs])
        output.table(["one read", "another", ">times"], confusions)


def _spelt_alpha(alpha: float | None) -> str:
    return "-" if alpha is None else f"{alpha:.3f}"
