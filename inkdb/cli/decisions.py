"""The commands that change the samples a query selects: relabel, reject, accept, tag and flip."""

from dataclasses import asdict
from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, RequiredQuery, Yes, checked, command, joined, open_corpus
from inkdb.errors import NotFoundError, UsageError, nearest
from inkdb.records import Change
from inkdb.text.names import clean, counted


def announce(context: typer.Context, change: Change | None, json: bool) -> None:
    if json:
        facts = asdict(change) if change else {"id": None, "samples": 0}
        output.say_json({"change": facts["id"], **facts})
    elif change is None:
        output.say("Nothing changed: that is how it was already.")
    else:
        touched = f" ({counted(change.samples, 'sample')})" if change.samples else ""
        output.say(f"Change {change.id}: {change.summary}{touched}.")
        output.note(f"To take it back: {command(context, 'undo', str(change.id))}")


def _confirmed(
    corpus: "inkdb.Corpus", query: list[str], question: str, yes: bool, *, any_status: bool = False
) -> "inkdb.Selection":
    # An unset shell variable must not mean "everything".
    if not joined(query).strip():
        raise UsageError("The query is empty. To change every sample, say so: 'id=*'")
    selection = checked(corpus.select(joined(query), any_status=any_status))
    if not (count := len(selection)):
        raise NotFoundError(f"No samples match {joined(query)}, so nothing was changed. Try the query with: inkdb ls")
    output.confirm(question, count, yes)
    return selection


def relabel(
    context: typer.Context,
    label: Annotated[str, typer.Argument(metavar="LABEL", help="The right label.")],
    query: RequiredQuery,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Give samples another label. A held sample becomes ok.

    Example: inkdb relabel 7 id=1203
    """
    corpus = open_corpus(context)
    label, known = clean(label, "label"), corpus.classes.names()
    if label not in known and label.partition("=")[0] in ("id", "class", "writer") and "=" in label:
        raise UsageError(f"'{label}' looks like a query. The label comes first: inkdb relabel LABEL {label}")
    selection = _confirmed(corpus, query, f"Relabel {{}} as {label}?", yes)
    rejected = selection.stats_by("status").get("rejected")
    change = selection.relabel(label)
    if label not in known and label in corpus.classes:
        output.warn(f"'{label}' is a new class.{nearest(label, known)}")
    if rejected:
        output.warn(f"Still rejected: {rejected.samples:,}. `inkdb accept` brings a rejected sample back.")
    announce(context, change, json)


def reject(context: typer.Context, query: RequiredQuery, yes: Yes = False, json: Json = False) -> None:
    """Take samples out of use. They stay in the corpus.

    Example: inkdb reject id=88,91
    """
    announce(context, _confirmed(open_corpus(context), query, "Reject {}?", yes, any_status=True).reject(), json)


def accept(context: typer.Context, query: RequiredQuery, yes: Yes = False, json: Json = False) -> None:
    """Confirm samples as they are labelled. Held and rejected ones become ok.

    Example: inkdb accept status=held source='*sheet-07.bmp'
    """
    selection = _confirmed(open_corpus(context), query, "Accept {} as labelled?", yes, any_status=True)
    before = selection.stats_by("status")
    change = selection.accept()
    if "rejected" in before and len(before) > 1:
        output.warn(f"This brought back {counted(before['rejected'].samples, 'rejected sample')} too.")
    announce(context, change, json)


def tag(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="TAG")],
    query: RequiredQuery,
    remove: Annotated[bool, typer.Option("--remove", help="Take the tag off.")] = False,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Mark samples, to find them again with tag=TAG.

    Example: inkdb tag ask-the-writer id=88,91
    """
    selection = _confirmed(open_corpus(context), query, "Untag {}?" if remove else "Tag {}?", yes)
    announce(context, selection.tag(name, remove=remove), json)


def flip(context: typer.Context, query: RequiredQuery, yes: Yes = False, json: Json = False) -> None:
    """Turn ink the other way up. Its points stay as they were read.

    Example: inkdb flip writer=w07
    """
    selection = _confirmed(open_corpus(context), query, "Flip {}?", yes, any_status=True)
    if not selection.stats().ink:
        raise UsageError("Only ink can be flipped, and these samples are images.")
    announce(context, selection.flip(), json)
