"""A writer's sitting. The browser keeps it, sealed, so the server can forget it and cannot be told another."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from inkdb.collecting.prompts import Wanted
from inkdb.corpus.collecting.coverage import counts_of
from inkdb.corpus.collecting.sheets import new_writer_warnings
from inkdb.corpus.collecting.tries import TRY, Try
from inkdb.corpus.db.database import Database
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.query.compile import compile_query
from inkdb.corpus.query.syntax import parse, quote
from inkdb.corpus.upkeep.erased import Erased
from inkdb.errors import ConflictError, InputError
from inkdb.records import Found, Ink, Writer
from inkdb.serving.access import Access
from inkdb.text.names import clean, printable
from inkdb.text.writer_details import SPELLINGS, doubt_about, writer_detail

LONGEST_ANSWER = 100  # characters of a name or a detail
MOST_POINTS, MOST_STROKES = 20_000, 200  # in a sample
LARGEST = 1e8  # of any value: pixels, or milliseconds
POINTERS = ("pen", "touch", "mouse")
UNMEASURED = (0, 0.5)  # what a browser reports as pressure when there is no sensor


@dataclass(frozen=True)
class Terms:
    """What the lab asks of every writer. `ask` are the names of details."""

    wanted: Wanted
    writer: str | None
    session: str
    consent: str
    ask: tuple[str, ...]

    def shown(self) -> dict[str, Any]:
        ask = [{"name": name, "choices": list(SPELLINGS.get(name, ()))} for name in self.ask]
        return {"writer": self.writer, "consent": self.consent, "ask": ask}


def _text(value: object, what: str) -> str:
    if not isinstance(value, str) or len(value) > LONGEST_ANSWER or printable(value) != value:
        raise InputError(f"The {what} is at most {LONGEST_ANSWER} characters of plain text.")
    return clean(own, what) if (own := " ".join(value.split())) else ""


def _details(terms: Terms, given: object) -> dict[str, str]:
    answers = {name: _text(given.get(name, ""), name) for name in terms.ask} if isinstance(given, dict) else {}
    details = {name: value for name, text in answers.items() if (value := writer_detail(name, text))}
    if "age" in details and (
        not (details["age"].isascii() and details["age"].isdigit()) or doubt_about("age", details["age"])
    ):
        raise InputError("The age is a number of years.")
    return details | {"consent": "yes", "consent_date": f"{datetime.now(UTC):%Y-%m-%d}"}


def begin(database: Database, terms: Terms, access: Access, asked: Mapping[str, Any]) -> dict[str, Any]:
    """Nothing is stored until the first sample. A `ConflictError` asks whether this is a writer who comes again."""
    sitting, details = secrets.token_hex(8), _details(terms, asked.get("details"))
    name = terms.writer or _text(asked.get("name", ""), "name") or f"writer-{sitting[:6]}"
    with database.read() as connection:
        name = name if name in WRITERS.names(connection) else WRITERS.former_names(connection).get(name, name)
        has = counts_of(connection, compile_query(connection, parse(f"writer={quote(name)}"))).get(name)
        about = CLASSES.details(connection)
        erasures = Erased.read(connection).times(name)
    if has and not terms.writer and asked.get("again") is not True:
        raise ConflictError(
            "Someone has written under this name. If that was you, press Start again. If not, choose another."
        )
    labels = terms.wanted.prompts(has or {})
    facts = {
        "id": sitting,
        "total": len(labels),
        "writer": name,
        "session": terms.session,
        "details": details,
        "consent": terms.consent,
        "erasures": erasures,
    }
    prompts = [{"label": label, "seal": access.seal(sitting, at, label)} for at, label in enumerate(labels)]
    hints = {label: text for label in set(labels) if (text := about.get(label, {}).get("description"))}
    return {"sitting": facts, "seal": access.seal(facts), "prompts": prompts, "hints": hints}


def warnings_about(database: Database, name: str) -> tuple[str, ...]:
    """What the lab should know of a writer who starts. Writers are not told of one another."""
    with database.read() as connection:
        return tuple(new_writer_warnings(connection, [name]))


def try_of(access: Access, sent: Mapping[str, Any], device: str) -> Try:
    sitting, at, label, own = (sent.get(key) for key in ("sitting", "at", "label", "id"))
    if not (isinstance(sitting, dict) and access.has_sealed(sent.get("seal"), sitting)):
        raise PermissionError("This sitting was not begun here.")
    if not (isinstance(at, int) and access.has_sealed(sent.get("promptSeal"), sitting["id"], at, label)):
        raise PermissionError("This prompt is not of this sitting.")
    pointer, box = sent.get("pointer"), sent.get("box", 0)
    if pointer not in POINTERS or not (type(box) in (int, float) and 1 <= box <= LARGEST) or not _text(own, "id"):
        raise InputError("The sample lacks its id, its pointer or its writing box.")
    attributes = {TRY: str(own), "pointer": str(pointer), "box": f"{box:g}x{box:g}", "device": printable(device[:200])}
    writer, ink = Writer(sitting["writer"], sitting["details"]), _ink(sent.get("strokes"), str(pointer))
    found = Found(ink, at, label, writer, sitting["session"], attributes={k: v for k, v in attributes.items() if v})
    return Try(sitting["id"], found, sitting["consent"], sitting["total"], sitting.get("erasures", 0))


def _ink(strokes: Any, pointer: str) -> Ink:
    """A point is x, y, time, pressure and two tilts."""
    try:
        points = np.array([point for stroke in strokes for point in stroke], np.float64)
        lengths = tuple(map(len, strokes))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError("The sample's points are not numbers.") from error
    if points.shape[1:] != (6,) or not all(lengths) or not (np.abs(points) <= LARGEST).all():
        raise InputError("The sample's points are not six numbers each.")
    if len(points) > MOST_POINTS or len(lengths) > MOST_STROKES:
        raise InputError(f"A sample has at most {MOST_POINTS:,} points and {MOST_STROKES} strokes.")
    pressures = set(points[:, 3].tolist()).difference(UNMEASURED)
    has_pressure = len(pressures) > {"pen": 0, "touch": 1, "mouse": MOST_POINTS}[pointer]
    has_tilt = pointer == "pen" and bool(points[:, 4:].any())
    channels = [("X", "px"), ("Y", "px"), ("T", "ms"), ("P", ""), ("OTx", "deg"), ("OTy", "deg")]
    kept = [0, 1, 2, *([3] if has_pressure else []), *([4, 5] if has_tilt else [])]
    declared = tuple(channels[at] for at in kept)
    names = tuple(name.upper() for name, _ in declared)
    return Ink(names, points[:, kept], lengths, (True,) * len(lengths), "down", None, declared)
