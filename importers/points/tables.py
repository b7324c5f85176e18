"""Tables with a row for each point."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from inkdb.errors import InputError, LineError, OtherFormat
from inkdb.records import Floats, Found, Problem, Reading, Reason, YAxis
from inkdb.tables.reading import Row

from ..columns import USUAL, Columns, Facts, detail_in, is_totals_row
from ..files import ink_of
from ..rows import header_of, named_rows
from .strokes import PointColumns, Trace, numbers

MOST_STEPS_BACK = 0.05  # of the points: a clock may be corrected now and then
LEAST_DISTINCT_TIMES = 0.25  # of the points: a column with fewer distinct values is no clock
NEAR_THE_START = 0.1  # of the time that has passed: a clock that falls back below this has started again
FIRST_POINTS = 4  # of a stroke, among which the time is never taken to start again
ROWS_FOR_WIDTH = 5  # that show the columns of a table without a header
ROWS_FOR_CHANNELS = 200  # within which a column must vary to be a channel, and not a fact about a sample
SEVERAL_ROWS = 4  # if the samples have more rows than this on average, a sample of one row is held
WITH_A_THIRD = 3  # columns: x, y and one more
# The numbers of the columns in formats that have no header.
_OMNIGLOT_COLUMNS = {"x": "1", "y": "2", "time": "3"}
_SVC_COLUMNS = {"x": "1", "y": "2", "time": "3", "pen": "4"}
_SVC_PRESSURE = 7
_OMNIGLOT_START = ["START"]
_OMNIGLOT_MARKS = (_OMNIGLOT_START, ["BREAK"])


class _PointRow(NamedTuple):
    """A row's line in its file, or 0 if that is not known, and its cells by column."""

    line: int
    cells: dict[str, str]


@dataclass(frozen=True)
class _Layout:
    """What the columns of one table mean.

    `sample` is the column that numbers the samples, if there is one. The rows of one sample agree in the columns
    `keys`: that one, and those of the label, the writer and the session. `names` are all the columns. `points` reads
    the columns of a point, and `facts` those of a whole sample. `is_omniglot` says that the file is one of Omniglot's,
    whose strokes are parted by `BREAK` lines.
    """

    names: list[str]
    sample: str | None
    keys: list[str]
    points: PointColumns
    facts: Facts
    y_axis: YAxis
    is_omniglot: bool

    def note(self) -> str:
        """Return what the summary says of how the table was read."""
        if self.sample:
            parted = f"a sample for each '{self.sample}'"
        elif self.keys:
            parted = "a sample for each label in turn"
        else:
            parted = "one sample a file"
        return f"Read a point from each row, with {self.points}; {parted}; {self.facts}; y points {self.y_axis}."


def _are_numbers(cells: Sequence[str | None]) -> bool:
    """Whether every cell is a number or empty, and not all are empty."""
    with suppress(InputError):
        return len(numbers(cells)) > 0 and any(cells)
    return False


def samples_of(
    rows: list[Row], wanted: Columns, y_axis: YAxis | None, reading: Reading
) -> Iterator[Found | InputError]:
    """Yield the samples of a table that has a row for each point, or the error for which one is left out.

    `y_axis` is what the user said, if anything. How the table was read is noted in `reading`. `wanted` finds the
    columns, by their usual names or the user's `--column`.
    """
    is_omniglot = bool(rows) and rows[0].cells == _OMNIGLOT_START
    rows = [row for row in rows if row.cells not in _OMNIGLOT_MARKS]
    rows = _without_count(rows, reading)
    if is_omniglot and rows and len(rows[0].cells) == len(_OMNIGLOT_COLUMNS) and not wanted.given:
        wanted = wanted.with_given(_OMNIGLOT_COLUMNS)
    header_at = header_of(rows, lambda cells: _heads_x_and_y(cells, wanted))
    if header_at is None:
        rows, wanted = _with_header(rows, wanted)
        header_at = 0
    names = [name for name in rows[header_at].cells if name]
    if {"labelled_by", "imported_label"} <= set(names):
        raise OtherFormat("is inkdb's own table of samples, and has no points.")

    sound, damaged = _point_rows(rows, header_at)
    if _ends_in_totals(sound, names):
        reading.warnings.append(Problem(reading.path, sound.pop().line, "has totals, which were left out."))
    layout = _layout_of(names, sound, wanted, y_axis, is_omniglot)
    reading.notes.append(layout.note())

    yield from damaged
    yield from _samples(sound, damaged, layout)
    reading.warnings += [Problem(reading.path, None, warning) for warning in layout.facts.warnings()]


def _heads_x_and_y(cells: list[str], wanted: Columns) -> bool:
    """Whether a row is a header, with names that `wanted` knows for x and for y."""
    has_x = any(wanted.knows(cell, "x") for cell in cells)
    has_y = any(wanted.knows(cell, "y") for cell in cells)
    return has_x and has_y and not _are_numbers(cells)


def _point_rows(rows: list[Row], header_at: int) -> tuple[list[_PointRow], list[LineError]]:
    """Return the sound rows below the header, which is `rows[header_at]`, and an error for each damaged one."""
    sound = []
    damaged = []
    for record in named_rows(rows, header_at):
        if isinstance(record, LineError):
            damaged.append(record)
        else:
            line, cells = record
            sound.append(_PointRow(line or 0, cells))
    return sound, damaged


def _ends_in_totals(rows: list[_PointRow], names: list[str]) -> bool:
    """Whether the last row has a word such as Total, and differs from the row above in the first column."""
    if len(rows) <= 2 or not any(map(is_totals_row, rows[-1].cells.values())):
        return False
    return rows[-1].cells.get(names[0]) != rows[-2].cells.get(names[0])


def _layout_of(
    names: list[str], rows: list[_PointRow], wanted: Columns, y_axis: YAxis | None, is_omniglot: bool
) -> _Layout:
    """Work out which columns tell the samples apart, which belong to a point, and which to a whole sample.

    `wanted` finds the fields among the columns `names`. `y_axis` is what the user said, if anything. Otherwise y points
    down, or up in a file of Omniglot's.
    """
    sample = wanted.find("sample", names)
    if sample and "sample" not in wanted.given and len(set(_column(rows, sample))) == len(rows):
        sample = None  # it numbers the points
    keys = [sample] if sample else []
    keys += wanted.find_all(USUAL, names).values()  # the columns of the label, the writer and the session
    others = [name for name in names if name not in keys]
    varying = [name for name in others if len(set(_column(rows[:ROWS_FOR_CHANNELS], name))) > 1]
    numeric = [name for name in varying if _are_numbers(_column(rows, name))]
    further_channels = [name for name in numeric if not wanted.knows(name, "sample")]
    if wanted.find("writer", names):
        further_channels = [name for name in further_channels if not detail_in(name)]
    points = PointColumns(wanted, others, further_channels, strict=True)
    first_samples = list(_rows_by_sample(rows[:ROWS_FOR_CHANNELS], keys, stroke=None))
    changing = [name for name in varying if any(_changes(sample_rows, name) for sample_rows in first_samples)]
    of_points = [*points.fields.values(), *points.channels.values(), *changing]
    facts = Facts(wanted, names, used=of_points, rows=[row.cells for row in rows])
    usual_y_axis: YAxis = "up" if is_omniglot else "down"
    return _Layout(names, sample, keys, points, facts, y_axis or usual_y_axis, is_omniglot)


def _changes(rows: list[_PointRow], name: str) -> bool:
    """Whether a column has several values in these rows, not counting empty cells."""
    return len(set(filter(None, _column(rows, name)))) > 1


def _column(rows: list[_PointRow], name: str) -> list[str | None]:
    """Return a column's cells, with None for a row that ends before it."""
    return [row.cells.get(name) for row in rows]


def _samples(rows: list[_PointRow], damaged: list[LineError], layout: _Layout) -> Iterator[Found | InputError]:
    """Yield each sample in the sound rows, or an error. One with a damaged row in it or next to it is left out.

    One that may be several samples, or is a lone row among long samples, is held for review.
    """
    # If no column numbers the samples, a new one begins where the strokes' numbers start again.
    stroke_column = None if layout.sample else layout.points.fields.get("stroke")
    samples = list(_rows_by_sample(rows, layout.keys, stroke_column))
    are_long = len(rows) > SEVERAL_ROWS * len(samples)
    for position, sample_rows in enumerate(samples):
        first = sample_rows[0]
        last = sample_rows[-1]
        try:
            if any(first.line - 1 <= (damage.line or 0) <= last.line + 1 for damage in damaged):
                raise InputError("is left out, since one of its rows is damaged.")
            trace = _trace_of(sample_rows, layout)
            found = Found(ink_of(trace.strokes, trace.channels, layout.y_axis, trace.down), position, line=first.line)
            is_surely_one_sample = layout.sample or layout.is_omniglot
            if not is_surely_one_sample and _time_starts_again(trace):
                found.held = Reason(
                    "record", "its time starts again within a stroke, so it may be several. See --column sample=NAME"
                )
            elif len(sample_rows) == 1 and are_long:
                found.held = Reason("record", "it is a single row, which may be a total, or have a mistyped cell")
            yield layout.facts.apply(found, first.cells)
        except InputError as error:
            yield LineError(f"the sample {error}", first.line)


def _trace_of(rows: list[_PointRow], layout: _Layout) -> Trace:
    """Read the strokes of one sample. If no column divides them, a gap in the line numbers does."""
    columns = {name: _column(rows, name) for name in layout.names}
    gaps = [row.line - above.line > 1 for above, row in pairwise(rows)]
    has_dividing_column = "stroke" in layout.points.fields or "pen" in layout.points.fields
    is_double_spaced = all(gaps) and not layout.is_omniglot
    if has_dividing_column or is_double_spaced:
        return layout.points.trace(columns)
    return layout.points.trace(columns, gaps=[False, *gaps])  # the first row has no gap above it


def svc_columns(wanted: Columns, rows: list[Row]) -> Columns:
    """Return `wanted` with the column numbers of a tablet's SVC file, unless the user has named any columns.

    Some files have only the first four columns, and so no pressure.
    """
    width = len(rows[-1].cells) if rows else 0
    if wanted.given or width < len(_SVC_COLUMNS):
        return wanted
    wanted = wanted.with_given(_SVC_COLUMNS)
    return wanted.with_given({"pressure": str(_SVC_PRESSURE)}) if width >= _SVC_PRESSURE else wanted


def _without_count(rows: list[Row], reading: Reading) -> list[Row]:
    """Return the rows without a first one that has only the number of points. A wrong number gets a warning."""
    if len(rows) < 2:
        return rows
    first, second = rows[:2]
    if len(first.cells) != 1 or not first.cells[0].isdecimal() or len(second.cells) < 2:
        return rows
    stated = first.cells[0]
    if stated != str(len(rows) - 1) and _are_numbers(second.cells):
        message = f"says that it has {stated[:12]} points, and has {len(rows) - 1:,}. It may be cut short."
        reading.warnings.append(Problem(reading.path, first.number, message))
    return rows[1:]


def _time_starts_again(trace: Trace) -> bool:
    """Whether some stroke's time falls back nearly to its start. Clocks jitter, so a small step back is nothing."""
    if "T" not in trace.channels:
        return False
    for stroke in trace.strokes:
        times = stroke[:, trace.channels.index("T")]
        latest_so_far = np.fmax.accumulate(times)  # `fmax` passes over NaN
        elapsed = latest_so_far - times[0]
        near_the_start = times - times[0] < NEAR_THE_START * elapsed
        if near_the_start[FIRST_POINTS:].any():
            return True
    return False


def _with_header(rows: list[Row], wanted: Columns) -> tuple[list[Row], Columns]:
    """Put a header of column numbers above a table that has none.

    Return the rows, and `wanted` with a guess at the columns of x, y and time unless the user has given x and y.
    """
    head = rows[:ROWS_FOR_WIDTH]
    width = max((len(row.cells) for row in head), default=0)
    if width < 2 or not any(_are_numbers(row.cells[:2]) or _are_numbers(row.cells[-2:]) for row in head):
        raise OtherFormat("has no points: it is not JSON, nor a table with columns for x and y.")
    if not {"x", "y"} <= wanted.given.keys():
        wanted = wanted.with_given(_guessed_columns(rows, width, wanted))
    header = Row(number=0, cells=[str(number + 1) for number in range(width)])
    return [header, *rows], wanted


def _guessed_columns(rows: list[Row], width: int, wanted: Columns) -> dict[str, str]:
    """Return the numbers of the columns of x, y and perhaps time, in a table of two or three without a header.

    `width` is the number of columns. A third is taken for the time, unless the user gave it a field in `wanted`.
    """
    if width > WITH_A_THIRD or not _are_numbers(rows[0].cells):
        example = "x=1 --column y=2" if _are_numbers(rows[0].cells[:2]) else "x=NAME --column y=NAME"
        raise InputError(f"has {width} columns, and none is headed x and y. Name or number them: --column {example}")
    columns = {"x": "1", "y": "2"}
    if width == WITH_A_THIRD and "3" not in wanted.given.values():
        third = numbers([row.cells[2] for row in rows if len(row.cells) > 2 and _are_numbers(row.cells)])
        if not _rises(third):
            raise InputError(
                "has a third column that does not rise. Say what it is, as in --column stroke=3, pen=3 or time=3"
            )
        columns["time"] = "3"
    return columns


def _rises(values: Floats) -> bool:
    """Whether the values rise as a clock's do."""
    steps_back = int((values[1:] < values[:-1]).sum())
    return steps_back <= MOST_STEPS_BACK * len(values) and len(set(values)) > LEAST_DISTINCT_TIMES * len(values)


def _rows_by_sample(rows: list[_PointRow], keys: list[str], stroke: str | None) -> Iterator[list[_PointRow]]:
    """Yield the rows of each sample: a run of rows that agree in the columns `keys`.

    Another sample begins where the numbers in the column `stroke` fall, and at a value in a column that is filled only
    on each sample's first row.
    """
    sparse = [key for key in keys if _is_sparse(_column(rows, key))]
    repeated = [key for key in keys if key not in sparse]
    for _, run in groupby(rows, lambda row: [row.cells.get(key) for key in repeated]):
        sample: list[_PointRow] = []
        for row in run:
            fills_a_sparse_column = any(map(row.cells.get, sparse))
            if sample and (fills_a_sparse_column or _falls(sample[-1], row, stroke)):
                yield sample
                sample = []
            sample.append(row)
        yield sample


def _is_sparse(cells: list[str | None]) -> bool:
    """Whether a column is filled only here and there: under half of its filled cells are right below another."""
    filled = np.array([bool(cell) for cell in cells], bool)
    is_below_a_filled_cell = filled[1:] & filled[:-1]
    return bool(is_below_a_filled_cell.sum() < filled.sum() / 2)


def _falls(above: _PointRow, row: _PointRow, column: str | None) -> bool:
    """Whether a row has a smaller whole number in a column than the row above."""
    if not column:
        return False
    before = above.cells.get(column, "")
    now = row.cells.get(column, "")
    return before.isdecimal() and now.isdecimal() and int(now[:9]) < int(before[:9])
