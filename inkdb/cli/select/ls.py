from collections.abc import Mapping

import typer

import inkdb
from inkdb.cli import output, samples
from inkdb.cli.options import Json, Limit, Query, WithRun, checked, joined, open_corpus, suggest
from inkdb.records import Sample
from inkdb.text.names import counted


def ls(
    context: typer.Context, query: Query = None, run: WithRun = None, limit: Limit = None, json: Json = False
) -> None:
    """List samples, in id order.

    Example: inkdb ls writer=w01,w02 class=a,A strokes=2..
    """
    selection = checked(open_corpus(context).select(joined(query), run=run)).first(limit)
    count = print_samples(selection, json)
    if count and not json:
        suggest(context, "show", *(query or ()), "--limit", "20")


def print_samples(
    selection: "inkdb.Selection", json: bool, *, counting: bool = True, similarities: Mapping[int, float] | None = None
) -> int:
    """Print a table or lines of JSON, and return the number of samples.

    With `counting`, a note under the table says that number. `similarities`, by sample id, add a column or a key.
    """
    if json:
        return samples.print_json(selection, similarities)
    with_run = selection.has_run
    predicted = ["predicted", ">confidence"] if with_run else []
    headers = [">id", "class", *predicted, "writer", "session", "status", "kind", "source"]
    rows = (_row(sample, with_run) for sample in selection)
    if similarities is not None:
        headers = [">similarity", *headers]
        rows = ([f"{similarities[sample.id]:.3f}", *_row(sample, with_run)] for sample in selection)
    count = output.table(headers, rows)
    if counting:
        output.note(f"{counted(count, 'sample')}.")
    return count


def _row(sample: Sample, with_run: bool) -> list[object]:
    """A sample's cells in the table. `with_run` gives it two for the prediction, even if it has none."""
    predicted: list[str | None] = []
    if sample.prediction:
        predicted = [sample.prediction.labels[0], f"{sample.prediction.confidences[0]:.3f}"]
    elif with_run:
        predicted = [None, None]
    source = samples.place_of(sample)
    if sample.reason:
        source += f" ({sample.reason})"
    return [str(sample.id), sample.label, *predicted, sample.writer, sample.session, sample.status, sample.kind, source]
