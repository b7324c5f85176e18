from typing import Annotated

import typer

from inkdb.cli import output
from inkdb.cli.importing.imports import title
from inkdb.cli.options import Json, Yes, command, open_corpus
from inkdb.cli.review.decisions import announce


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
    target = corpus.change(change)
    later = corpus.import_log(since=target.id) if change is None else []
    for last_import in later[-1:]:
        output.warn(
            f"This undoes change {target.id}, not {title(last_import)}, which stays. "
            f"To take that back: {command(context, 'retract', str(last_import.id))}"
        )
    newest = corpus.log(1)[0]
    passes_over = change is None and not later and newest.id != target.id and newest.by == corpus.user
    passes_over = passes_over and newest.undoes is None and newest.undone_by is None
    if passes_over:
        output.warn(f"This undoes change {target.id}, not change {newest.id} ({newest.summary}), which stays.")
    for warning in corpus.undo_warnings(target.id):
        output.warn(warning)
    question = f"For {{}}, undo '{target.summary}'?" if target.samples else f"Undo '{target.summary}'?"
    output.confirm(question, target.samples, yes, always=bool(later) or passes_over)
    announce(context, corpus.undo(target.id, keep_later=keep_later), json)
