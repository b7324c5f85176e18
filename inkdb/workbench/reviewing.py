"""The queues of review, blind voting, and the screens of labelling."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from inkdb.errors import ConflictError, UsageError
from inkdb.labelling.font_guesses import drawn
from inkdb.labelling.session import Labelling
from inkdb.records import Change, Glyph, Ink
from inkdb.review.session import Review
from inkdb.workbench.calls import DECIDING, VOTING, Call, Endpoint, Json
from inkdb.workbench.drawings import drawing, large_drawing
from inkdb.workbench.shapes import MOST_BESIDE, card_json, change_json

Steps = Mapping[str, Callable[[], Change | None]]
SCREEN = 48  # samples
TILE = 150  # pixels


def _step(steps: Steps, action: str) -> Callable[[], Change | None]:
    """The step that is named `action`. An unknown one raises `UsageError`."""
    if action not in steps:
        raise UsageError(f"There is no action '{action}' here.")
    return steps[action]


def _moves(review: Review) -> dict[str, Callable[[], Any]]:
    """The steps that need no particular sample on the screen, by name."""
    return {"skip": review.skip, "back": review.back, "undo": review.undo, "refresh": review.refresh}


def _review_json(call: Call, review: Review) -> Json:
    """The review's present card, or None at its end, with its place and how many samples it has decided."""
    card = review.card and card_json(call, review.cards, review.card)
    return {"card": card, "position": review.position, "decided": review.decided}


def open_review(call: Call) -> Json:
    """Begin a review of a query, and return its first card with the token of the session."""
    run = call.text("run", "") or None
    again = call.sent.get("again") is True
    review = Review(call.corpus, call.query(), run=run, again=again, suggester=call.shared.suggester)
    token = call.shared.reviews.add(call.person, review)
    return _review_json(call, review) | {"session": token, "warnings": review.warnings}


def count_review(call: Call) -> Json:
    return {"count": call.shared.reviews.get(call.person, call.text("session")).count()}


def step_review(call: Call) -> Json:
    """Take one action in a review, and return the card that is shown next.

    A decision is refused unless its `id` and `version` are those of the present card.
    """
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
        step = _step(decisions | _moves(review) | {"catch-up": review.catch_up}, action)
        change = step()
        return _review_json(call, review) | {"change": change_json(call, change)}


def _ballot_json(review: Review) -> Json:
    """What a voter sees: only the drawing and their own vote.

    Even an id would tell of the label, by the order of writing.
    """
    card = review.card
    ballot = card and {"drawing": large_drawing(card.data), "own": [vote.label for vote in card.votes]}
    return {"ballot": ballot, "position": review.position, "decided": review.decided}


def open_voting(call: Call) -> Json:
    """Begin a blind review, and return its first ballot with the token of the session.

    A voter's own query could ask for one class, so it is ignored. They get the query `vote_on`, which the owner set,
    and so does anyone who sends none.
    """
    query = "" if call.person.role == "voter" else call.query()
    review = Review(call.corpus, query or call.shared.vote_on, blind=True)
    return _ballot_json(review) | {"session": call.shared.ballots.add(call.person, review)}


def count_voting(call: Call) -> Json:
    return {"count": call.shared.ballots.get(call.person, call.text("session")).count()}


def step_voting(call: Call) -> Json:
    """Vote or move, and return the next ballot. A vote is refused unless its `position` is the present one."""
    action = call.text("action")
    with call.shared.ballots.using(call.person, call.text("session")) as review:
        votes = {"relabel": lambda: review.relabel(call.label("value")), "reject": review.reject}
        if action in votes and call.number("position") != review.position:
            raise ConflictError("Not saved: the voting had moved on. Vote again.")
        step = _step(votes | _moves(review), action)
        step()
        return _ballot_json(review)


def _screen_json(labelling: Labelling) -> Json:
    """The present screen of a labelling, with typical samples of the suggested class, or else its shape in a font."""
    if (screen := labelling.screen()) is None:
        return {"screen": None, "decided": labelling.decided}
    typical = labelling.typical(screen)[:MOST_BESIDE]
    in_a_font = drawn(screen.suggestion) if screen.suggestion and not typical else None
    examples: Sequence[Ink | Glyph] = [in_a_font] if in_a_font else typical
    shown = {
        "ids": screen.ids,
        "drawings": [drawing(data, TILE) for data in screen.data],
        "suggestion": screen.suggestion,
        "excluded": screen.excluded,
        "typical": [drawing(data) for data in examples],
        "byFont": in_a_font is not None,
    }
    return {"screen": shown, "decided": labelling.decided}


def open_labelling(call: Call) -> Json:
    """Begin labelling a query's samples, and return the first screen with the token of the session."""
    labelling = Labelling(call.corpus, call.query(), size=SCREEN, background=True)
    token = call.shared.labellings.add(call.person, labelling)
    return _screen_json(labelling) | {"session": token, "warnings": labelling.warnings}


def count_labelling(call: Call) -> Json:
    return {"count": call.shared.labellings.get(call.person, call.text("session")).count()}


def step_labelling(call: Call) -> Json:
    """Take one action on a screen, and return the next. An answer is refused unless its `ids` are the screen's.

    `excluded` are the samples that the answer leaves out, and `others` are those that get labels of their own.
    """
    action = call.text("action")
    excluded = call.numbers("excluded")
    others = {part.number("id"): part.label("label") for part in call.parts("others")}
    with call.shared.labellings.using(call.person, call.text("session")) as labelling:
        answers: dict[str, Callable[[], Any]] = {
            "confirm": lambda: labelling.confirm(call.label("value"), excluded, others=others),
            "reject": lambda: labelling.reject(excluded),
            "skip": lambda: labelling.skip(excluded),
        }
        if action in answers:
            screen = labelling.screen()
            if screen is None or list(screen.ids) != call.numbers("ids"):
                raise ConflictError("Not saved: that screen is no longer the present one. Decide again.")
        step = _step(answers | {"undo": labelling.undo, "refresh": lambda: None}, action)
        change = step()
        return _screen_json(labelling) | {"change": change_json(call, change)}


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
