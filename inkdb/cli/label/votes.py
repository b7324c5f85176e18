"""Second opinions: vote and agreement."""

from typing import Annotated

import typer

from inkdb.cli import output
from inkdb.cli.options import Json, Query, RequiredQuery, Yes, checked, joined, open_corpus, suggest
from inkdb.cli.review.decisions import announce, checked_label, confirmed
from inkdb.errors import nearest
from inkdb.text.names import counted, percent

MOST_CONFUSED = 10
MOST_CLASSES = 20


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
    label = checked_label(label, known := corpus.classes.names(), "vote")
    change = confirmed(corpus, query, f"Vote {label} for {{}}?", yes).vote(label)
    if label not in known and (today := corpus.classes.merged_into(label)):
        output.warn(f"'{label}' is merged into '{today}', so the vote counts for that.")
    elif label not in known:
        output.warn(f"There is no class '{label}' yet.{nearest(label, known)} Declare it with `classes set`.")
    announce(context, change, json)


def _alpha(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


def agreement(context: typer.Context, query: Query = None, json: Json = False) -> None:
    """Measure how far people's votes agree: raw agreement, Krippendorff's alpha, and tables by people and by classes.

    Example: inkdb agreement session=paper
    """
    corpus = open_corpus(context)
    found = checked(corpus.select(joined(query), any_status=True)).agreement()
    if json:
        output.say_json(found)
        return
    if not found.samples:
        output.say("No sample has two votes. Each person votes under their own INKDB_USER.")
        suggest(context, "review", "--blind", *(query or ()))
        return
    output.say(f"{counted(found.samples, 'sample')} with two votes or more. Agreement {percent(found.agreement)}.")
    span = " (95% interval {:.3f} to {:.3f})".format(*found.interval) if found.interval else ""
    alpha_text = "undefined, since every vote is for one label" if found.alpha is None else _alpha(found.alpha) + span
    output.say(f"Krippendorff's alpha is {alpha_text}.")
    for note in found.notes:
        output.say(note)
    output.say()
    rows = ([*row.voters, row.samples, percent(row.agreement), _alpha(row.alpha)] for row in found.by_pair)
    output.table(["person", "with", ">samples", ">agreement", ">alpha"], rows)
    output.say()
    classes = ([row.label or "(no character)", row.votes, percent(row.agreement)] for row in found.by_class)
    output.table(["class", ">votes", ">agreement"], list(classes)[:MOST_CLASSES])
    if len(found.by_class) > MOST_CLASSES:
        output.say(f"These are the worst {MOST_CLASSES} of {len(found.by_class):,}; --json has all.")
    if found.confused:
        output.say()
        pairs = ([*(label or "(no character)" for label in row.labels), row.pairs] for row in found.confused)
        output.table(["one read", "another", ">times"], list(pairs)[:MOST_CONFUSED])
    if len(corpus.select("disputed=yes").first(1)):
        suggest(context, "review", "disputed=yes")
    else:
        suggest(context, "accept", "--unanimous", *(query or ["id=*"]))
