"""Tesseract's box files: a line for each character, with y counted from the bottom of the page."""

import re

from inkdb.records import Problem, Reading

from .annotations import Annotated, LabelledBox, bounds_of

# Left, bottom, right and top, and perhaps the page.
_SIDES = r"(?P<sides>(?:[ \t]+-?[0-9]{1,7}){4})(?:[ \t]+(?P<page>[0-9]{1,4}))?"
_CHARACTER = re.compile(rf"(?P<text>.+?){_SIDES}\s*")  # a 10 68 50 112 0
_TEXT_LINE = re.compile(rf"WordStr{_SIDES} #(?P<text>.*)")  # WordStr 10 68 190 112 0 #some words
LONGEST_LINE = 3000  # characters


def read_tesseract(text: str, reading: Reading) -> list[Annotated]:
    """Return a list of the one picture that a box file describes. The picture has the file's own name.

    Spaces, and the tabs that end lines of text, are no samples. Damaged lines are reported in the file's `reading`.
    """
    picture = Annotated(reading.path, "", is_alone=True)
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip() or line[0].isspace():
            continue
        match = None
        if len(line) <= LONGEST_LINE:
            match = _TEXT_LINE.fullmatch(line) or _CHARACTER.fullmatch(line)
        if match is None:
            message = "is not a character with its left, bottom, right, top and page."
            reading.problems.append(Problem(reading.path, number, message))
            picture.is_damaged = True
            continue
        sides = bounds_of(match["sides"].split())
        page = int(match["page"] or 0)
        label = match["text"].strip() or None
        picture.boxes.append(LabelledBox(sides, label, reading.path, number, "pixels from the bottom", page))
    return [picture]
