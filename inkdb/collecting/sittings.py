"""A sitting: one writer's run through the prompts.

The browser keeps its facts with a seal, which is the server's signature. So the server need not remember them, and the
browser cannot alter them.
"""

import hashlib
import json
import secrets
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from inkdb.collecting.names import Question, StartedNames, settle_consent
from inkdb.collecting.prompts import Wanted
from inkdb.corpus.collecting.coverage import counts_of
from inkdb.corpus.collecting.sheets import known_as
from inkdb.corpus.collecting.tries import classes_today, name_today
from inkdb.corpus.db.database import Database
from inkdb.corpus.db.schema import changes
from inkdb.corpus.history.catalogs import CLASSES, SESSIONS, WRITERS
from inkdb.corpus.history.imports import last_id
from inkdb.corpus.query.compile import compile_query
from inkdb.corpus.query.syntax import parse, quote
from inkdb.corpus.upkeep.erased import Erased
from inkdb.errors import InputError
from inkdb.serving.access import Access
from inkdb.text.lookalikes import folded_name
from inkdb.text.names import clean, printable
from inkdb.vocabularies.writer_details import SPELLINGS, doubt_about, writer_detail

LONGEST_ANSWER = 100  # characters of a name or a detail
_TAKEN = "Someone has started under this name before. Was that you?"


class Withdrawn(Exception):
    """The sitting's writer has been erased."""


def _digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Terms:
    """What the lab asks of every writer.

    `wanted` gives the labels to write. `writer` is the name that everyone writes under, or None if each types their
    own. Samples go into `session`. `consent` is the text that a writer agrees to, and `ask` are the names of the
    details on the form, such as "age".
    """

    wanted: Wanted
    writer: str | None
    session: str
    consent: str
    ask: tuple[str, ...]

    @cached_property
    def edition(self) -> str:
        """A digest that differs whenever the terms do.

        With a target it also differs in each run of the server, which counts again what is lacking.
        """
        of_this_run = self.wanted.target and secrets.token_hex()
        return _digest(astuple(self), of_this_run)

    def shown(self) -> dict[str, Any]:
        """The terms as JSON for the page's form. A detail with fixed values, such as the hand, has `choices`."""
        ask = [{"name": name, "choices": list(SPELLINGS.get(name, ()))} for name in self.ask]
        return {"edition": self.edition, "writer": self.writer, "consent": self.consent, "ask": ask}


def plain_text(value: object, what: str) -> str:
    """What a writer typed, with its spaces tidied. `what` names it in the error if it is not short, plain text."""
    if not isinstance(value, str) or len(value) > LONGEST_ANSWER or printable(value) != value:
        raise InputError(f"The {what} is at most {LONGEST_ANSWER} characters of plain text.")
    tidied = " ".join(value.split())
    return clean(tidied, what) if tidied else ""


def unsealed(access: Access, sent: object) -> dict[str, Any]:
    """The facts of the sitting that a browser sent back. Without our seal, it raises `PermissionError`.

    `sent` is the browser's JSON, with the facts under `sitting` and their signature under `seal`.
    """
    sitting = sent.get("sitting") if isinstance(sent, Mapping) else None
    if not (isinstance(sent, Mapping) and isinstance(sitting, dict) and access.has_sealed(sent.get("seal"), sitting)):
        raise PermissionError("This sitting was not begun here.")
    return sitting


def begin(
    database: Database,
    terms: Terms,
    access: Access,
    asked: Mapping[str, Any],
    started: StartedNames,
    since: int | None = None,
) -> dict[str, Any]:
    """Begin a sitting and return its sealed facts and prompts, or raise a `Question`.

    `asked` is the browser's request. If that has `resumes`, the sitting takes over from one that was begun under other
    terms. Nothing is stored of a new writer until their first sample, so `started` has the names that have begun since
    the server did. `since` is the id of the newest change at that time.

    Raises `Withdrawn` if the writer was erased meanwhile, and `InputError` for unusable details.
    """
    today = f"{datetime.now(UTC):%Y-%m-%d}"
    earlier = _resumed(terms, access, asked)
    details = _details(terms, asked, earlier, today)
    fixed_name = earlier["writer"] if earlier else terms.writer
    typed = fixed_name or plain_text(asked.get("name", ""), "name")
    if not folded_name(typed):
        raise InputError("Give your name, or a code that you will remember.")
    with database.read() as connection:
        newest_change = last_id(connection, changes)
        meant = typed
        if fixed_name:
            meant = name_today(connection, WRITERS, fixed_name, earlier.get("since") if earlier else since)
        name = known_as(connection, meant) or started.spelling_of(meant) or meant
        session = name_today(connection, SESSIONS, terms.session, since)
        labels_since = newest_change if since is None else since
        classes = classes_today(connection, terms.wanted.labels, labels_since)
        by_this_writer = compile_query(connection, parse(f"writer={quote(name)}"))
        counts = counts_of(connection, by_this_writer).get(name)
        class_details = CLASSES.details(connection)
        erased = Erased.read(connection)
    # A sitting records how often its writer had been erased when it began, so a higher count means an erasure since.
    if earlier and erased.times(typed) > earlier.get("erasures", 0):
        raise Withdrawn
    says_it_was_them = asked.get("again") is True  # the answer to `_TAKEN`
    is_known_person = bool(earlier or terms.writer) or says_it_was_them
    if not is_known_person and (counts or started.spelling_of(name)):
        raise Question("again", _TAKEN)
    settle_consent(database, name, asked, today)
    is_first_to_start = started.add(name)
    if not is_first_to_start and not is_known_person:  # two people at the same moment
        raise Question("again", _TAKEN)

    has = {label: counts[class_name] for label, class_name in classes.items()} if counts else {}
    labels = terms.wanted.prompts(has)
    list_digest = _digest(labels)
    passed = 0
    if earlier and terms.wanted.target is None:  # with a target, the list has only what is still lacking
        passed = _prompts_passed(earlier, asked, list_digest)
    labels = labels[passed:]
    sitting = secrets.token_hex(8)
    facts = {
        "id": sitting,
        "total": len(labels),
        "writer": name,
        "session": session,
        "details": details,
        "consent": terms.consent,
        "erasures": erased.times(name),
        "ask": list(terms.ask),
        "list": list_digest,
        "passed": passed,
        "since": newest_change,
        "labels_since": labels_since,
        "given": terms.writer,
    }
    prompts = [{"label": label, "seal": access.seal(sitting, at, label)} for at, label in enumerate(labels)]
    hints = {}
    for label in set(labels):
        if description := class_details.get(classes[label], {}).get("description"):
            hints[label] = description
    return {"sitting": facts, "seal": access.seal(facts), "edition": terms.edition, "prompts": prompts, "hints": hints}


def _resumed(terms: Terms, access: Access, asked: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return the facts of the sitting that the request `asked` sends back under `resumes`.

    None if it sends none, or if the name that now starts is another person's.
    """
    if asked.get("resumes") is None:
        return None
    earlier = unsealed(access, asked["resumes"])
    if terms.writer and terms.writer == earlier.get("given"):  # the corpus may know them by another name
        return earlier
    name = terms.writer or plain_text(asked.get("name", earlier["writer"]), "name")
    return earlier if folded_name(name) == folded_name(earlier["writer"]) else None


def _details(terms: Terms, asked: Mapping[str, Any], earlier: Mapping[str, Any] | None, today: str) -> dict[str, str]:
    """The writer's details, from the form or else from the `earlier` sitting.

    Raises a `Question` if the form has changed since the writer saw it. `asked` is the browser's request, whose
    `edition` tells which terms the form showed. Details from the form also record consent, dated `today`.
    """
    has_changed = asked.get("edition", terms.edition) != terms.edition
    resumes_without_form = asked.get("resumes") is not None and "details" not in asked
    if resumes_without_form:
        if earlier and earlier["consent"] == terms.consent and earlier.get("ask") == list(terms.ask):
            return dict(earlier["details"])
        has_changed = True
    if has_changed:
        raise Question("terms", "What is asked of you has changed. Read this page again, and press Start.")
    details = _answers(terms.ask, asked.get("details"))
    age = details.get("age")
    if age and not _is_likely_age(age):
        raise InputError("The age is a number of years.")
    return details | {"consent": "yes", "consent_date": today}


def _is_likely_age(text: str) -> bool:
    """Whether it is a whole number of years that a person can have."""
    return text.isascii() and text.isdigit() and not doubt_about("age", text)


def _answers(names: tuple[str, ...], form: object) -> dict[str, str]:
    """The details with these names that were filled in on the form, as they are stored."""
    if not isinstance(form, dict):
        return {}
    typed = {name: plain_text(form.get(name, ""), name) for name in names}
    details = {}
    for name, text in typed.items():
        if value := writer_detail(name, text):
            details[name] = value
    return details


def _prompts_passed(earlier: Mapping[str, Any], asked: Mapping[str, Any], list_digest: str) -> int:
    """Count the prompts of the whole list that a resuming writer has passed. It is 0 if the list has changed.

    `earlier` are the facts of the earlier sitting: `list` is the digest of its whole list, and `passed` how many of
    those it left out. The request `asked` has the writer's place in the rest. `list_digest` is of the present list.
    """
    at = asked["resumes"].get("at")
    if earlier.get("list") != list_digest or type(at) is not int or at < 0:
        return 0
    return int(earlier["passed"]) + at
