"""Formats of boxes that are recognised but not read, and what to do with each."""

import re

# A key such as "rectanglelabels":
_LABEL_STUDIO = re.compile(rb'"((rectangle|polygon|ellipse)labels|original_width)"\s*:')
# "annotations": [{"label": "a", "coordinates": {
_CREATE_ML = re.compile(rb'"annotations?"\s*:\s*\[\s*\{[^{}]{0,1000}"coordinates"\s*:\s*\{')


def advice_for_json(data: bytes) -> str | None:
    """Return a message that names the format of the JSON file in `data` and says what to do, or None if unknown."""
    if _LABEL_STUDIO.search(data):
        return (
            "is Label Studio's own JSON, which inkdb does not read. "
            "In Label Studio, export the project as COCO, YOLO or Pascal VOC, and import that."
        )
    if _CREATE_ML.search(data):
        return (
            "is CreateML JSON, which inkdb does not read. Export the set as COCO, YOLO or Pascal VOC, or make a table "
            "with the columns file, label, cx, cy, width and height: CreateML's x and y are a box's middle."
        )
    return None
