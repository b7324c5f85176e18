"""What every view needs: who this is, news, undo, completion, and the owner's list of people."""

import os

from inkdb.errors import ConflictError
from inkdb.review.completion import Completer
from inkdb.review.overview import WAITING, news, overview
from inkdb.review.query_completion import completions
from inkdb.workbench.calls import DECIDING, EVERYONE, OWNER, SEEING, VOTING, Call, Endpoint, Json
from inkdb.workbench.people import VIEWER
from inkdb.workbench.shapes import change_json

MOST_CHOICES = 40
LONGEST_TYPED = 2000  # characters
LONGEST_BARE_LABEL = 2  # characters: so short a text is more likely the label itself than a part of its name


def me(call: Call) -> Json:
    """Who the caller is, and what they may do. A voter is not even told the corpus's name, which is a file's."""
    role = call.person.role
    shared = call.shared
    corpus_name = "" if role == "voter" else os.path.basename(call.corpus.name).partition("?")[0]
    view_link = shared.link(shared.people.secrets[VIEWER]) if role in ("owner", "viewer") else None
    return {
        "role": role,
        "name": call.person.name,
        "corpus": corpus_name,
        "canDecide": role in DECIDING and not call.corpus.is_read_only,
        "canVote": role in VOTING and not call.corpus.is_read_only,
        "viewLink": view_link,
    }


def pulse(call: Call) -> Json:
    """Answer the browser's regular poll.

    If the corpus has changed since `mark`, the answer has the new mark, the newest change, and the caller's own last
    one. `serverRun` differs after a restart of the server.
    """
    mark = call.items("mark")
    latest = news(call.corpus, mark)
    if latest is None:
        return {"serverRun": call.shared.run}
    last_own_change = latest.undoable if call.person.role in DECIDING else None
    # This reads the whole history, so the regular poll goes without it. The undo button sends no `mark`.
    from_elsewhere = set() if mark else call.corpus.changes_from_elsewhere()
    changes = {
        "newest": change_json(call, latest.newest, from_elsewhere),
        "own": change_json(call, last_own_change, from_elsewhere),
    }
    return changes | {"mark": latest.mark, "serverRun": call.shared.run}


def counts(call: Call) -> Json:
    """The overview's counts, the queries of the samples that wait, and the coverage."""
    totals = overview(call.corpus)
    return {"counts": totals.counts, "queries": WAITING, "coverage": totals.coverage._asdict()}


def undo(call: Call) -> Json:
    """Undo the caller's last change, if that is still the `change` that the browser's button showed."""
    last_change = call.corpus.change()  # with no id, the caller's last one
    if last_change.id != call.number("change"):
        raise ConflictError(f"Nothing was undone: your last change is now another ({last_change.summary}).")
    return {"change": change_json(call, call.corpus.undo(last_change.id))}


def complete(call: Call) -> Json:
    """The completions of a partly typed query."""
    typed = call.text("typed")
    choices = completions(call.corpus, typed, with_writer_details=call.is_owner) if len(typed) < LONGEST_TYPED else []
    return {"choices": [{"query": query, "shown": shown} for query, shown in choices]}


def _offered(completer: Completer, typed: str, *, careful: bool) -> Json:
    """The choices for what was typed, and the place of the one that is taken by default.

    With `careful`, new names come after the known ones, and must be picked on purpose.
    """
    choices, chosen = completer.offer(typed, careful=careful)
    if careful:
        known = [choice for choice in choices if not choice.is_new]
        new = completer.from_unicode(typed) + [choice for choice in choices if choice.is_new]
        if len(typed) <= LONGEST_BARE_LABEL:
            new = new[-1:] + new[:-1]  # the text itself, before the characters that it may name
        offered = known[:MOST_CHOICES] + new
    else:
        offered = choices[:MOST_CHOICES]
    listed = [{"label": choice.label, "about": choice.about, "isNew": choice.is_new} for choice in offered]
    return {"choices": listed, "chosen": chosen}


def labels(call: Call) -> Json:
    """The labels to offer for the text `typed`."""
    completer = Completer(call.corpus.classes.descriptions())
    return _offered(completer, call.text("typed")[:LONGEST_TYPED], careful=True)


def tags(call: Call) -> Json:
    """The tags to offer for the text `typed`."""
    completer = Completer(dict.fromkeys(call.corpus.tags(), ""))
    return _offered(completer, call.text("typed")[:LONGEST_TYPED], careful=False)


def people(call: Call) -> Json:
    """Everyone but the owner who has a link, with that link."""
    others = ((person, secret) for person, secret in call.shared.people.secrets.items() if person.role != "owner")
    return {"people": [person._asdict() | {"link": call.shared.link(secret)} for person, secret in others]}


def invite(call: Call) -> Json:
    call.shared.people.invite(call.text("role"), call.text("name"))
    return people(call)


def withdraw(call: Call) -> Json:
    call.shared.people.withdraw(call.text("role"), call.text("name"))
    return people(call)


ENDPOINTS = {
    "me": Endpoint(me, EVERYONE),
    "pulse": Endpoint(pulse, SEEING),
    "overview": Endpoint(counts, SEEING),
    "undo": Endpoint(undo, DECIDING, writes=True),
    "complete": Endpoint(complete, SEEING),
    "labels": Endpoint(labels, VOTING),
    "tags": Endpoint(tags, DECIDING),
    "people": Endpoint(people, OWNER),
    "people/invite": Endpoint(invite, OWNER),
    "people/withdraw": Endpoint(withdraw, OWNER),
}
