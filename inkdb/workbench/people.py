"""Who holds which link. The secrets are kept outside the corpus, so links outlive a restart and no copy has them."""

import json
import threading
from contextlib import suppress
from typing import Literal, NamedTuple, TypeAlias

from inkdb.errors import NotFoundError, UsageError
from inkdb.serving.access import new_secret, state_file, write_private
from inkdb.text.lookalikes import folded_name
from inkdb.text.names import clean

Role: TypeAlias = Literal["owner", "reviewer", "voter", "viewer"]
MOST_PEOPLE = 200
LONGEST_NAME = 100  # characters


class Person(NamedTuple):
    """The holder of a link. The view link has no name."""

    role: Role
    name: str


VIEWER = Person("viewer", "")


class People:
    """The people who have links to one corpus. `secrets` has those who are let in now.

    `corpus` is its location, and `owner` the owner's name. With `renew`, all earlier links are void.
    """

    def __init__(self, corpus: str, owner: str, *, renew: bool) -> None:
        self._path = state_file("serve", corpus)
        self._lock = threading.Lock()
        self._stored: dict[str, str] = {}  # the file's secrets by person as JSON, also of those not let in now
        if not renew:
            with suppress(OSError, ValueError, AttributeError):
                self._stored = {key: str(secret) for key, secret in json.loads(self._path.read_text()).items()}
        self.secrets: dict[Person, str] = {}
        self.owner = Person("owner", owner)
        self.admit(self.owner)
        self.admit(VIEWER)

    def by_secret(self) -> dict[str, Person]:
        return {secret: person for person, secret in self.secrets.items()}

    def invite(self, role: str, name: str) -> Person:
        """Let a reviewer or a voter in, with the link that they had before if that was not withdrawn."""
        name = clean(name.strip(), "person's name")
        if role not in ("reviewer", "voter") or len(name) > LONGEST_NAME or len(self.secrets) >= MOST_PEOPLE:
            raise UsageError(
                f"There are up to {MOST_PEOPLE} reviewers and voters, with names of {LONGEST_NAME} letters."
            )
        for other in self.secrets:
            if other.name != name and folded_name(other.name) == folded_name(name):
                raise UsageError(
                    f"'{name}' and '{other.name}' look like one person. Spell them alike, or further apart."
                )
        person = Person("reviewer" if role == "reviewer" else "voter", name)
        self.admit(person)
        return person

    def admit(self, person: Person) -> None:
        """Let a person in, with their stored secret or else a new one."""
        key = json.dumps(person)
        with self._lock:
            if key not in self._stored:
                self._store(self._stored | {key: new_secret()})
            self.secrets = self.secrets | {person: self._stored[key]}

    def withdraw(self, role: str, name: str) -> None:
        """Make a link void for good. The view link gets a new secret."""
        with self._lock:
            person = next((holder for holder in self.secrets if holder == (role, name) and holder != self.owner), None)
            if person is None:
                raise NotFoundError(f"There is no link of a {role} '{name}' to withdraw.")
            self._store({key: secret for key, secret in self._stored.items() if key != json.dumps(person)})
            self.secrets = {holder: secret for holder, secret in self.secrets.items() if holder != person}
        if person == VIEWER:
            self.admit(VIEWER)

    def _store(self, secrets: dict[str, str]) -> None:
        write_private(self._path, json.dumps(secrets).encode())
        self._stored = secrets
