"""Cutting scans in the browser: new ones, and stored pages whose grid was not found."""

from inkdb.errors import InputError
from inkdb.review.drafts import Draft, DraftPage
from inkdb.workbench.calls import DECIDING, Call, Endpoint, Json, PictureAnswer
from inkdb.workbench.drawings import scan_picture

MOST_FILE_BYTES = 1 << 28
MOST_ROTATION = 270  # degrees


def _page_json(page: DraftPage) -> Json:
    """A draft's page: its settings, the boxes that were cut, and the messages about them."""
    boxes = [
        {"box": found.place.box, "label": found.label, "held": found.held} for found in page.samples if found.place
    ]
    settings = {"writer": page.writer, "chosen": page.chosen, "corners": page.corners}
    return {"name": page.file.name, "number": page.number, "boxes": boxes, "messages": page.messages} | settings


def _draft_json(draft: Draft) -> Json:
    settings = {"layout": draft.layout, "rotate": draft.rotate, "rtl": draft.rtl}
    return {"isNew": draft.is_new, "pages": list(map(_page_json, draft.pages))} | settings


def begin(call: Call) -> Json:
    """Open a draft: an empty one for new scans, or with `sample` one of the scan that it was cut from."""
    draft = Draft(call.corpus, None if call.sent.get("sample") is None else call.number("sample"))
    return _draft_json(draft) | {"draft": call.shared.drafts.add(call.person, draft)}


def add(call: Call) -> Json:
    """Add the uploaded file to a draft, and return its pages."""
    with call.shared.drafts.using(call.person, call.text("draft")) as draft:
        before = len(draft.pages)
        draft.add(call.text("name"), call.upload)
        return {"pages": list(map(_page_json, draft.pages[before:]))}


def set_blank(call: Call) -> Json:
    """Take the upload as the draft's unfilled form. An empty file takes the blank away."""
    with call.shared.drafts.using(call.person, call.text("draft")) as draft:
        draft.blank = call.upload or None
    return {}


def _page_of(call: Call) -> DraftPage:
    """The page at the place `page` of the draft whose token was sent as `draft`."""
    pages = call.shared.drafts.get(call.person, call.text("draft")).pages
    return pages[call.number("page", len(pages) - 1)]


def size(call: Call) -> Json:
    height, width = _page_of(call).pixels().shape
    return {"width": width, "height": height}


def scan(call: Call) -> PictureAnswer:
    return scan_picture(_page_of(call).pixels())


def _take_settings(call: Call, draft: Draft) -> None:
    """Copy the settings that were sent into the draft and its pages."""
    sent = call.parts("pages")
    if len(sent) != len(draft.pages):
        raise InputError("The request's pages are not those of the draft.")
    draft.layout = call.text("layout")
    draft.rotate = call.number("rotate", MOST_ROTATION)
    draft.rtl = call.sent.get("rtl") is True
    for page, settings in zip(draft.pages, sent, strict=True):
        page.chosen = settings.sent.get("chosen") is True
        has_corners = settings.sent.get("corners") is not None
        page.corners = tuple(settings.fractions("corners", 8)) if has_corners else None  # x and y of four corners
        if draft.is_new:
            page.writer = settings.text("writer")


def cut(call: Call) -> Json:
    """Cut the draft's pages with the settings that were sent. Nothing is stored."""
    with call.shared.drafts.using(call.person, call.text("draft")) as draft:
        _take_settings(call, draft)
        draft.cut()
        return _draft_json(draft)


def store(call: Call) -> Json:
    """Store the draft with the settings that were sent, and return the counts of samples and any messages."""
    with call.shared.drafts.using(call.person, call.text("draft")) as draft:
        _take_settings(call, draft)
        summary = draft.store(call.text("session", "").strip())
    counts = {"added": summary.added, "updated": summary.updated, "retired": summary.retired}
    messages = [call.discreet(str(problem)) for problem in (*summary.problems, *summary.warnings)]
    return counts | {"messages": messages}


ENDPOINTS = {
    "draft": Endpoint(begin, DECIDING, writes=True),
    "draft/add": Endpoint(add, DECIDING, writes=True, upload=MOST_FILE_BYTES),
    "draft/blank": Endpoint(set_blank, DECIDING, writes=True, upload=MOST_FILE_BYTES),
    "draft/size": Endpoint(size, DECIDING),
    "draft/scan": Endpoint(scan, DECIDING, picture=True),
    "draft/cut": Endpoint(cut, DECIDING, writes=True),
    "draft/store": Endpoint(store, DECIDING, writes=True),
}
