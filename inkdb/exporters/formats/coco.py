"""`coco`: for each part, its pages and one JSON file of their boxes."""

import json
import os
from typing import Any

from inkdb.exporters.formats.pages import write_pages
from inkdb.exporters.job import Job

NAME = "annotations.json"


def write(job: Job) -> None:
    """Write each part's pages, and its JSON file of images, categories and boxes."""
    numbers = {label: number for number, label in enumerate(job.labels, 1)}
    categories = [{"id": number, "name": label, "supercategory": "character"} for label, number in numbers.items()]
    parts: dict[str, dict[str, Any]] = {
        part: {"info": {}, "licenses": [], "categories": categories, "images": [], "annotations": []}
        for part in job.parts
    }
    for page_id, (part, page) in enumerate(write_pages(job), 1):
        name = os.path.basename(page.path)
        parts[part]["images"].append({"id": page_id, "file_name": name, "width": page.width, "height": page.height})
        for box, facts in zip(page.boxes, page.facts, strict=True):
            _, _, width, height = box
            annotation = {
                "id": facts["id"],
                "image_id": page_id,
                "category_id": numbers[facts["label"]],
                "bbox": box,
                "area": width * height,
                "iscrowd": 0,
                "segmentation": [],
                "attributes": {key: value for key, value in facts.items() if key != "label" and value is not None},
            }
            parts[part]["annotations"].append(annotation)
    for part, whole in parts.items():
        # In ASCII, since pycocotools reads the file in the system's own encoding.
        (job.folder / part / NAME).write_text(json.dumps(whole) + "\n", "ascii", newline="\n")
