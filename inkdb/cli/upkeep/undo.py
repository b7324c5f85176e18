from dataclasses import replace
from typing import Annotated

import typer

import inkdb
from inkdb.cli import output
from inkdb.cli.importing.imports import title
from inkdb.cli.options import Json, Yes, command, open_corpus
from inkdb.cli.review.decisions import announce
from inkdb.text.summaries import marked_summary


def undo(
    context: typer.Context,
    change: Annotated[
        int | None, typer.Argument(metavar="[CHANGE]", min=1, help="A number from `inkdb log`. Default: your last.")
    ] = None,
    keep_later: Annotated[
        bool, typer.Option("--keep-later", help="Undo it, but keep what later changes have set.")
    ] = False,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Take a change back. The undo is a change too, so it can be undone. For an import, use retract.

    Example: inkdb undo 12
    """
    corpus = open_corpus(context)
    target = corpus.change(change)  # with None, this user's last
    # Without a number, the user may have meant something that they did later.
    later_warning = _warning_of_later_work(context, corpus, target) if change is None else None
    if later_warning:
        output.warn(later_warning)
    for warning in corpus.undo_warnings(target.id):
        output.warn(warning)
    summary = _summary(corpus, target)
    question = f"For {{}}, undo '{summary}'?" if target.samples else f"Undo '{summary}'?"
    output.confirm(question, target.samples, yes, always=later_warning is not None)
    undoing = corpus.undo(target.id, keep_later=keep_later)
    shown = undoing if json else replace(undoing, summary=_summary(corpus, undoing))
    announce(context, shown, json)


def _summary(corpus: "inkdb.Corpus", change: "inkdb.Change") -> str:
    """A change's summary, marked as in the log."""
    return marked_summary(change.summary, from_elsewhere=change.id in corpus.changes_from_elsewhere())


def _warning_of_later_work(context: typer.Context, corpus: "inkdb.Corpus", target: "inkdb.Change") -> str | None:
    """A warning about an import, or a change of this user's, that came after `target` and will stay. Else None."""
    later_imports = corpus.import_log(since=target.id)
    if later_imports:
        last_import = later_imports[-1]
        return (
            f"This undoes change {target.id}, not {title(last_import)}, which stays. "
            f"To take that back: {command(context, 'retract', str(last_import.id))}"
        )
    newest = corpus.log(limit=1)[0]
    is_part_of_undo = newest.undoes is not None or newest.undone_by is not None
    is_own_later_change = newest.id != target.id and newest.by == corpus.user
    if is_own_later_change and not is_part_of_undo:
        return f"This undoes change {target.id}, not change {newest.id} ({_summary(corpus, newest)}), which stays."
    return None
