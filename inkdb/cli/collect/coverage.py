import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated

import typer
from rich.cells import cell_len

import inkdb
from inkdb.cli import output
from inkdb.cli.options import Json, Query, checked, joined, open_corpus, suggest
from inkdb.text.names import counted, printable, some

WIDTH = 100  # columns of the map
MOST_LISTED = 12  # classes, for one writer
LONGEST_NAME = 24  # characters of a writer's name on the map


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
    collected = corpus.coverage(joined(query), target=target)
    shortfalls = collected.short()
    if json:
        for shortfall in shortfalls:
            output.say_json(
                {"writer": shortfall.writer, "class": shortfall.label, "have": shortfall.have, "need": shortfall.need}
            )
        return
    if not (collected.writers and collected.classes):
        output.note(
            "No writer or no class matches."
            if query
            else "There are no writers or no classes yet. Add them with `inkdb writers load` and `inkdb classes load`."
        )
        return
    _draw_map(collected)
    output.say()
    _print_shortfalls(shortfalls, len(collected.writers), target)
    if shortfalls:
        suggest(context, "sheets", "more.pdf", "--target", str(target))


def _print_shortfalls(shortfalls: "Sequence[inkdb.Shortfall]", writer_count: int, target: int) -> None:
    """Print a table of what each writer still has to write, and the totals."""
    by_writer = defaultdict(list)
    for shortfall in shortfalls:
        by_writer[shortfall.writer].append(shortfall)
    rows: list[list[object]] = []
    for writer, lacking in by_writer.items():
        classes = [f"{shortfall.label}×{shortfall.need}" for shortfall in lacking]
        rows.append([writer, _samples_needed(lacking), some(classes, MOST_LISTED)])
    output.table(["writer", ">needs", "of"], rows)
    complete = f"{writer_count - len(by_writer):,} of {counted(writer_count, 'writer')}"
    output.say(
        f"Complete, with {target:,} of each class: {complete}. "
        f"Still to collect: {counted(_samples_needed(shortfalls), 'sample')}."
    )


def _samples_needed(shortfalls: "Sequence[inkdb.Shortfall]") -> int:
    return sum(shortfall.need for shortfall in shortfalls)


def _sign(counts: list[int], target: int) -> str:
    """The map's sign for one class or several, of which a writer has these `counts`."""
    if min(counts) >= target:
        return "█"
    return "▒" if max(counts) else "·"


def _draw_map(collected: "inkdb.Coverage") -> None:
    """Print a row of signs for each writer, which shows the classes that they have.

    Each class has a column under its label. Where those do not fit, one sign stands for one class or several.
    """
    names = [printable(name)[:LONGEST_NAME] for name in collected.writers]
    margin = max(map(cell_len, names)) + 2  # the names' column, and two spaces
    labels = list(map(printable, collected.classes))
    widths = [max(cell_len(label), 1) + 1 for label in labels]  # room for the label or a sign, and a space
    if margin + sum(widths) <= WIDTH:
        classes_per_sign = 1
        output.say(" " * margin + _in_columns(labels, widths))
    else:
        classes_per_sign = math.ceil(len(labels) / (WIDTH - margin))
        widths = [1] * len(labels[::classes_per_sign])
        each = "one class" if classes_per_sign == 1 else f"{classes_per_sign} classes"
        output.say(f"{counted(len(labels), 'class')} from {labels[0]} to {labels[-1]}, {each} to a sign.")
    for name, writer in zip(names, collected.writers, strict=True):
        by_class = collected.counts.get(writer, {})
        counts = [by_class.get(label, 0) for label in collected.classes]
        starts = range(0, len(counts), classes_per_sign)
        signs = [_sign(counts[start : start + classes_per_sign], collected.target) for start in starts]
        output.say(output.padded(name, margin) + _in_columns(signs, widths))
    output.say(f"█ has {collected.target:,}   ▒ has some   · has none")


def _in_columns(texts: list[str], widths: list[int]) -> str:
    return "".join(map(output.padded, texts, widths)).rstrip()
