"""One request to the workbench: who makes it, what they sent, and what the server holds."""

import math
import re
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from inkdb.api.corpus import Corpus
from inkdb.errors import InputError, QueryError
from inkdb.experiments.likeness import EmbeddingCache
from inkdb.labelling.session import Labelling
from inkdb.review.browsing import Listing
from inkdb.review.drafts import Draft
from inkdb.review.query_completion import check_remote_query
from inkdb.review.session import Review
from inkdb.review.suggestions import Suggester
from inkdb.text.names import storable
from inkdb.workbench.people import People, Person
from inkdb.workbench.sessions import Sessions

Json = dict[str, Any]
LARGEST = 1 << 31  # every number in a request is below this
MOST_DIGITS = 10  # of a number below `LARGEST`
# A query's term about a writer's detail: writer.age=41 or writer.town="St Ives"
_WRITER_DETAIL = re.compile(r"""(?i)\bwriter\.(?:"(?:[^"\\]|\\.)*"|[^\s)])+""")
_SET_WRITER = re.compile(r"(?s)\bset writer .*")  # the summary `set writer w01 age=41 hand=left`
_PASSED_CONSENT = re.compile(r"(?s), who now has consent=.* too")  # ends the summary of a merge of two writers

# The roles that may call an endpoint.
EVERYONE = frozenset({"owner", "reviewer", "voter", "viewer"})
SEEING = frozenset({"owner", "reviewer", "viewer"})
DECIDING = frozenset({"owner", "reviewer"})
VOTING = frozenset({"owner", "reviewer", "voter"})
OWNER = frozenset({"owner"})


@dataclass(eq=False)
class Shared:
    """What all requests share, for as long as the server runs.

    `vote_on` is the query of the samples that voters get, and `link` turns a person's secret into their address. Each
    of the `Sessions` keeps people's open work under tokens, and `ballots` are the blind reviews.
    """

    corpus: Corpus
    people: People
    suggester: Suggester
    vote_on: str
    link: Callable[[str], str]
    run: str = field(default_factory=secrets.token_hex)  # tells a page that the server has been started again
    embeddings: EmbeddingCache = field(default_factory=EmbeddingCache)
    listings: Sessions[Listing] = field(default_factory=lambda: Sessions(each=8, most=32))
    reviews: Sessions[Review] = field(default_factory=lambda: Sessions(each=4, most=200))
    ballots: Sessions[Review] = field(default_factory=lambda: Sessions(each=2, most=200))
    drafts: Sessions[Draft] = field(default_factory=lambda: Sessions(each=2, most=6))
    labellings: Sessions[Labelling] = field(default_factory=lambda: Sessions(each=1, most=8, close=Labelling.close))


class Call:
    """One request: the `person` who made it, the values that they `sent`, and any `upload`.

    `corpus` records changes under the person's name. The methods that take a `key` read the value that was sent under
    it, and raise `InputError` if that is not of the right kind. `shared` is the server's state, which outlasts the
    request.
    """

    def __init__(self, shared: Shared, person: Person, sent: Mapping[str, Any], upload: bytes = b"") -> None:
        self.shared = shared
        self.person = person
        self.corpus = shared.corpus.as_user(person.name) if person.name else shared.corpus
        self.sent = sent
        self.upload = upload

    @property
    def is_owner(self) -> bool:
        return self.person.role == "owner"

    def discreet(self, text: str) -> str:
        """Return a message or a change's summary with writers' details masked, unless the caller is the owner."""
        if self.is_owner:
            return text
        text = _SET_WRITER.sub("set writer …", text)
        text = _PASSED_CONSENT.sub("", text)
        return _WRITER_DETAIL.sub("writer.…", text)

    def text(self, key: str, default: str | None = None) -> str:
        """The text under `key`. Without a `default`, it is required."""
        value = self.sent.get(key, default)
        if not isinstance(value, str) or storable(value) != value:
            raise InputError(f"The request's {key} is not text.")
        return value

    def label(self, key: str) -> str:
        """The label under `key`. A class that was renamed while the page showed it gets its present name.

        Only a label that was picked as new, and so is listed under `newLabels`, is taken as it is.
        """
        label = self.text(key)
        if label in self.items("newLabels"):
            return label
        return self.corpus.classes.present_name(label)

    def optional_label(self, key: str) -> str | None:
        return None if self.sent.get(key) is None else self.label(key)

    def value_for(self, action: str) -> str:
        """Read the `value` that goes with an action: a label for "relabel", and else a tag, a rank or nothing."""
        return self.label("value") if action == "relabel" else self.text("value", "")

    def number(self, key: str, most: int = LARGEST - 1) -> int:
        """The whole number under `key`, from 0 to `most`."""
        return _whole(self.sent.get(key), key, most)

    def numbers(self, key: str) -> list[int]:
        return [_whole(value, key) for value in self.items(key)]

    def fractions(self, key: str, count: int) -> list[float]:
        """A list of exactly `count` numbers, which need not be whole."""
        values = self.items(key)
        if len(values) != count or not all(type(value) in (int, float) and abs(value) < LARGEST for value in values):
            raise InputError(f"The request's {key} is not {count} numbers.")
        return values

    def coordinates(self, key: str, count: int) -> list[int]:
        """A list of exactly `count` numbers, rounded to whole pixels."""
        return [math.floor(value + 0.5) for value in self.fractions(key, count)]

    def pairs(self, key: str) -> list[tuple[int, int]]:
        """A list of pairs of whole numbers."""
        values = self.items(key)
        if not all(isinstance(pair, list) and len(pair) == 2 for pair in values):
            raise InputError(f"The request's {key} is not a list of pairs.")
        return [(_whole(first, key), _whole(second, key)) for first, second in values]

    def parts(self, key: str) -> list["Call"]:
        """A list of objects, each as a `Call` through which its values are read."""
        if not all(isinstance(part, dict) for part in self.items(key)):
            raise InputError(f"The request's {key} is not a list of objects.")
        inherited = {"newLabels": self.items("newLabels")}
        return [Call(self.shared, self.person, part | inherited) for part in self.items(key)]

    def items(self, key: str) -> list[Any]:
        """The list under `key`, or an empty one. Its items are not checked."""
        values = self.sent.get(key, [])
        if not isinstance(values, list):
            raise InputError(f"The request's {key} is not a list.")
        return values

    def query(self) -> str:
        """The query that was sent, if a browser may ask it. Only the owner may select by writers' details."""
        text = self.text("query", "")
        fields = check_remote_query(text)
        if not self.is_owner and any(name.startswith("writer.") for name in fields):
            raise QueryError("Writers' details are for the corpus's owner. Select by writer=NAME.")
        return text


def _whole(value: object, key: str, most: int = LARGEST - 1) -> int:
    """`value` as a whole number from 0 to `most`. It may be text, as in an address. `key` names it in the error."""
    if isinstance(value, str) and value.isascii() and value.isdecimal() and len(value) <= MOST_DIGITS:
        value = int(value)
    if type(value) is not int or not 0 <= value <= most:
        raise InputError(f"The request's {key} is not a whole number from 0 to {most:,}.")
    return value


class PictureAnswer(NamedTuple):
    jpeg: bytes


class Endpoint(NamedTuple):
    """One route of the workbench, and the function that gives its `answer`.

    `roles` may call it. One that `writes` is closed on a read-only corpus. A `picture` is fetched with GET.

    One that takes an `upload`, of at most that many bytes, gets its other values in the address.
    """

    answer: Callable[[Call], Json | PictureAnswer]
    roles: frozenset[str]
    writes: bool = False
    picture: bool = False
    upload: int = 0
