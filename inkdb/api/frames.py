"""Samples as a pandas DataFrame, in which every cell is a plain value."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from inkdb.corpus.query.listing import Block
from inkdb.exporters.formats.flat_columns import PLACE, place_columns, prediction_columns
from inkdb.tables.printed_tables import data_frame

_PLAIN = (
    "id", "label", "writer", "session", "kind", "status", "reason", "reviewed", "labelled_by", "imported_label",
    "source", "position", "strokes", "points",
)  # fmt: skip
_WHOLE_NUMBERS = ("strokes", "points", "fold", *PLACE)  # these may be missing


def frame_of(blocks: Iterable[Block], details: Mapping[str, Mapping[str, str]], *, with_predictions: bool) -> Any:
    """Return a DataFrame with a row for each sample. Each of `blocks` has some samples, as a list for each field.

    `details` has each writer's details by name. They become columns such as `writer_hand`, and attributes become
    `attribute_NAME`.
    """
    facts: Block = defaultdict(list)
    for block in blocks:
        for name, values in block.items():
            facts[name] += values
    columns = {name: facts[name] for name in _PLAIN} | place_columns(facts["place"])
    columns["tags"] = ["; ".join(tags) for tags in facts["tags"]]
    if with_predictions:
        columns |= prediction_columns(facts["prediction"])
    writer_details = [details.get(writer, {}) for writer in facts["writer"]]
    for prefix, rows in (("writer", writer_details), ("attribute", facts["attributes"])):
        names_in_any_row = set().union(*rows)
        for name in sorted(names_in_any_row):
            columns[f"{prefix}_{name}"] = [row.get(name) for row in rows]
    ages = columns.get("writer_age", [])
    whole_columns = [name for name in _WHOLE_NUMBERS if name in columns]
    if ages and all(age is None or age.isdecimal() for age in ages):
        columns["writer_age"] = [None if age is None else int(age) for age in ages]
        whole_columns.append("writer_age")
    return data_frame(columns).astype(dict.fromkeys(whole_columns, "Int64"))
