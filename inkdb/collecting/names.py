"""Who a typed name stands for, and whether they agree to write."""

import threading
from collections.abc import Mapping
from typing import Any

from inkdb.corpus.collecting.sheets import new_writer_warnings
from inkdb.corpus.collecting.tries import PEN_USER
from inkdb.corpus.db.database import Database
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.errors import ConflictError
from inkdb.text.lookalikes import folded_name
from inkdb.vocabularies.writer_details import refuses_consent


class Question(ConflictError):
    """What the writer must answer before a sitting begins. The page sends the answer under `key`."""

    def __init__(self, key: str, text: str) -> None:
        super().__init__(text)
        self.key = key


class StartedNames:
    """The names under which someone has started in this run of the server. They may have written nothing yet."""

    def __init__(self) -> None:
        self._spellings: dict[str, str] = {}
        self._lock = threading.Lock()

    def spelling_of(self, name: str) -> str | None:
        """How the name was spelt when someone first started under it, or None if nobody has."""
        return self._spellings.get(folded_name(name))

    def add(self, name: str) -> bool:
        """Note that someone has started under this name, and return whether it is new."""
        with self._lock:
            is_new = self.spelling_of(name) is None
            self._spellings.setdefault(folded_name(name), name)
        return is_new


def settle_consent(database: Database, name: str, asked: Mapping[str, Any], today: str) -> None:
    """Update the consent of the writer `name`, if the corpus has one for them other than "yes".

    `asked` is the browser's request. A writer who has refused before must answer under its key `agrees`: without an
    answer this raises a `Question`, and after another refusal `ConflictError`. For anyone else, starting counts as
    agreeing. The answer is stored with the date `today`.
    """
    with database.read() as connection:
        details = WRITERS.details(connection).get(name, {})
    if details.get("consent", "yes") == "yes":
        return
    agrees = asked.get("agrees") if refuses_consent(details) else True
    if not isinstance(agrees, bool):
        raise Question("agrees", "Our records say that you did not agree to take part. Do you agree now?")
    with database.as_user(PEN_USER).write() as connection:
        answer = {"consent": "yes" if agrees else details["consent"], "consent_date": today}
        WRITERS.set(connection, name, answer, create=False)
    if not agrees:
        raise ConflictError("Thank you. That is noted, and nothing will be collected from you.")


def warnings_about(database: Database, name: str) -> tuple[str, ...]:
    """Return the warnings about a starting writer's name. They are for the lab, and no writer sees them."""
    with database.read() as connection:
        return tuple(new_writer_warnings(connection, [name]))
