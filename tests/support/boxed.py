"""A picture with three characters, and its boxes in each format."""

import json

import cv2
import numpy as np
from builders import write

WIDTH, HEIGHT = 200, 120
BOXES = [("no", (10, 8, 40, 44)), ("0", (70, 10, 36, 40)), ("க", (20, 66, 50, 46))]
NAMES = [label for label, _ in BOXES]


def picture(path, seed=0, light=False):
    random, page = np.random.default_rng(seed), np.full((HEIGHT, WIDTH), 240, np.uint8)
    for _, (x, y, width, height) in BOXES:
        points = random.integers((x + 5, y + 5), (x + width - 5, y + height - 5), (5, 2))
        cv2.polylines(page, [points.astype(np.int32)], False, 30, 2)
    return write(path, cv2.imencode(".png", 255 - page if light else page)[1].tobytes())


def corners():
    return [(label, (x, y, x + width, y + height)) for label, (x, y, width, height) in BOXES]


def coco(path, name, **image):
    whole = {
        "images": [{"id": 7, "file_name": name, "width": WIDTH, "height": HEIGHT} | image],
        "categories": [{"id": 90 - at, "name": label} for at, label in enumerate(NAMES)],
        "annotations": [{"image_id": 7, "category_id": 90 - at, "bbox": box} for at, (_, box) in enumerate(BOXES)],
    }
    return write(path, json.dumps(whole))


def yolo(path, boxes=BOXES):
    rows = [
        (NAMES.index(label), (x + w / 2) / WIDTH, (y + h / 2) / HEIGHT, w / WIDTH, h / HEIGHT)
        for label, (x, y, w, h) in boxes
    ]
    return write(path, "".join(" ".join(f"{number:g}" for number in row) + "\n" for row in rows))


def yaml_names(path):
    return write(path, f"train: ../elsewhere\nnames: [{', '.join(NAMES)}]\n")


def voc(path, name):
    sides = "<xmin>{}</xmin><ymin>{}</ymin><xmax>{}</xmax><ymax>{}</ymax>"
    objects = "".join(
        f"<object><name>{label}</name><bndbox>{sides.format(left + 1, top + 1, right, bottom)}</bndbox></object>"
        for label, (left, top, right, bottom) in corners()
    )
    return write(path, f"<annotation><filename>{name}</filename>{objects}</annotation>")


def labelme(path, name, **more):
    shapes = [
        {"label": label, "points": [[right, top], [left, bottom]]} for label, (left, top, right, bottom) in corners()
    ]
    return write(path, json.dumps({"shapes": shapes, "imagePath": name} | more))


def tesseract(path):
    lines = [
        f"{label} {left} {HEIGHT - bottom} {right} {HEIGHT - top} 0\n"
        for label, (left, top, right, bottom) in corners()
    ]
    return write(path, "".join(lines) + "\t 1 1 2 2 0\n")


def table(path, header, row_of):
    return write(path, "\n".join([header, *(",".join(map(str, row_of(label, *box))) for label, box in BOXES)]).strip())


def stored(corpus, query=""):
    return [(sample.label, sample.place.box) for sample in corpus.select(query)]
