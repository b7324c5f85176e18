from typing import Annotated

import typer

from inkdb.cli import output
from inkdb.cli.ls import print_samples
from inkdb.cli.options import Json, Query, RunName, checked, joined, open_corpus, suggest


def predict(
    context: typer.Context,
    run: RunName,
    query: Query = None,
    fold: Annotated[
        int, typer.Option(min=0, max=10**9, metavar="N", help="Whose model, in a run of several folds.")
    ] = 0,
    json: Json = False,
) -> None:
    """Store a run's predictions for more samples; by default, all that it never saw. No label changes.

    Example: inkdb predict auto-1 labelled=no
    """
    with output.progress_bar() as progress:
        selection = open_corpus(context).predict(run, joined(query), fold=fold, progress=progress)
    if print_samples(checked(selection), json) and not json:
        suggest(context, "show", *(query or ()), f"run={run}", "confidence=..0.8")
