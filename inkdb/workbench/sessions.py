"""What the server holds between a browser's requests: lists of samples, reviews and labellings."""

import secrets
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, NamedTuple, TypeVar

from starlette.exceptions import HTTPException

from inkdb.workbench.people import Person

Work = TypeVar("Work")


class _Held(NamedTuple, Generic[Work]):
    person: Person
    work: Work
    lock: threading.Lock


class Sessions(Generic[Work]):
    """People's open work of one kind, each piece under a token.

    It keeps `each` for a person and `most` in all. Beyond that, those that were used longest ago are passed to `close`.
    """

    def __init__(self, *, each: int, most: int, close: Callable[[Work], None] = lambda work: None) -> None:
        self._each = each
        self._most = most
        self._close = close
        self._held: OrderedDict[str, _Held[Work]] = OrderedDict()
        self._lock = threading.Lock()

    def add(self, person: Person, work: Work) -> str:
        """Keep `work`, and return the token by which that person finds it again."""
        token = secrets.token_hex(8)
        with self._lock:
            self._held[token] = _Held(person, work, threading.Lock())
            # The entries are in order of use, so these slices are all but the most recent ones.
            persons_tokens = [key for key, held in self._held.items() if held.person == person]
            gone = [self._held.pop(key) for key in persons_tokens[: -self._each]]
            gone += [self._held.pop(key) for key in list(self._held)[: -self._most]]
        for held in gone:
            self._close(held.work)
        return token

    def get(self, person: Person, token: str) -> Work:
        """The person's work under `token`, without a lock. This is for work that threads may share."""
        return self._find(person, token).work

    @contextmanager
    def using(self, person: Person, token: str) -> Iterator[Work]:
        """The person's work under `token`, locked so that one request at a time uses it."""
        held = self._find(person, token)
        with held.lock:
            yield held.work

    def close(self) -> None:
        """Close and forget everyone's work."""
        with self._lock:
            gone = self._held
            self._held = OrderedDict()
        for held in gone.values():
            self._close(held.work)

    def _find(self, person: Person, token: str) -> _Held[Work]:
        """The entry under `token`, marked as just used. One that is gone or another person's gives HTTP 410."""
        with self._lock:
            if token not in self._held or self._held[token].person != person:
                raise HTTPException(410, "Not saved: the server no longer had this view, so it was loaded again.")
            self._held.move_to_end(token)
            return self._held[token]
