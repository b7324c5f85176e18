from typing import Annotated

import typer

from inkdb.cli import output, samples
from inkdb.cli.options import Json, Query, WithRun, checked, joined, open_corpus, suggest
from inkdb.cli.select.ls import print_samples

DECIMALS = 4  # of a similarity
MOST_SUGGESTED = 50  # ids in a suggested command


def similar(
    context: typer.Context,
    sample_id: Annotated[int, typer.Argument(metavar="ID", min=0, help="A sample's id, from `inkdb ls`.")],
    query: Query = None,
    run: WithRun = None,
    limit: Annotated[int, typer.Option(min=0, max=2**31, metavar="N", help="How many to list.")] = 20,
    png: Annotated[str | None, typer.Option(metavar="FILE", help="Also write them on a contact sheet.")] = None,
    json: Json = False,
) -> None:
    """List the samples that look most like one, nearest first.

    Example: inkdb similar 17 labelled=no --limit 10
    """
    selection = checked(open_corpus(context).select(joined(query), run=run))
    with output.progress_bar() as progress:
        nearest = selection.similar(sample_id, limit, progress=progress)
    similarities = {other_id: round(value, DECIMALS) for other_id, value in nearest.similarities.items()}
    count = print_samples(nearest.samples, json, similarities=similarities)
    if png and not count:
        output.warn(f"There are no samples to draw, so {png} was not written.")
    elif png:
        samples.write_sheet(nearest.samples, png)
    elif count and not json and count <= MOST_SUGGESTED:
        suggest(context, "show", f"id={','.join(map(str, similarities))}")
