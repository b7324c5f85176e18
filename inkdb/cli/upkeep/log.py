from dataclasses import asdict
from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, Limit, Query, checked, joined, open_corpus, suggest
from inkdb.text.names import counted
from inkdb.text.summaries import marked_summary

MOST_SHOWN = 5  # differences, or ids, under each change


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
    from_elsewhere = corpus.changes_from_elsewhere()
    if json:
        for change in changes:
            _print_json(change, corpus.differences(change.id, among), change.id in from_elsewhere)
        return
    undoable = False
    for change in changes:
        _print_heading(change, change.id in from_elsewhere)
        if change.id in from_elsewhere:
            _print_ids_here(corpus, change)
        undoable |= _print_differences(corpus, change, among, None if full else MOST_SHOWN)
    if undoable:
        suggest(context, "undo", "CHANGE")
    elif not changes:
        output.note("No changes yet.")


def _print_json(change: "inkdb.Change", differences: "list[inkdb.Difference]", from_elsewhere: bool) -> None:
    """Print a change and its differences as JSON. `from_elsewhere` says that another corpus wrote its summary."""
    fields = [vars(difference) for difference in differences]  # `asdict` would take most of the time
    output.say_json({"change": change.id, **asdict(change), "differences": fields, "from_elsewhere": from_elsewhere})


def _print_heading(change: "inkdb.Change", from_elsewhere: bool) -> None:
    """Print a change's own line. `from_elsewhere` says that another corpus wrote its summary."""
    facts = []
    if change.samples:
        facts.append(counted(change.samples, "sample"))
    if change.undone_by:
        facts.append(f"undone by {change.undone_by}")
    summary = marked_summary(change.summary, from_elsewhere=from_elsewhere)
    if facts:
        summary += f" ({', '.join(facts)})"
    output.say(f"{change.id}  {output.local_time(change.at)}  {change.by}  {summary}")


def _print_ids_here(corpus: "inkdb.Corpus", change: "inkdb.Change") -> None:
    """Print the first few ids that a change's samples have in this corpus."""
    ids = corpus.changed_samples(change.id, limit=MOST_SHOWN + 1)
    if not ids:
        output.say("    here: applied to no sample")
        return
    listed = ",".join(map(str, ids[:MOST_SHOWN]))
    rest = " and more" if len(ids) > MOST_SHOWN else ""
    output.say(f"    here: id={listed}{rest}")


def _print_differences(
    corpus: "inkdb.Corpus", change: "inkdb.Change", among: "inkdb.Selection | None", most: int | None
) -> bool:
    """Print a change's differences, and return whether it has any.

    `among` narrows them to some samples. With `most`, those after that many are only counted.
    """
    differences = corpus.differences(change.id, among, limit=most)
    for difference in differences:  # a line starts with whose field it is, as in "sample 17" or "writer w01"
        old = "-" if difference.old is None else difference.old
        new = "-" if difference.new is None else difference.new
        output.say(f"    {difference.subject} {difference.of}: {difference.field} {old} → {new}")
    if len(differences) == most:
        rest = corpus.count_differences(change.id, among) - len(differences)
        if rest:
            output.say(f"    … and {rest:,} more")
    return bool(differences)
