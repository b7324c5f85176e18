from collections import defaultdict
from typing import Annotated

import typer
from rich.cells import cell_len

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, Query, checked, joined, open_corpus, suggest
from inkdb.text.names import counted, printable, some

WIDTH = 100  # columns of the map
MOST_LISTED = 12  # classes, for one writer


def coverage(
    context: typer.Context,
    query: Query = None,
    target: Annotated[
        int, typer.Option(min=1, max=10**6, metavar="N", help="Samples wanted of each class from each writer.")
    ] = 1,
    json: Json = False,
) -> None:
    """Show writers against classes, and list what is still to be collected.

    Example: inkdb coverage kind=ink --target 5
    """
    corpus = open_corpus(context)
    checked(corpus.select(joined(query)))
    found = corpus.coverage(joined(query), target=target)
    short = found.short()
    if json:
        for shortfall in short:
            output.say_json(
                {"writer": shortfall.writer, "class": shortfall.label, "have": shortfall.have, "need": shortfall.need}
            )
        return
    if not (found.writers and found.classes):
        output.note(
            "No writer or no class matches."
            if query
            else "There are no writers or no classes yet. Add them with `inkdb writers load` and `inkdb classes load`."
        )
        return
    _draw_map(found)
    lacks = defaultdict(list)
    for shortfall in short:
        lacks[shortfall.writer].append(shortfall)
    rows = (
        [
            writer,
            sum(shortfall.need for shortfall in shortfalls),
            some([f"{shortfall.label}×{shortfall.need}" for shortfall in shortfalls], MOST_LISTED),
        ]
        for writer, shortfalls in lacks.items()
    )
    output.say()
    output.table(["writer", ">needs", "of"], rows)
    whole = f"{len(found.writers) - len(lacks):,} of {counted(len(found.writers), 'writer')}"
    output.say(
        f"Complete, with {target:,} of each class: {whole}. "
        f"Still to collect: {counted(sum(shortfall.need for shortfall in short), 'sample')}."
    )
    if short:
        suggest(context, "sheets", "more.pdf", "--target", str(target))


def _sign(have: list[int], target: int) -> str:
    return "█" if min(have) >= target else "▒" if max(have) else "·"


def _draw_map(found: "inkdb.Coverage") -> None:
    """Print a row of signs for each writer, which shows the classes that they have.

    Each class has a column under its label. Where those do not fit, one sign stands for one class or several.
    """
    names = [printable(name)[:24] for name in found.writers]
    margin = max(map(cell_len, names)) + 2
    labels = list(map(printable, found.classes))
    headed = margin + sum(max(cell_len(label), 1) + 1 for label in labels) <= WIDTH
    step = 1 if headed else -(-len(labels) // (WIDTH - margin))  # classes to a sign, rounded up
    widths = [max(cell_len(label), 1) + 1 if headed else 1 for label in labels[::step]]
    if headed:
        output.say(" " * margin + "".join(map(output.padded, labels, widths)).rstrip())
    else:
        each = "one class" if step == 1 else f"{step} classes"
        output.say(f"{counted(len(labels), 'class')} from {labels[0]} to {labels[-1]}, {each} to a sign.")
    for name, writer in zip(names, found.writers, strict=True):
        have = [found.counts.get(writer, {}).get(label, 0) for label in found.classes]
        signs = (_sign(have[at : at + step], found.target) for at in range(0, len(have), step))
        output.say(output.padded(name, margin) + "".join(map(output.padded, signs, widths)).rstrip())
    output.say(f"█ has {found.target:,}   ▒ has some   · has none")
