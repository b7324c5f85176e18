"""Scanned pages: their list, their pictures, their boxes and their rows."""

from collections.abc import Callable
from dataclasses import asdict

from inkdb.errors import ConflictError, UnconfirmedError, UsageError
from inkdb.imaging.joining import likeliest_gap
from inkdb.records import Box, Change
from inkdb.review.pages import Page, list_pages
from inkdb.review.rows import RowFix
from inkdb.review.session import Review
from inkdb.workbench.calls import DECIDING, SEEING, Call, Endpoint, Json, PictureAnswer
from inkdb.workbench.drawings import drawing, large_drawing, scan_picture, surroundings
from inkdb.workbench.shapes import change_json, sample_json

MOST_STEPS = 500  # in putting one row right


def pages(call: Call) -> Json:
    return {"pages": list(map(asdict, list_pages(call.corpus, call.query())))}


def _page_json(page: Page) -> Json:
    """A stored page: its source, its size, and a box for each of its samples.

    `number` is its place in the file, `turns` are the clockwise quarter turns that make it upright, and `first` is the
    id of a sample by which the browser can ask for it again.
    """
    boxes = [
        sample_json(sample, page.versions[sample.id]) | {"box": sample.place.box, "row": sample.place.row}
        for sample in page.samples
        if sample.place
    ]
    height, width = page.pixels.shape
    facts = {"source": page.source, "number": page.number, "width": width, "height": height, "turns": page.turns}
    return facts | {"first": min(page.versions), "boxes": boxes}


def page(call: Call) -> Json:
    return _page_json(Page(call.corpus, call.number("sample")))


def scan(call: Call) -> PictureAnswer:
    """A picture of the whole page that the sample with the id `sample` was cut from."""
    return scan_picture(Page(call.corpus, call.number("sample")).pixels)


def place(call: Call) -> PictureAnswer:
    """A picture of the part of the page around one sample."""
    scanned_page = Page(call.corpus, call.number("sample"))
    (sample,) = call.corpus.select([call.number("sample")])
    assert sample.place
    return surroundings(scanned_page.pixels, sample.place.box, scanned_page.turns)


def edit(call: Call) -> Json:
    """Apply one action to the boxes of the page that `sample` is on, and return the page as it then is.

    `seen` pairs sample ids with the versions that the browser showed. If the action needs a label first, the answer is
    only `needsLabel`.
    """
    scanned_page = Page(call.corpus, call.number("sample"))
    ids = call.numbers("ids")
    scanned_page.expect(dict(call.pairs("seen")))

    def box() -> Box:
        x, y, width, height = call.coordinates("box", 4)
        return x, y, width, height

    def split() -> Change | None:
        """Split the sample `id` at the point `at`, into parts with the labels `left` and `right`."""
        x, y = call.coordinates("at", 2)
        sample_id = call.number("id")
        labels = (call.optional_label("left"), call.optional_label("right"))
        return scanned_page.split(sample_id, (x, y), labels)

    edits: dict[str, Callable[[], Change | None]] = {
        "draw": lambda: scanned_page.draw(box(), call.label("label")),
        "move": lambda: scanned_page.move(call.number("id"), box(), call.optional_label("label")),
        "join": lambda: scanned_page.join(ids, call.label("label")),
        "split": split,
        "drop": lambda: scanned_page.drop(ids),
        "relabel": lambda: scanned_page.relabel(ids, call.label("label")),
        "keep": lambda: scanned_page.accept(ids),
        "accept": scanned_page.accept,
    }
    if (action := call.text("action")) not in edits:
        raise UsageError(f"There is no action '{action}' on a page.")
    try:
        change = edits[action]()
    except UnconfirmedError:
        return {"needsLabel": True}
    return _page_json(scanned_page) | {"change": change_json(call, change)}


def _row_after_steps(call: Call) -> tuple[Review, RowFix]:
    """Open the row that `sample` is in, and replay on it the steps that were sent.

    The server keeps nothing of a row. The browser sends all its steps each time, with the versions that it saw. Each
    step has an `action`, and in `at` the place of the piece that it acts on.
    """
    review = Review(call.corpus, [call.number("sample")], again=True)
    row = review.row()
    seen = dict(call.pairs("seen"))
    versions = {card.sample.id: card.version for card in row.cards}
    if seen and seen != versions:
        # A sample's version is the id of its last change, or 0.
        newest = call.corpus.change(max(versions.values()) or None)
        raise ConflictError(f"Not saved: {newest.by} changed this row meanwhile. Open it again.")
    for step in call.parts("steps")[:MOST_STEPS]:
        row.move(step.number("at") - row.cursor)
        _take_step(row, step)
    return review, row


def _take_step(row: RowFix, step: Call) -> None:
    """Apply one step at the row's cursor. A split's place is a percentage of the piece's width."""
    action = step.text("action")
    plain = {"drop": row.drop, "skip": row.skip, "restore": row.restore, "join": row.join}
    if action == "label":
        row.label(step.label("label"))
    elif action == "split":
        share = step.number("percent", 100) / 100
        width = row.pieces[row.cursor].cutting.glyph.crop.shape[1]
        row.split(round(share * width))
    elif action in plain:
        plain[action]()
    else:
        raise UsageError(f"There is no action '{action}' on a row.")


def row(call: Call) -> Json:
    """The row's pieces and its layout's labels, as they pair up after the steps. Nothing is stored.

    A piece is a glyph of the row, perhaps joined or split. Its `gap` is the likeliest place to split it, as a
    percentage of its width.
    """
    _, fix = _row_after_steps(call)
    pieces = [
        {
            "drawing": drawing(piece.cutting.glyph),
            "crop": large_drawing(piece.cutting.glyph)["crop"],
            "gap": round(100 * likeliest_gap(piece.cutting) / piece.cutting.glyph.crop.shape[1]),
            "dropped": piece.out,
            "label": None if label_index is None else fix.labels[label_index].label,
        }
        for piece, label_index in zip(fix.pieces, fix.paired(), strict=True)
    ]
    return {
        "pieces": pieces,
        "layout": [{"label": asked.label, "skipped": asked.out} for asked in fix.labels],
        "cursor": fix.cursor,
        "rtl": fix.rtl,
        "seen": [(card.sample.id, card.version) for card in fix.cards],
    }


def mend(call: Call) -> Json:
    """Store the row as the steps leave it, or return the `doubt` that the person must confirm first."""
    review, fix = _row_after_steps(call)
    try:
        change = review.mend(fix, confirmed=call.sent.get("confirmed") is True)
    except UnconfirmedError as doubt:
        return {"doubt": str(doubt)}
    return {"change": change_json(call, change)}


ENDPOINTS = {
    "pages": Endpoint(pages, SEEING),
    "page": Endpoint(page, SEEING),
    "page/scan": Endpoint(scan, SEEING, picture=True),
    "page/place": Endpoint(place, SEEING, picture=True),
    "page/edit": Endpoint(edit, DECIDING, writes=True),
    "row": Endpoint(row, DECIDING),
    "row/mend": Endpoint(mend, DECIDING, writes=True),
}
