"""Cutting scans in the browser: new ones, and stored pages whose grid was not found."""

from inkdb.errors import InputError
from inkdb.review.drafts import Draft, DraftPage
from inkdb.workbench.calls import DECIDING, Call, Endpoint, Json, PictureAnswer
from inkdb.workbench.drawings import scan_picture

MOST_FILE_BYTES = 1 << 28


def _page_json(page: DraftPage) -> Json:
    boxes = [{"box": own.place.box, "label": own.label, "held": own.held} for own in page.samples if own.place]
    settings = {"writer": page.writer, "chosen": page.chosen, "corners": page.corners}
    return {"name": page.file.name, "number": page.number, "boxes": boxes, "messages": page.messages} | settings


def _draft_json(draft: Draft) -> Json:
    settings = {"layout": draft.layout, "rotate": draft.rotate, "rtl": draft.rtl}
    return {"isNew": draft.is_new, "pages": list(map(_page_json, draft.pages))} | settings


def begin(call: Call) -> Json:
    draft = Draft(call.corpus, None if call.sent.get("sample") is None else call.number("sample"))
    return _draft_json(draft) | {"draft": call.shared.drafts.add(call.person, draft)}


def add(call: Call) -> Json:
    with call.shared.drafts.using(call.person, call.text("draft")) as draft:
        before = len(draft.pages)
        draft.add(call.text("name"), call.upload)
        return {"pages": list(map(_page_json, draft.pages[before:]))}


def set_blank(call: Call) -> Json:
    """An empty file takes the blank away."""
    with call.shared.drafts.using(call.person, call.text("draft")) as draft:
        draft.blank = call.upload or None
    return {}


def _page_of(call: Call) -> DraftPage:
    pages = call.shared.drafts.get(call.person, call.text("draft")).pages
    return pages[call.number("page", len(pages) - 1)]


def size(call: Call) -> Json:
    height, width = _page_of(call).pixels().shape
    return {"width": width, "height": height}


def scan(call: Call) -> PictureAnswer:
    return scan_picture(_page_of(call).pixels())


def _take_settings(call: Call, draft: Draft) -> None:
    """Set the draft as the person sees it."""
    if len(sent := call.parts("pages")) != len(draft.pages):
        raise InputError("The request's pages are not those of the draft.")
    draft.layout = call.text("layout")
    draft.rotate = call.number("rotate", 270)
    draft.rtl = call.sent.get("rtl") is True
    for page, own in zip(draft.pages, sent, strict=True):
        page.chosen = own.sent.get("chosen") is True
        page.corners = None if own.sent.get("corners") is None else tuple(own.fractions("corners", 8))
        if draft.is_new:
            page.writer = own.text("writer")


def cut(call: Call) -> Json:
    with call.shared.drafts.using(call.person, call.text("draft")) as draft:
        _take_settings(call, draft)
        draft.cut()
        return _draft_json(draft)


def store(call: Call) -> Json:
    with call.shared.drafts.using(call.person, call.text("draft")) as draft:
        _take_settings(call, draft)
        summary = draft.store(call.text("session", "").strip())
    counts = {"added": summary.added, "updated": summary.updated, "retired": summary.retired}
    told = [call.discreet(str(problem)) for problem in (*summary.problems, *summary.warnings)]
    return counts | {"messages": told}


ENDPOINTS = {
    "draft": Endpoint(begin, DECIDING, writes=True),
    "draft/add": Endpoint(add, DECIDING, writes=True, upload=MOST_FILE_BYTES),
    "draft/blank": Endpoint(set_blank, DECIDING, writes=True, upload=MOST_FILE_BYTES),
    "draft/size": Endpoint(size, DECIDING),
    "draft/scan": Endpoint(scan, DECIDING, picture=True),
    "draft/cut": Endpoint(cut, DECIDING, writes=True),
    "draft/store": Endpoint(store, DECIDING, writes=True),
}
