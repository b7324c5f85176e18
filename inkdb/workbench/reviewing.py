"""The queues of review, blind voting, and the screens of labelling."""

from collections.abc import Callable, Mapping
from typing import Any

from inkdb.errors import ConflictError, UsageError
from inkdb.labelling.font_guesses import drawn
from inkdb.labelling.session import Labelling
from inkdb.records import Change
from inkdb.review.session import Review
from inkdb.workbench.calls import DECIDING, VOTING, Call, Endpoint, Json
from inkdb.workbench.drawings import drawing, large_drawing
from inkdb.workbench.shapes import MOST_BESIDE, card_json, change_json

Steps = Mapping[str, Callable[[], Change | None]]
SCREEN = 48  # samples
TILE = 150  # pixels


def _step(steps: Steps, action: str) -> Callable[[], Change | None]:
    if action not in steps:
        raise UsageError(f"There is no action '{action}' here.")
    return steps[action]


def _moves(review: Review) -> dict[str, Callable[[], Any]]:
    """What needs no particular sample on the screen."""
    return {"skip": review.skip, "back": review.back, "undo": review.undo, "refresh": review.refresh}


def _review_json(call: Call, review: Review) -> Json:
    card = review.card and card_json(call, review.cards, review.card)
    return {"card": card, "position": review.position, "decided": review.decided}


def open_review(call: Call) -> Json:
    run, again = call.text("run", "") or None, call.sent.get("again") is True
    review = Review(call.corpus, call.query(), run=run, again=again, suggester=call.shared.suggester)
    token = call.shared.reviews.add(call.person, review)
    return _review_json(call, review) | {"session": token, "warnings": review.warnings}


def count_review(call: Call) -> Json:
    return {"count": call.shared.reviews.get(call.person, call.text("session")).count()}


def step_review(call: Call) -> Json:
    action = call.text("action")
    value = call.value_for(action)
    with call.shared.reviews.using(call.person, call.text("session")) as review:
        decisions = {
            "keep": review.keep,
            "reject": review.reject,
            "relabel": lambda: review.relabel(value),
            "tag": lambda: review.tag(value),
        }
        if action in decisions:
            review.expect(call.number("id"), call.number("version"))
        change = _step(decisions | _moves(review) | {"catch-up": review.catch_up}, action)()
        return _review_json(call, review) | {"change": change_json(call, change)}


def _ballot_json(review: Review) -> Json:
    """Only the drawing and the person's own vote. Even an id would tell of the label, by the order of writing."""
    card = review.card
    ballot = card and {"drawing": large_drawing(card.data), "own": [vote.label for vote in card.votes]}
    return {"ballot": ballot, "position": review.position, "decided": review.decided}


def open_voting(call: Call) -> Json:
    """A voter's own query could ask for one class, so they get the owner's."""
    query = call.shared.vote_on if call.person.role == "voter" else call.query() or call.shared.vote_on
    review = Review(call.corpus, query, blind=True)
    return _ballot_json(review) | {"session": call.shared.ballots.add(call.person, review)}


def count_voting(call: Call) -> Json:
    return {"count": call.shared.ballots.get(call.person, call.text("session")).count()}


def step_voting(call: Call) -> Json:
    action = call.text("action")
    with call.shared.ballots.using(call.person, call.text("session")) as review:
        votes = {"relabel": lambda: review.relabel(call.label("value")), "reject": review.reject}
        if action in votes and call.number("position") != review.position:
            raise ConflictError("Not saved: the voting had moved on. Vote again.")
        _step(votes | _moves(review), action)()
        return _ballot_json(review)


def _screen_json(work: Labelling) -> Json:
    if (screen := work.screen()) is None:
        return {"screen": None, "decided": work.decided}
    typical = work.typical(screen)[:MOST_BESIDE]
    in_a_font = drawn(screen.suggestion) if screen.suggestion and not typical else None
    shown = {
        "ids": screen.ids,
        "drawings": [drawing(data, TILE) for data in screen.data],
        "suggestion": screen.suggestion,
        "excluded": screen.excluded,
        "typical": [drawing(data) for data in ([in_a_font] if in_a_font else typical)],
        "byFont": in_a_font is not None,
    }
    return {"screen": shown, "decided": work.decided}


def open_labelling(call: Call) -> Json:
    work = Labelling(call.corpus, call.query(), size=SCREEN, background=True)
    token = call.shared.labellings.add(call.person, work)
    return _screen_json(work) | {"session": token, "warnings": work.warnings}


def count_labelling(call: Call) -> Json:
    return {"count": call.shared.labellings.get(call.person, call.text("session")).count()}


def step_labelling(call: Call) -> Json:
    action, excluded = call.text("action"), call.numbers("excluded")
    others = {part.number("id"): part.label("label") for part in call.parts("others")}
    with call.shared.labellings.using(call.person, call.text("session")) as work:
        answers: dict[str, Callable[[], Any]] = {
            "confirm": lambda: work.confirm(call.label("value"), excluded, others=others),
            "reject": lambda: work.reject(excluded),
            "skip": lambda: work.skip(excluded),
        }
        screen = work.screen() if action in answers else None
        if action in answers and (screen is None or list(screen.ids) != call.numbers("ids")):
            raise ConflictError("Not saved: that screen is no longer the present one. Decide again.")
        change = _step(answers | {"undo": work.undo, "refresh": lambda: None}, action)()
        return _screen_json(work) | {"change": change_json(call, change)}


ENDPOINTS = {
    "review": Endpoint(open_review, DECIDING, writes=True),
    "review/count": Endpoint(count_review, DECIDING),
    "review/step": Endpoint(step_review, DECIDING, writes=True),
    "vote": Endpoint(open_voting, VOTING, writes=True),
    "vote/count": Endpoint(count_voting, VOTING),
    "vote/step": Endpoint(step_voting, VOTING, writes=True),
    "label": Endpoint(open_labelling, DECIDING, writes=True),
    "label/count": Endpoint(count_labelling, DECIDING),
    "label/step": Endpoint(step_labelling, DECIDING, writes=True),
}
