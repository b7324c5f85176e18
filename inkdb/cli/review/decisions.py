"""The commands that change the samples a query selects: reject, accept, shift, tag and flip."""

from dataclasses import asdict
from typing import Annotated, Literal

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, RequiredQuery, Yes, checked, command, joined, open_corpus
from inkdb.corpus.db.schema import HELD
from inkdb.corpus.query.compile import predicted
from inkdb.corpus.review.decisions import UNLABELLED
from inkdb.errors import NotFoundError, UsageError
from inkdb.records import Change
from inkdb.text.names import clean, counted


def announce(context: typer.Context, change: Change | None, json: bool) -> None:
    """Print the change that a command made and how to undo it, or that nothing changed."""
    if json:
        facts = asdict(change) if change else {"id": None, "samples": 0}
        output.say_json({"change": facts["id"], **facts})
    elif change is None:
        output.say("Nothing changed: that is how it was already.")
    else:
        touched = f" ({counted(change.samples, 'sample')})" if change.samples else ""
        output.say(f"Change {change.id}: {change.summary}{touched}.")
        output.note(f"To take it back: {command(context, 'undo', str(change.id))}")


def _matching(corpus: "inkdb.Corpus", query: list[str], any_status: bool, run: str | None = None) -> "inkdb.Selection":
    """The samples to decide about, as they are now. An empty query, or one that matches nothing, is refused."""
    # An unset shell variable must not mean "everything".
    if not joined(query).strip():
        raise UsageError("The query is empty. To change every sample, say so: 'id=*'")
    selection = checked(corpus.select(joined(query), run=run, any_status=any_status))._today
    if not len(selection.first(1)):
        raise NotFoundError(f"No samples match {joined(query)}, so nothing was changed. Try the query with: inkdb ls")
    return selection


def confirmed(
    corpus: "inkdb.Corpus", query: list[str], question: str, yes: bool, *, any_status: bool = False
) -> "inkdb.Selection":
    """The samples that match, once the user has answered `question` if there are several. `yes` skips the question."""
    selection = _matching(corpus, query, any_status)
    output.confirm(question, len(selection), yes)
    return selection


def checked_label(label: str, known: list[str], name: str) -> str:
    """The first argument of the command with this name."""
    label = clean(label, "label")
    if label not in known and label.partition("=")[0] in ("id", "class", "writer") and "=" in label:
        raise UsageError(f"'{label}' looks like a query. The label comes first: inkdb {name} LABEL {label}")
    return label


def reject(context: typer.Context, query: RequiredQuery, yes: Yes = False, json: Json = False) -> None:
    """Take samples out of use. They stay in the corpus.

    Example: inkdb reject id=88,91
    """
    announce(context, confirmed(open_corpus(context), query, "Reject {}?", yes, any_status=True).reject(), json)


def accept(
    context: typer.Context,
    query: RequiredQuery,
    run: Annotated[
        str | None, typer.Option("--run", metavar="RUN", help="Give unlabelled samples this run's predictions instead.")
    ] = None,
    unanimous: Annotated[
        bool, typer.Option("--unanimous", help="Adopt the votes instead, where two or more agree and none differs.")
    ] = False,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Confirm samples as they are labelled. Held and rejected ones become ok.

    Example: inkdb accept status=held source='*sheet-07.bmp'
    """
    if unanimous:
        if run is not None:
            raise UsageError("Give --run for a model's labels, or --unanimous for people's, not both.")
        question = "Adopt the unanimous votes among {}?"
        selection = confirmed(open_corpus(context), query, question, yes, any_status=True)
        change = selection.adopt_votes()
        if change or json:
            announce(context, change, json)
        else:
            output.say("Nothing changed: no sample has two votes that agree, with no vote or decision against them.")
        if disputed := selection.disputed():
            settle = command(context, "review", "disputed=yes")
            output.warn(f"Left as disputed: {counted(len(disputed), 'sample')}. Settle them with: {settle}")
        return
    if run is not None:
        announce(context, _adopt(context, query, run, yes), json)
        return
    selection = confirmed(open_corpus(context), query, "Accept {} as labelled?", yes, any_status=True)
    before = selection.stats_by("status")
    change = selection.accept()
    if unlabelled := sum(counts.unlabelled for counts in before.values()):
        message = f"{counted(unlabelled, 'sample')} with no label to confirm. Use `inkdb relabel` or `inkdb reject`."
        output.warn(f"Not settled: {message}")
        if change is None and not json:
            return
    if "rejected" in before and len(before) > 1:
        output.warn(f"This brought back {counted(before['rejected'].samples, 'rejected sample')} too.")
    announce(context, change, json)


def _adopt(context: typer.Context, query: list[str], run: str, yes: bool) -> Change | None:
    """Give the unlabelled samples that match the run's predictions, and warn of those that are left."""
    matching = _matching(open_corpus(context), query, any_status=True, run=run)
    unlabelled = matching._narrowed(UNLABELLED)
    ready = unlabelled._narrowed(predicted(matching._filter.run_id))
    predict = command(context, "predict", run, "labelled=no")
    if not len(unlabelled):
        raise NotFoundError("Every sample that matches has a label or is rejected, and a model replaces no label.")
    if not (count := len(ready)):
        raise NotFoundError(f"The run {run} has no prediction for these samples yet. Make them with: {predict}")
    output.confirm(f"Give {{}} the labels that {run} predicts?", count, yes)
    for amount, message in (
        (len(matching) - len(unlabelled), "Left alone, as labelled or rejected already: {:,}."),
        (len(unlabelled) - count, "Left without a label, for want of a prediction: {:,}."),
        (sum(s.samples for status, s in ready.stats_by("status").items() if status == "held"), "Still held: {:,}."),
    ):
        if amount:
            output.warn(message.format(amount))
    return ready.accept(run=run)


def shift(
    context: typer.Context,
    query: RequiredQuery,
    by: Annotated[int, typer.Option(metavar="N", help="1 takes the next sample's label, and -1 the one before.")],
    along: Annotated[
        Literal["order", "row", "column"],
        typer.Option(metavar="order|row|column", help="Reading order, or within each row or column of a page."),
    ] = "order",
    wrap: Annotated[bool, typer.Option("--wrap", help="The label that falls off one end goes to the other.")] = False,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Move labels along, where they slipped. A sample that gets none is held, and a reviewed one keeps its own.

    Example: inkdb shift 'source=*sheet-07.bmp' --by=-1
    """
    selection = confirmed(open_corpus(context), query, "Shift the labels of {}?", yes, any_status=True)
    held = len(selection._narrowed(HELD))
    announce(context, selection.shift(by, along=along, wrap=wrap), json)
    if (more := len(selection._narrowed(HELD)) - held) > 0:
        output.note(f"Held, since no label moved there: {more:,}. Next: {command(context, 'review', 'status=held')}")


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
    selection = confirmed(open_corpus(context), query, "Untag {}?" if remove else "Tag {}?", yes)
    announce(context, selection.tag(name, remove=remove), json)


def flip(context: typer.Context, query: RequiredQuery, yes: Yes = False, json: Json = False) -> None:
    """Turn ink the other way up. Its points stay as they were read.

    Example: inkdb flip writer=w07
    """
    selection = confirmed(open_corpus(context), query, "Flip {}?", yes, any_status=True)
    if not selection.stats().ink:
        raise UsageError("Only ink can be flipped, and these samples are images.")
    announce(context, selection.flip(), json)
