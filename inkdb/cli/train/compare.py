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
    found = open_corpus(context).compare(first, second)
    if found.unshared:
        output.warn(f"Left out {counted(found.unshared, 'sample')} that only one of the runs tested.")
    if json:
        return output.say_json(found)
    low, high = found.interval
    output.say(
        f"{first} {percent(found.accuracies[0])}, {second} {percent(found.accuracies[1])}, on {found.tested:,} samples."
    )
    output.say(
        f"Difference {100 * found.difference:+.2f} points; 95% interval over {found.resampled}: "
        f"{100 * low:+.2f} to {100 * high:+.2f}{', so it may be chance' if low <= 0 <= high else ''}."
    )
    for note in found.notes:
        output.say(note)
    for verb, changed in (("fixed", found.fixed), ("broke", found.broken)):
        output.say()
        output.say(f"{second} {verb} {counted(len(changed), 'sample')}.")
        rows = (
            [str(sample.id), sample.label, sample.first, sample.second, sample.writer] for sample in changed[:limit]
        )
        output.table([">id", "class", first, second, "writer"], rows)
    return suggest(context, "errors", second)
