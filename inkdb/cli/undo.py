from typing import Annotated

import typer

from inkdb.cli import output
from inkdb.cli.decisions import announce
from inkdb.cli.options import Json, Yes, open_corpus


def undo(
    context: typer.Context,
    change: Annotated[
        int | None, typer.Argument(metavar="[CHANGE]", min=1, help="A number from `inkdb log`. Default: your last.")
    ] = None,
    keep_later: Annotated[
        bool, typer.Option("--keep-later", help="Leave alone the samples that were changed again since.")
    ] = False,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Take a change back. The undo is a change too, so it can be undone.

    Example: inkdb undo 12
    """
    corpus = open_corpus(context)
    target = corpus.change(change)
    output.confirm(f"For {{}}, undo '{target.summary}'?", target.samples, yes)
    announce(context, corpus.undo(target.id, keep_later=keep_later), json)
