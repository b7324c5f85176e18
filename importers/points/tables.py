"""Tables with a row for each point."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby, pairwise

import numpy as np

from inkdb.errors import InputError, LineError, OtherFormat
from inkdb.records import Floats, Found, Problem, Reading, Reason, YAxis
from inkdb.tables.reading import Row

from ..columns import USUAL, Columns, Facts, is_totals_row
from ..files import ink_of
from ..rows import header_of, named_rows
from .strokes import PointColumns, numbers

MOST_STEPS_BACK = 0.05  # of the points: a clock may be corrected now and then
_MARKS = (["START"], ["BREAK"])  # Omniglot's


def _are_numbers(cells: Sequence[str]) -> bool:
    """Whether every cell is a number or empty, and not all are empty."""
    with suppress(InputError):
        return len(numbers(cells)) > 0 and any(cells)
    return False


def samples_of(
    rows: list[Row], wanted: Columns, y_axis: YAxis | None, reading: Reading
) -> Iterator[Found | InputError]:
    """Yield the samples of a table that has a row for each point, or the error for which one is left out.

    `y_axis` is what the user said, if anything. How the table was read is noted in `reading`.
    """
    is_omniglot = bool(rows) and rows[0].cells == _MARKS[0]
    rows = [row for row in rows if row.cells not in _MARKS]
    rows = _without_count(rows, reading)
    if is_omniglot and rows and len(rows[0].cells) == 3 and not wanted.given:
        wanted = wanted.with_given({"x": "1", "y": "2", "time": "3"})
    header_at = header_of(
        rows, lambda cells: not _are_numbers(cells) and all(any(wanted.knows(c, f) for c in cells) for f in "xy")
    )
    if header_at is None:
        rows, wanted = _with_header(rows, wanted)
        header_at = 0
    names = [name for name in rows[header_at].cells if name]
    if {"labelled_by", "imported_label"} <= set(names):
        raise OtherFormat("is inkdb's own table of samples, and has no points.")
    records = list(named_rows(rows, header_at))
    good = [record for record in records if isinstance(record, tuple)]
    if (
        len(good) > 2
        and any(map(is_totals_row, good[-1][1].values()))
        and good[-1][1].get(names[0]) != good[-2][1].get(names[0])
    ):
        reading.warnings.append(Problem(reading.path, good.pop()[0], "has totals, which were left out."))
    sample = wanted.find("sample", names)
    if sample and "sample" not in wanted.given and len({row.get(sample) for _, row in good}) == len(good):
        sample = None  # it numbers the points
    keys = [name for name in (sample, *(wanted.find(field, names) for field in USUAL)) if name]
    varying = [name for name in names if name not in keys and len({row.get(name) for _, row in good[:200]}) > 1]
    extra = [
        name
        for name in varying
        if _are_numbers([row.get(name, "") for _, row in good]) and not wanted.knows(name, "sample")
    ]
    points = PointColumns(wanted, [name for name in names if name not in keys], extra, strict=True)
    facts = Facts(
        wanted, names, [*points.fields.values(), *points.channels.values(), *varying], rows=[row for _, row in good]
    )
    y_axis = y_axis or ("up" if is_omniglot else "down")
    if sample:
        parted = f"a sample for each '{sample}'"
    elif keys:
        parted = "a sample for each label in turn"
    else:
        parted = "one sample a file"
    reading.notes.append(f"Read a point from each row, with {points}; {parted}; {facts}; y points {y_axis}.")
    bad = {record.line: record for record in records if isinstance(record, LineError)}
    yield from bad.values()
    parts = list(_samples(good, keys, None if sample else points.fields.get("stroke")))
    for position, sample_rows in enumerate(parts):
        lines = [line or 0 for line, _ in sample_rows]
        try:
            if any(lines[0] - 1 <= (line or 0) <= lines[-1] + 1 for line in bad):
                raise InputError("is left out, since one of its rows is damaged.")
            gaps = [False, *(b - a > 1 for a, b in pairwise(lines))]
            by_gaps = not {"stroke", "pen"} & points.fields.keys() and (is_omniglot or not all(gaps[1:]))
            channels, strokes, down = points.trace(
                {n: [row.get(n) for _, row in sample_rows] for n in names}, gaps if by_gaps else None
            )
            found = Found(ink_of(strokes, channels, y_axis, down), position, line=lines[0])
            if (
                not (sample or is_omniglot)
                and "T" in channels
                and any(_starts_again(s[:, channels.index("T")]) for s in strokes)
            ):
                found.held = Reason(
                    "record", "its time starts again within a stroke, so it may be several. See --column sample=NAME"
                )
            elif len(sample_rows) == 1 and len(good) > 4 * len(parts):
                found.held = Reason("record", "it is a single row, which may be a total, or have a mistyped cell")
            yield facts.apply(found, sample_rows[0][1])
        except InputError as error:
            yield LineError(f"the sample {error}", lines[0])
    reading.warnings += [Problem(reading.path, None, warning) for warning in facts.warnings()]


def svc_columns(wanted: Columns, rows: list[Row]) -> Columns:
    """The columns of a tablet's SVC file, unless the user has named them. Some files have only the first four."""
    width = len(rows[-1].cells) if rows else 0
    if wanted.given or width < 4:
        return wanted
    return wanted.with_given({"x": "1", "y": "2", "time": "3", "pen": "4"} | ({"pressure": "7"} if width >= 7 else {}))


def _without_count(rows: list[Row], reading: Reading) -> list[Row]:
    """The rows without a first one that has only the number of points."""
    if len(rows) < 2 or len(rows[0].cells) != 1 or not rows[0].cells[0].isdecimal() or len(rows[1].cells) < 2:
        return rows
    if rows[0].cells[0] != str(len(rows) - 1) and _are_numbers(rows[1].cells):
        message = f"says that it has {rows[0].cells[0][:12]} points, and has {len(rows) - 1:,}. It may be cut short."
        reading.warnings.append(Problem(reading.path, rows[0].number, message))
    return rows[1:]


def _starts_again(times: Floats) -> bool:
    """Whether the times fall back nearly to their start. Clocks jitter, so a small step back is nothing."""
    elapsed = np.fmax.accumulate(times) - times[0]
    return bool(((times - times[0] < 0.1 * elapsed) & (np.arange(len(times)) > 3)).any())


def _with_header(rows: list[Row], wanted: Columns) -> tuple[list[Row], Columns]:
    """Return the rows under a header of column numbers, and the columns to read: x, y and perhaps time."""
    width = max((len(row.cells) for row in rows[:5]), default=0)
    if width < 2 or not any(_are_numbers(row.cells[:2]) or _are_numbers(row.cells[-2:]) for row in rows[:5]):
        raise OtherFormat("has no points: it is not JSON, nor a table with columns for x and y.")
    if not {"x", "y"} <= wanted.given.keys():
        if width > 3 or not _are_numbers(rows[0].cells):
            example = "x=1 --column y=2" if _are_numbers(rows[0].cells[:2]) else "x=NAME --column y=NAME"
            raise InputError(
                f"has {width} columns, and none is headed x and y. Name or number them: --column {example}"
            )
        third = numbers([row.cells[2] for row in rows if len(row.cells) > 2 and _are_numbers(row.cells)])
        rising = (
            width == 3
            and bool((third[1:] < third[:-1]).sum() <= MOST_STEPS_BACK * len(third))
            and len(set(third)) > len(third) / 4
        )
        if width == 3 and not rising and "3" not in wanted.given.values():
            raise InputError(
                "has a third column that does not rise. Say what it is, as in --column stroke=3, pen=3 or time=3"
            )
        wanted = wanted.with_given(
            {"x": "1", "y": "2"} | ({"time": "3"} if rising and "3" not in wanted.given.values() else {})
        )
    return [Row(0, [str(number + 1) for number in range(width)]), *rows], wanted


def _samples(
    records: list[tuple[int | None, dict[str, str]]], keys: list[str], stroke: str | None
) -> Iterator[list[tuple[int | None, dict[str, str]]]]:
    """Yield the records of each sample: a run of rows that agree in the columns `keys`.

    Another sample begins where the numbers in the column `stroke` fall, and at a value in a column that is filled only
    on each sample's first row.
    """
    filled = {key: np.array([bool(row.get(key)) for _, row in records], bool) for key in keys}
    sparse = [key for key, mask in filled.items() if (mask[1:] & mask[:-1]).sum() < mask.sum() / 2]
    for _, run in groupby(records, lambda record: [record[1].get(key) for key in keys if key not in sparse]):
        sample: list[tuple[int | None, dict[str, str]]] = []
        for record in run:
            before, now = (row.get(stroke or "", "") for _, row in ((sample or [record])[-1], record))
            falls = before.isdecimal() and now.isdecimal() and int(now[:9]) < int(before[:9])
            if falls or (sample and any(map(record[1].get, sparse))):
                yield sample
                sample = []
            sample.append(record)
        yield sample
