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
    selected = checked(corpus.select(joined(query), run=run, any_status=any_status))
    selection = selected._today  # even if the query names a release, which shows them as they were
    if not len(selection.first(1)):
        raise NotFoundError(f"No samples match {joined(query)}, so nothing was changed. Try the query with: inkdb ls")
    return selection


def confirmed(
    corpus: "inkdb.Corpus", query: list[str], question: str, yes: bool, *, any_status: bool = False
) -> "inkdb.Selection":
    """The samples that match, once the user has answered `question` if there are several. `yes` skips the question.

    A {} in `question` stands for the count. With `any_status`, held and rejected samples match too.
    """
    selection = _matching(corpus, query, any_status)
    output.confirm(question, len(selection), yes)
    return selection


def checked_label(label: str, known: list[str], command_name: str) -> str:
    """A command's LABEL argument, cleaned. One that looks like a query is refused, unless it is a `known` class."""
    label = clean(label, "label")
    if label not in known and label.startswith(("id=", "class=", "writer=")):
        raise UsageError(f"'{label}' looks like a query. The label comes first: inkdb {command_name} LABEL {label}")
    return label


def reject(context: typer.Context, query: RequiredQuery, yes: Yes = False, json: Json = False) -> None:
    """Take samples out of use. They stay in the corpus.

    Example: inkdb reject id=88,91
    """
    selection = confirmed(open_corpus(context), query, "Reject {}?", yes, any_status=True)
    announce(context, selection.reject(), json)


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
    if unanimous and run is not None:
        raise UsageError("Give --run for a model's labels, or --unanimous for people's, not both.")
    if unanimous:
        _adopt_votes(context, query, yes, json)
    elif run is not None:
        _adopt_predictions(context, query, run, yes, json)
    else:
        _accept_labels(context, query, yes, json)


def _adopt_votes(context: typer.Context, query: list[str], yes: bool, json: bool) -> None:
    """Apply the unanimous votes on the samples that match, and warn of those that are disputed."""
    selection = confirmed(open_corpus(context), query, "Adopt the unanimous votes among {}?", yes, any_status=True)
    change = selection.adopt_votes()
    if change or json:
        announce(context, change, json)
    else:
        output.say("Nothing changed: no sample has two votes that agree, with no vote or decision against them.")
    if disputed := selection.disputed():
        settle = command(context, "review", "disputed=yes")
        output.warn(f"Left as disputed: {counted(len(disputed), 'sample')}. Settle them with: {settle}")


def _accept_labels(context: typer.Context, query: list[str], yes: bool, json: bool) -> None:
    """Confirm the labels of the samples that match, and warn of any that have none or that were rejected."""
    selection = confirmed(open_corpus(context), query, "Accept {} as labelled?", yes, any_status=True)
    before = selection.stats_by("status")
    change = selection.accept()
    unlabelled = sum(counts.unlabelled for counts in before.values())
    if unlabelled:
        message = f"{counted(unlabelled, 'sample')} with no label to confirm. Use `inkdb relabel` or `inkdb reject`."
        output.warn(f"Not settled: {message}")
        if change is None and not json:
            return
    has_rejected_among_others = "rejected" in before and len(before) > 1
    if has_rejected_among_others:
        output.warn(f"This brought back {counted(before['rejected'].samples, 'rejected sample')} too.")
    announce(context, change, json)


def _adopt_predictions(context: typer.Context, query: list[str], run: str, yes: bool, json: bool) -> None:
    """Give the unlabelled samples that match the run's predictions, and warn of those that are left."""
    matching = _matching(open_corpus(context), query, any_status=True, run=run)
    unlabelled = matching._narrowed(UNLABELLED)  # without those that are rejected
    has_prediction = predicted(matching._filter.run_id)
    ready = unlabelled._narrowed(has_prediction)
    if not len(unlabelled):
        raise NotFoundError("Every sample that matches has a label or is rejected, and a model replaces no label.")
    ready_count = len(ready)
    if not ready_count:
        predict = command(context, "predict", run, "labelled=no")
        raise NotFoundError(f"The run {run} has no prediction for these samples yet. Make them with: {predict}")
    output.confirm(f"Give {{}} the labels that {run} predicts?", ready_count, yes)
    left_alone = len(matching) - len(unlabelled)
    unpredicted = len(unlabelled) - ready_count
    held = ready.stats_by("status").get("held")
    if left_alone:
        output.warn(f"Left alone, as labelled or rejected already: {left_alone:,}.")
    if unpredicted:
        output.warn(f"Left without a label, for want of a prediction: {unpredicted:,}.")
    if held and held.samples:
        output.warn(f"Still held: {held.samples:,}.")
    announce(context, ready.accept(run=run), json)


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
    held = selection._of(selection.ids().tolist())._narrowed(HELD)  # by id, since the query may not match afterwards
    held_before = len(held)
    announce(context, selection.shift(by, along=along, wrap=wrap), json)
    newly_held = len(held) - held_before
    if newly_held > 0:
        review = command(context, "review", "status=held")
        output.note(f"Held, since no label moved there: {newly_held:,}. Next: {review}")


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
