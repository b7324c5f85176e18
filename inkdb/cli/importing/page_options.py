"""The options that say how pages are cut, for `import pages` and `recut`."""

import re
from typing import Annotated, Literal

import typer

from inkdb.errors import UsageError

Layout = Annotated[str | None, typer.Option(metavar="FILE", help="What was asked: a line of labels for each row.")]
Layouts = Annotated[
    str | None, typer.Option(metavar="DIR", help="A layout for each page of a form, in the order of their names.")
]
Blank = Annotated[str | None, typer.Option(metavar="FILE", help="The unfilled form, whose print is taken away.")]
Region = Annotated[
    str | None,
    typer.Option(metavar="LEFT,TOP,RIGHT,BOTTOM", help="Read only this part, in shares of the page: 0,0.1,1,0.9."),
]
Corners = Annotated[
    str | None,
    typer.Option(
        metavar="X,Y,X,Y,X,Y,X,Y", help="The grid's corners in shares of the page, clockwise from the top left."
    ),
]
Font = Annotated[
    str | None,
    typer.Option(
        metavar="FILE", help="A font that has the labels, or none if they are only names. Default: the system's."
    ),
]
Label = Annotated[str | None, typer.Option(metavar="TEXT", help="The label of every character.")]
Grid = Annotated[str | None, typer.Option(metavar="ROWSxCOLUMNS", help="How many characters a page of one label has.")]
Overlay = Annotated[str | None, typer.Option(metavar="DIR", help="Draw each page here with its boxes and labels.")]
Binarize = Annotated[
    Literal["auto", "otsu"] | None,
    typer.Option(metavar="auto|otsu", help="otsu is one plain threshold for the whole page. Default: auto."),
]
Rtl = Annotated[bool | None, typer.Option("--rtl/--ltr", help="Rows were written from the right.")]
Rotate = Annotated[int | None, typer.Option(metavar="DEGREES", help="Turn pages clockwise first: 90, 180 or 270.")]


def region_of(text: str | None) -> tuple[float, float, float, float] | None:
    """Parse --region into left, top, right and bottom, in shares of the page."""
    if text is None:
        return None
    try:
        left, top, right, bottom = _shares(text)
    except ValueError as error:
        raise UsageError(f"--region is four shares of the page, as in 0,0.1,1,0.9, not '{text}'.") from error
    return left, top, right, bottom


def corners_of(text: str | None) -> tuple[float, ...] | None:
    """Parse --corners into shares of the page. `none` gives no corners, so that `recut` drops the earlier ones."""
    if text is None:
        return None
    try:
        return () if text == "none" else _shares(text)
    except ValueError as error:
        raise UsageError(f"--corners is eight shares of the page, with commas between them, not '{text}'.") from error


def _shares(text: str) -> tuple[float, ...]:
    """Parse fractions or percentages, with commas or spaces between them: `0.1, 0.9` or `10% 90%`."""
    words = re.split(r"\s*,\s*|\s+", text.strip())
    return tuple(float(word[:-1]) / 100 if word.endswith("%") else float(word) for word in words)


def grid_of(text: str | None) -> tuple[int, int] | None:
    """Parse --grid, such as `10x8` or `10 × 8`, into rows and columns."""
    if text is None:
        return None
    if counts := re.fullmatch(r"([0-9]{1,4})\s*[xX×]\s*([0-9]{1,4})", text.strip()):
        return int(counts[1]), int(counts[2])
    raise UsageError(f"--grid is rows and columns, as in 10x8, not '{text}'.")
