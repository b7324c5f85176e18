from typing import Annotated

import typer

from inkdb.cli import output
from inkdb.cli.options import Json, Limit, open_corpus, suggest
from inkdb.text.names import counted, percent


def compare(
    context: typer.Context,
    first: Annotated[str, typer.Argument(metavar="RUN")],
    second: Annotated[str, typer.Argument(metavar="RUN")],
    limit: Limit = None,
    json: Json = False,
) -> None:
    """Compare two runs on the samples that both tested, and list those that changed.

    Example: inkdb compare auto-1 cnn-1 --limit 20
    """
    comparison = open_corpus(context).compare(first, second)
    if comparison.unshared:
        output.warn(f"Left out {counted(comparison.unshared, 'sample')} that only one of the runs tested.")
    if json:
        output.say_json(comparison)
        return
    first_accuracy, second_accuracy = map(percent, comparison.accuracies)
    output.say(f"{first} {first_accuracy}, {second} {second_accuracy}, on {comparison.tested:,} samples.")
    low, high = comparison.interval
    doubt = ", so it may be chance" if low <= 0 <= high else ""
    output.say(
        f"Difference {100 * comparison.difference:+.2f} points; 95% interval over {comparison.resampled}: "
        f"{100 * low:+.2f} to {100 * high:+.2f}{doubt}."
    )
    for note in comparison.notes:
        output.say(note)
    # A changed sample's `first` and `second` are the two runs' predictions.
    for verb, changed in (("fixed", comparison.fixed), ("broke", comparison.broken)):
        output.say()
        output.say(f"{second} {verb} {counted(len(changed), 'sample')}.")
        rows = (
            [str(sample.id), sample.label, sample.first, sample.second, sample.writer] for sample in changed[:limit]
        )
        output.table([">id", "class", first, second, "writer"], rows)
    suggest(context, "errors", second)
