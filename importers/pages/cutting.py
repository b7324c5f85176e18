"""The stages of cutting a page, in order."""

from inkdb.records import Found, Pixels, Place

from .binarize import binarize
from .characters import characters_of, usual_gap
from .glyphs import glyph_of
from .layout import SKIP, Layout
from .lines import find_lines
from .marks import find_marks


def cut_page(grey: Pixels, layout: Layout | None, label: str | None) -> list[Found]:
    darkness = binarize(grey)
    marks, scale = find_marks(darkness)
    if not marks or scale is None:
        return []
    lines, _ = find_lines(marks, scale)
    gap = usual_gap(lines, scale)
    rows = [row for line in lines if (row := characters_of(line, gap, scale))]
    found: list[Found] = []
    for r, row in enumerate(rows):
        asked, held = (label,) * len(row), None
        if layout:
            asked = layout.rows[r] if r < len(layout.rows) else ()
            if len(rows) != len(layout.rows):
                held = f"found {len(rows)} rows where the layout has {len(layout.rows)}"
            elif len(row) != len(asked):
                held = f"found {len(row)} characters where the layout has {len(asked)}"
        for c, mark in enumerate(row):
            own = asked[c] if c < len(asked) else None
            if own != SKIP or held:
                glyph, place = glyph_of(mark, grey, darkness), Place(0, r, c, mark.box)
                found.append(Found(glyph, len(found), own if own and own != SKIP else None, held=held, place=place))
    return found
