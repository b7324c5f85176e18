"""Samples' places and predictions as columns of plain values."""

from collections.abc import Sequence
from typing import Any

from inkdb.records import TOP, Place, Prediction

PLACE = ("page", "row", "column", "x", "y", "width", "height")


def place_columns(places: Sequence[Place | None]) -> dict[str, list[Any]]:
    """A column for each name in `PLACE`. A sample with no place has None in all."""
    nowhere = (None,) * len(PLACE)
    rows = [(place.page, place.row, place.column, *place.box) if place else nowhere for place in places]
    return {name: [row[at] for row in rows] for at, name in enumerate(PLACE)}


def prediction_columns(predictions: Sequence[Prediction | None]) -> dict[str, list[Any]]:
    """Columns by heading: the part, the fold, and each rank's label and confidence. What is missing is None."""
    columns: dict[str, list[Any]] = {
        "part": [prediction and prediction.part for prediction in predictions],
        "fold": [prediction and prediction.fold for prediction in predictions],
    }
    for rank in range(TOP):
        suffix = f"_{rank + 1}" if rank > 0 else ""
        ranked = [prediction if prediction and rank < len(prediction.labels) else None for prediction in predictions]
        columns[f"predicted{suffix}"] = [prediction and prediction.labels[rank] for prediction in ranked]
        columns[f"confidence{suffix}"] = [prediction and prediction.confidences[rank] for prediction in ranked]
    return columns
