"""Samples' places and predictions as columns of plain values."""

from collections.abc import Sequence
from typing import Any

from inkdb.records import TOP, Place, Prediction

PLACE = ("page", "row", "column", "x", "y", "width", "height")


def place_columns(places: Sequence[Place | None]) -> dict[str, list[Any]]:
    rows = [place and (place.page, place.row, place.column, *place.box) for place in places]
    return {name: [row and row[at] for row in rows] for at, name in enumerate(PLACE)}


def prediction_columns(predictions: Sequence[Prediction | None]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {
        "part": [one and one.part for one in predictions],
        "fold": [one and one.fold for one in predictions],
    }
    for rank in range(TOP):
        suffix = f"_{rank + 1}" if rank > 0 else ""
        ranked = [one if one and rank < len(one.labels) else None for one in predictions]
        columns[f"predicted{suffix}"] = [one and one.labels[rank] for one in ranked]
        columns[f"confidence{suffix}"] = [one and one.confidences[rank] for one in ranked]
    return columns
