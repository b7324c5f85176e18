"""What a place that holds a corpus must offer. `sqlite` is the usual one, and `postgres` the other."""

import json
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import ClassVar, Literal, Protocol, TypeAlias

from sqlalchemy import Connection, Engine

LOCK_WAIT: float = 60  # seconds that a writer waits for another one
DAMAGED = "is damaged. Keep it as it is, and go on from a backup. `inkdb check` says more."
NO_CORPUS = "there is no corpus here. Make one with `inkdb import` or `inkdb init`, or name one with --db."
to_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), check_circular=False).encode

Mode: TypeAlias = Literal["read", "write"] | None
"""A connection's `mode` execution option. With None, each statement stands alone."""
Transaction: TypeAlias = Callable[[Mode], AbstractContextManager[Connection]]
Task: TypeAlias = Literal["a merge", "an import", "a release", "a split", "a training run", "an audit", "an erasure"]
"""What may hold the write lock for long. A server knows each by its place here, so new ones go last."""
Waiting: TypeAlias = Callable[[str, float], None]
"""A connection's `waiting` option is called about twice a second while it waits for the lock.

It is given who has the lock and the seconds so far. The wait has no limit, unless the call raises.
"""
SOMEONE = "another program"
TURN = 0.5  # seconds between those calls


class Storage(Protocol):
    """A place that holds a corpus.

    `name` is for messages, and has no password. `created` says that opening it made the corpus.

    `errors` is the base class of the driver's exceptions, and `path` is None unless the corpus is a file.
    """

    errors: ClassVar[type[Exception]]
    name: str
    path: Path | None
    created: bool
    engine: Engine

    def prepare(self, transaction: Transaction) -> str:
        """Make the tables if they are wanted and absent, and return the revision of the corpus's format."""

    def refresh(self) -> None:
        """Catch up with what others have changed. It is called before each transaction."""

    def explain(self, error: BaseException) -> str | None:
        """The cause and the remedy of one of the driver's errors, or None if it is a fault in inkdb."""

    def announcing(self, connection: Connection, task: Task, author: str) -> AbstractContextManager[object]:
        """Show those who wait for the write lock that `author` holds it for `task`. `connection` has just got it."""

    def checkpoint(self, connection: Connection) -> None:
        """Move the write-ahead log into the corpus, as far as readers allow."""

    def compact(self, connection: Connection) -> bool:
        """Rewrite the corpus without its deleted bytes. False if others prevent that."""

    def close(self) -> None: ...
