from dataclasses import asdict
from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, Limit, Query, checked, joined, open_corpus, suggest
from inkdb.text.names import counted

MOST_SHOWN = 5  # differences under each change


def log(
    context: typer.Context,
    query: Query = None,
    limit: Limit = None,
    full: Annotated[bool, typer.Option("--full", help="Every difference, not the first few of each change.")] = False,
    json: Json = False,
) -> None:
    """Show who changed what and when, newest first.

    Example: inkdb log id=1203
    """
    corpus = open_corpus(context)
    among = checked(corpus.select(joined(query), any_status=True)) if query else None
    changes = corpus.log(limit) if among is None else among.log(limit)
    undoable = False
    for change in changes:
        differences = corpus.differences(change.id, among)
        undoable |= bool(differences)
        if json:
            output.say_json({"change": change.id, **asdict(change), "differences": differences})
        else:
            _print(change, differences, len(differences) if full else MOST_SHOWN)
    if not json and undoable:
        suggest(context, "undo", "CHANGE")
    elif not json and not changes:
        output.note("No changes yet.")


def _print(change: "inkdb.Change", differences: "list[inkdb.Difference]", most: int) -> None:
    """Print a change, and at most `most` of its differences."""
    facts = [counted(change.samples, "sample")] if change.samples else []
    facts += [f"undone by {change.undone_by}"] if change.undone_by else []
    summary = change.summary + (f" ({', '.join(facts)})" if facts else "")
    output.say(f"{change.id}  {output.local_time(change.at)}  {change.by}  {summary}")
    for difference in differences[:most]:
        old, new = ("-" if value is None else value for value in (difference.old, difference.new))
        output.say(f"    {difference.subject} {difference.of}: {difference.field} {old} → {new}")
    if len(differences) > most:
        output.say(f"    … and {len(differences) - most:,} more")
