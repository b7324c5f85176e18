from typing import Annotated

import typer

from inkdb.cli import output, samples
from inkdb.cli.options import Limit, Png, Query, WithRun, checked, command, joined, open_corpus
from inkdb.text.names import counted


def show(
    context: typer.Context,
    query: Query = None,
    png: Png = None,
    run: WithRun = None,
    limit: Limit = None,
    size: Annotated[int | None, typer.Option(min=8, max=200, metavar="COLUMNS", help="Each picture's width.")] = None,
) -> None:
    """Draw samples in the terminal, or on a contact sheet.

    Example: inkdb show class=a --limit 40 --png a.png
    """
    selection = checked(open_corpus(context).select(joined(query), run=run)).first(limit)
    if png is not None:
        samples.write_sheet(selection, png)
    else:
        count = samples.draw_grid(selection.items(), size)
        output.note(f"{counted(count, 'sample')}.")
        if not count:
            return
    output.note(f"Next, to correct one: {command(context, 'relabel', 'LABEL', 'id=ID')}")
