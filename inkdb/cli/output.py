"""Prints results to standard output, and the rest to standard error.

Text from a corpus goes through `printable`, so that its control characters cannot steer the terminal.
"""

import json
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, is_dataclass
from datetime import datetime
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

import typer
from rich.cells import cell_len

from inkdb.cli import exit_status
from inkdb.cli.busy import busy_line
from inkdb.records import Progress, no_progress
from inkdb.text.names import counted, printable
from inkdb.text.shell import command_line

if TYPE_CHECKING:
    from inkdb.tables.printed_tables import Table

MEASURED_ROWS = 2000  # a longer table takes its column widths from this many, so that it can stream
# The start of a command that a message suggests: "inkdb ls" in "Use `inkdb ls`" or in "Next: inkdb ls id=7".
_COMMAND = re.compile(r"(?:(?<=`)|(?<=: ))inkdb ([a-z]+)")
_starts_by_name: dict[str, str] = {}  # how to spell the start of a suggested command, by the command's name


def say(text: str = "") -> None:
    """Print a line of results to standard output."""
    busy_line.print_result(printable(text))


def name_corpus(db: str | None, commands: Iterable[str] = ()) -> None:
    """From now on, put `--db` with this value into these `commands` where a message suggests one. None stops that.

    The library does not know how the user named the corpus, and without it a pasted command would act on another.
    """
    _starts_by_name.clear()
    if db:
        _starts_by_name.update({name: command_line(["inkdb", "--db", db, name]) for name in commands})


def _with_corpus(start: re.Match[str]) -> str:
    """The start of a suggested command, with --db if it needs that."""
    command_name = start[1]
    return _starts_by_name.get(command_name, start[0])


def note(text: str) -> None:
    """Print a message to standard error. A command that it suggests gets the --db that `name_corpus` was given."""
    text = _COMMAND.sub(_with_corpus, text)
    with busy_line.hidden():
        sys.stdout.flush()
        print(printable(text), file=sys.stderr)


def warn(text: str) -> None:
    note(f"Warning: {text}")


def fail(text: str) -> None:
    note(f"Error: {text}")


def _as_json(value: Any) -> Any:
    """A dataclass or a datetime as a value that JSON has."""
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    if isinstance(value, datetime):
        return value.isoformat()
    raise TypeError(f"{type(value).__name__} is not JSON")


_encode = json.JSONEncoder(ensure_ascii=False, default=_as_json).encode


def spell_json(value: object) -> str:
    """A value as JSON text. A whole number skips the encoder, which is slower."""
    return str(value) if type(value) is int else _encode(value)


def say_json(value: object) -> None:
    say_json_lines([spell_json(value)])


def say_json_lines(lines: list[str]) -> None:
    """Print lines of JSON. A line that could steer a terminal is printed in ASCII."""
    all_text = "".join(lines)
    may_have_controls = not all_text.isascii() or "\x7f" in all_text  # JSON escapes ASCII's other controls
    if may_have_controls:
        lines = [line if printable(line) == line else json.dumps(json.loads(line)) for line in lines]
    busy_line.print_result("\n".join(lines))


def local_time(at: datetime) -> str:
    return f"{at.astimezone():%Y-%m-%d %H:%M}"


def padded(text: str, width: int, *, right: bool = False) -> str:
    """Pad text to `width` columns, on its left if it aligns to the `right`.

    Wide and combining characters take the room that a terminal gives them.
    """
    text_width = len(text) if text.isascii() else cell_len(text)
    space = " " * (width - text_width)
    return space + text if right else text + space


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> int:
    """Print aligned columns, and return the number of rows. A header that starts with `>` aligns to the right."""
    spelt_rows = map(_spelt_row, rows)
    measured_rows = list(islice(spelt_rows, MEASURED_ROWS))
    if not measured_rows:
        return 0
    names = [printable(header.removeprefix(">")) for header in headers]
    aligns_right = [header.startswith(">") for header in headers]
    widths = [max(map(cell_len, column)) for column in zip(names, *measured_rows, strict=True)]
    count = -1  # the header is not a row
    for row in chain([names], measured_rows, spelt_rows):
        cells = zip(row, widths, aligns_right, strict=True)
        line = "  ".join(padded(cell, width, right=right) for cell, width, right in cells)
        busy_line.print_result(line.rstrip())
        count += 1
    return count


def _spelt_row(row: Sequence[object]) -> list[str]:
    """A row's cells as text. Whole numbers get separators, and a missing value is a dash."""
    cells = []
    for cell in row:
        if type(cell) is int:
            cells.append(f"{cell:,}")
        elif cell is None:
            cells.append("-")
        else:
            cells.append(printable(str(cell)))
    return cells


def results(figures: "Table", format: str | None = None) -> None:
    """Print a table of results: aligned, or in a format for other programs."""
    if format:
        busy_line.print_result(figures.to(format).removesuffix("\n"))
        return
    names, *rows = figures.spelt(escaped=str)  # the header and the rows as text, with nothing escaped
    headers = [f">{name}" if is_numeric else name for name, is_numeric in zip(names, figures.numeric(), strict=True)]
    table(headers, rows)


def can_ask() -> bool:
    return sys.stdin.isatty() and sys.stderr.isatty()


def ask(question: str) -> None:
    """Ask a question, and end the command unless the answer is yes."""
    try:
        with busy_line.hidden():
            agreed = typer.confirm(printable(question), err=True)
    except typer.Abort as abort:
        if isinstance(abort.__context__, KeyboardInterrupt):  # Ctrl-C, and not the end of the input
            note("")  # ends the question's line
            raise KeyboardInterrupt from None
        raise
    if not agreed:
        note("Nothing was changed.")
        raise typer.Exit(exit_status.FAILED)


def confirm(question: str, samples: int, yes: bool, *, always: bool = False) -> None:
    """Ask before changing more than one sample, or `always`. With `yes`, or with no terminal, go on without asking.

    A {} in `question` stands for the count, as in "3 samples". Any answer but yes ends the command.
    """
    if (samples > 1 or always) and not yes and can_ask():
        ask(question.replace("{}", counted(samples, "sample"), 1))


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Give a `Progress` that draws a bar, if there is a terminal. The bar is erased when the block ends."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
    )
    bar = progress.Progress(*columns, progress.TimeElapsedColumn(), console=Console(stderr=True), transient=True)
    with busy_line.hidden(), bar:
        task = bar.add_task("Starting", total=None)
        yield lambda step, done, total: bar.update(task, description=step, completed=done, total=total)
