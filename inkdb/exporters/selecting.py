"""Which samples an export holds, and in which of its parts.

A split's `PARTS` are train, val and test. An export without a split has the single part `WHOLE`.
"""

from dataclasses import dataclass, field, replace
from typing import Any

from inkdb.corpus.query import counting
from inkdb.corpus.query.compile import PARTS, Filter, compile_query, predicted
from inkdb.corpus.query.counting import Stats
from inkdb.corpus.query.lookup import split_row
from inkdb.corpus.query.syntax import parse, quote
from inkdb.corpus.query.values import among
from inkdb.errors import NotFoundError
from inkdb.exporters.job import WHOLE, Options
from inkdb.text.names import counted


@dataclass(frozen=True)
class Selected:
    """An export's samples. `parts` has a filter, and `counts` the totals, for each part that has samples.

    `other_parts` are the ids of samples that are left out because their page went to another part.
    """

    chosen: Filter
    parts: dict[str, Filter]
    counts: dict[str, Stats]
    warnings: list[str]
    other_parts: set[int] = field(default_factory=set)


def select(connection: Any, chosen: Filter, format_name: str, needs: str, options: Options) -> Selected:
    """Return the samples to export, divided into the split's parts, with warnings about them.

    `chosen` is narrowed to the run and the split in `options`, and to `needs`, a query such as `kind=ink` for what the
    format can hold. If no sample is left, any format but `corpus` raises `NotFoundError`.
    """
    if options.run:
        chosen = chosen.narrowed(predicted(chosen.run_id))  # to the samples that have a prediction in the run
    if format_name != "csv":  # no other format has predictions
        chosen = replace(chosen, run_id=None)
    part_names: dict[str, str] = {}
    if options.split:
        part_names = _part_names(connection, options.split)
        chosen = _within(connection, chosen, f"split={quote(options.split)}")

    before = counting.totals(connection, chosen)
    chosen = _within(connection, chosen, needs)
    lost = {"kind=ink": before.images, "labelled=yes": before.unlabelled}.get(needs, 0)
    if before.samples == lost and format_name != "corpus":
        cause = f"This format holds only samples with {needs}, and none of these is." if lost else "No samples match."
        raise NotFoundError(f"{cause} Nothing was exported. See what there is with: inkdb stats")
    warnings = []
    if lost:
        warnings.append(f"Left out {counted(lost, 'sample')}: this format holds only those with {needs}.")
    if format_name != "corpus" and _has_held_or_rejected(connection, chosen):
        warnings.append("Some of the samples are held or rejected. Only their `status` beside the data says which.")

    parts = {}
    counts = {}
    for part, in_query in part_names.items():
        in_part = _within(connection, chosen, f"split={quote(in_query)}")
        totals = counting.totals(connection, in_part)
        if totals.samples:
            parts[part] = in_part
            counts[part] = totals
    if not parts:
        parts[WHOLE] = chosen
        counts[WHOLE] = counting.totals(connection, chosen) if lost else before
    return Selected(chosen, parts, counts, warnings)


def select_on_pages(connection: Any, chosen: Filter, format_name: str, needs: str, options: Options) -> Selected:
    """Return the samples to export in a format of whole pages. The arguments are as for `select`.

    A sample is left out if it has no stored page, or if most of its page's samples are in another part of the split.
    """
    from inkdb.exporters.formats.pages import on_whole_pages

    # A page must keep to its side also where only one part is exported.
    sides = _every_part(connection, options.split) if options.split else {}
    kept, other_parts, warnings = on_whole_pages(connection, chosen, sides)
    asked = _within(connection, chosen, f"split={quote(options.split)}") if options.split else chosen
    on_a_page = kept.matches | among(other_parts)
    before = counting.totals(connection, asked).samples
    after = counting.totals(connection, asked.narrowed(on_a_page)).samples
    if before and not after:
        raise NotFoundError("This format holds only samples that were cut from a stored page, and none of these is.")
    if lost := before - after:
        warnings.append(f"Left out {counted(lost, 'sample')}: this format holds only those with a stored page.")
    selected = select(connection, kept, format_name, needs, options)
    return replace(selected, warnings=selected.warnings + warnings, other_parts=other_parts)


def _within(connection: Any, outer: Filter, query: str) -> Filter:
    return outer.narrowed(compile_query(connection, parse(query)).matches)


def _has_held_or_rejected(connection: Any, chosen: Filter) -> bool:
    return not chosen.only_ok and counting.totals(connection, _within(connection, chosen, "status!=ok")).samples > 0


def _every_part(connection: Any, asked: str) -> dict[str, Filter]:
    """Return a filter for each part of the split or fold in `asked`, even if that names only one part."""
    name, *rest = asked.split("/")
    without_part = "/".join([name, *(word for word in rest if word not in PARTS)])
    return {
        part: compile_query(connection, parse(f"split={quote(in_query)}"))
        for part, in_query in _part_names(connection, without_part).items()
    }


def _part_names(connection: Any, asked: str) -> dict[str, str]:
    """Map each part's name in the export to its name in a query, such as `test` to `main/test`.

    `asked` is the value of --split, such as `main`, `main/test` or `main/2`. If it names no fold of a split that has
    folds, each fold's test part is a part of the export: `fold0` is `main/0/test`.
    """
    name, *rest = asked.split("/")
    split = split_row(connection, name)
    if rest and rest[-1] in PARTS:
        return {rest[-1]: asked}
    if split.folds > 1 and not rest:
        return {f"fold{fold}": f"{name}/{fold}/test" for fold in range(split.folds)}
    return {part: f"{asked}/{part}" for part in PARTS}
