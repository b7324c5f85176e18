from itertools import chain

import typer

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
    with_run = selection.has_run
    if json:
        for sample in selection:
            output.say_json(samples.as_json(sample, with_run))
        return
    headers = chain(
        [">id", "class"], ["predicted", ">confidence"] * with_run, ["writer", "session", "status", "kind", "source"]
    )
    count = output.table(list(headers), (_row(sample, with_run) for sample in selection))
    output.note(f"{counted(count, 'sample')}.")
    if count:
        suggest(context, "show", *(query or ()), "--limit", "20")


def _row(sample: Sample, with_run: bool) -> list[object]:
    best = sample.prediction
    predicted = [best.labels[0], f"{best.confidences[0]:.3f}"] if best else [None, None] * with_run
    source = samples.place_of(sample) + (f" ({sample.reason})" if sample.reason else "")
    return [str(sample.id), sample.label, *predicted, sample.writer, sample.session, sample.status, sample.kind, source]
