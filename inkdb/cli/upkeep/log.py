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
    if json:
        return
    if undoable:
        suggest(context, "undo", "CHANGE")
    elif not changes:
        output.note("No changes yet.")


def _print(change: "inkdb.Change", differences: "list[inkdb.Difference]", most: int) -> None:
    """Print a change, and at most `most` of its differences."""
    facts = []
    if change.samples:
        facts.append(counted(change.samples, "sample"))
    if change.undone_by:
        facts.append(f"undone by {change.undone_by}")
    summary = change.summary
    if facts:
        summary += f" ({', '.join(facts)})"
    output.say(f"{change.id}  {output.local_time(change.at)}  {change.by}  {summary}")
    for difference in differences[:most]:
        old = "-" if difference.old is None else difference.old
        new = "-" if difference.new is None else difference.new
        output.say(f"    {difference.subject} {difference.of}: {difference.field} {old} → {new}")
    if len(differences) > most:
        output.say(f"    … and {len(differences) - most:,} more")
