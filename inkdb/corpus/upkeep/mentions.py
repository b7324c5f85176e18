"""An erased writer's name in what people typed: takes it out of notes about them, and says where else it is."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Column, ColumnElement, Connection, Table, Text, cast, func, or_, select, true

from inkdb.corpus.db import schema
from inkdb.corpus.db.database import to_json
from inkdb.corpus.db.schema import edits, release_names, release_splits, releases, sessions, sources, splits
from inkdb.corpus.db.table_rules import RULES, Typed
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.history.changes import DETAIL
from inkdb.corpus.query.values import among
from inkdb.text.names import some

ERASED = "(erased)"
LEAST_TELLING = 3  # characters: a shorter name, or a number, could be anything
LEAST_WORD = 4  # characters from which one word of a name is looked for by itself
LEAST_INSIDE = 5  # characters from which it is also found inside a longer word
MOST_PATHS = 1000  # that go into one pattern
MOST_NAMED = 20  # rows of one table
# The value in `writer=NAME`, `writer!=NAME` or `writer NAME`, quoted or not.
_WRITER_TERM = re.compile(r'(?:(?<=writer[= ])|(?<=writer!=))(?:"[^"]*"|\S)+')
# These say whom to thank, which is no note about a writer, and a wrong change to them would be published.
_CREDITS = ("credit", "licence", "license", *schema.CREDIT_HEADERS)


@dataclass(frozen=True)
class Reach:
    """The ids of the sessions, files and releases that had the erased writer. Only these have the name taken out."""

    sessions: Sequence[int] = ()
    sources: Sequence[int] = ()
    releases: Sequence[int] = ()

    def conditions(self) -> dict[Table, ColumnElement[bool]]:
        """By table, which rows may be rewritten. In a table that is not listed, all may."""
        of_other_releases = select(release_splits.c.split_id).where(~among(self.releases, release_splits.c.release_id))
        return {
            sessions: among(self.sessions, sessions.c.id),
            sources: among(self.sources, sources.c.id),
            releases: among(self.releases, releases.c.id),
            release_names: among(self.releases, release_names.c.release_id)
            & release_names.c.subject.in_(("sessions", "sources")),
            splits: splits.c.id.not_in(of_other_releases),
        }


def _whole_words(words: Iterable[str]) -> str:
    """A pattern for any of the words, with no letter or digit beside it: `asha` in `asha_2`, but not in `sasha`."""
    longest_first = sorted(words, key=len, reverse=True)
    any_word = "|".join(map(re.escape, longest_first)) or "(?!)"  # with no words, it matches nothing
    return rf"(?<![^\W_])(?:{any_word})(?![^\W_])"


def _scrubber(names: Set[str], paths: Sequence[str], others: Set[str]) -> Callable[[Any], Any]:
    """Return a function that replaces the `names` and `paths` by `ERASED`, in a text or throughout a JSON value.

    A name such as `7` or `a` is only taken out of queries for writers. `others` are other writers' names, which stay
    whole even if they contain one of the `names`. So does a `writer_prefix` that one of those begins with, since merges
    and erasures match writers by it.
    """
    any_name = re.compile(_whole_words(names))
    # Other writers' names that contain an erased one go into the patterns too. Being longer, they match in its place,
    # and `replacement` puts them back as they were.
    spared = {other for other in others if any_name.search(other)}
    # These names are unusual enough to be taken out of any text, and not only out of queries.
    telling = [name for name in names if len(name) >= LEAST_TELLING and not name.isdigit()]
    anywhere = re.compile(_whole_words([*telling, *paths[:MOST_PATHS], *spared]))
    in_query = re.compile(_whole_words([*names, *spared]))

    def replacement(match: re.Match[str]) -> str:
        """`ERASED`, unless the match is another writer's name."""
        return match[0] if match[0] in spared else ERASED

    def scrub_term(term: re.Match[str]) -> str:
        """The value of a `writer=` term, with even the short names taken out."""
        return in_query.sub(replacement, term[0])

    def is_kept(key: str, item: Any) -> bool:
        """Whether an entry of a JSON object is a credit, or a prefix that another writer has."""
        if key == "writer_prefix" and isinstance(item, str):
            return any(other.startswith(item) for other in others)
        return key in _CREDITS

    def scrub(value: Any) -> Any:
        """The value with each text in it scrubbed, apart from the entries that are kept."""
        if isinstance(value, dict):
            return {key: item if is_kept(key, item) else scrub(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(scrub, value))
        if not isinstance(value, str):
            return value
        return _WRITER_TERM.sub(scrub_term, anywhere.sub(replacement, value))

    return scrub


def scrub_names(connection: Connection, names: Set[str], paths: Sequence[str], reach: Reach) -> None:
    """Replace an erased writer's `names`, and the `paths` of their files, by `ERASED` in what people typed.

    It rewrites the columns that `RULES` declares `scrubbed`, and the history of the sessions' details. Of the sessions,
    files and releases, only those in `reach` are touched.
    """
    others = {name for past in WRITERS.past_names(connection).values() for name in past} - names
    scrub = _scrubber(names, paths, others)
    conditions = reach.conditions()
    for table, rules in RULES.items():
        if rules.typed and rules.typed.scrubbed:
            for column in table.c[rules.typed.scrubbed]:
                _scrub_column(connection, scrub, table, column, conditions.get(table, true()))
    _scrub_earlier_details(connection, scrub, reach.sessions)


def _scrub_column(
    connection: Connection,
    scrub: Callable[[Any], Any],
    table: Table,
    column: Column[Any],
    where: ColumnElement[bool],
) -> None:
    """Pass the column's values through `scrub` in the rows that meet `where`, and store those that change."""
    changed = []
    for before, *key in connection.execute(select(column, *table.primary_key).where(where)):
        after = scrub(before)
        if after != before:
            changed.append((key, after))
    for key, after in changed:
        is_that_row = (part == value for part, value in zip(table.primary_key, key, strict=True))
        connection.execute(table.update().where(*is_that_row).values({column.name: after}))


def _scrub_earlier_details(connection: Connection, scrub: Callable[[Any], Any], session_ids: Sequence[int]) -> None:
    """Scrub the history of the sessions' details too. It must go on matching them, so that it can be undone."""
    untouched = ("name", *(DETAIL + key for key in _CREDITS))
    of_details = select(edits).where(
        edits.c.subject == "sessions", among(session_ids, edits.c.subject_id), edits.c.field.not_in(untouched)
    )
    for edit in connection.execute(of_details).all():
        values = [json.loads(edit.old), json.loads(edit.new)]
        scrubbed = scrub(values)
        if scrubbed != values:
            old, new = map(to_json, scrubbed)
            update = edits.update().where(edits.c.change_id == edit.change_id, edits.c.step == edit.step)
            connection.execute(update.values(old=old, new=new))


def can_be_found(name: str) -> bool:
    """Whether a name is worth searching for. A single character or a number is in too many places."""
    return len(name.strip()) > 1 and not name.strip().isdigit()


def remaining_mentions(connection: Connection, names: Set[str]) -> list[str]:
    """The places where one of the names, or a word of one, stands in something that a person typed, in any case."""
    words = _search_words(names)
    if not words:
        return []
    # A name that ends in a digit is not looked for inside words, or `user1` would be found in `user12`.
    inside = [re.escape(word) for word in words if len(word) >= LEAST_INSIDE and word[-1:].isalpha()]
    pattern = re.compile("|".join([_whole_words(words), *inside]), re.IGNORECASE)
    rows_by_noun: dict[str, list[str]] = defaultdict(list)
    for table, rules in RULES.items():
        if rules.typed:
            for row_name in _mentioning(connection, table, rules.typed, words, pattern):
                rows_by_noun[rules.typed.noun].append(row_name)
    mentions = []
    for noun, row_names in rows_by_noun.items():
        distinct = list(dict.fromkeys(row_names))
        mentions.append(f"the {noun} {some(distinct, MOST_NAMED)}")
    return mentions


def _search_words(names: Set[str]) -> set[str]:
    """The names that are worth searching for, and the longer words of those."""
    words = set()
    for name in filter(can_be_found, names):
        words.add(name.strip())
        words.update(word for word in name.split() if len(word) >= LEAST_WORD and can_be_found(word))
    return words


def _mentioning(
    connection: Connection, table: Table, typed: Typed, words: Set[str], pattern: re.Pattern[str]
) -> Iterator[str]:
    """Yield the name of each row of the table that has the `pattern` in something that a person typed.

    `typed` lists those columns, and the one that names a row. SQL first narrows the rows to those that may contain one
    of the `words`.
    """
    columns = table.c[(*typed.kept, *typed.scrubbed)]
    may_have = [_may_contain(cast(column, Text), word) for column in columns for word in words]
    query = select(cast(table.c[typed.named_by], Text), *columns).where(or_(*may_have)).order_by(*table.primary_key)
    for name, *values in connection.execute(query):
        if any(pattern.search(text) for text in _texts_in(values)):
            yield name


def _may_contain(text: ColumnElement[str], word: str) -> ColumnElement[bool]:
    """A rough condition for texts that contain the word, in any case.

    JSON escapes quotes and backslashes, so it looks for the word's longest piece without those. SQLite changes the case
    of ASCII only, so any other piece is tried in its usual cases.
    """
    piece = max(re.split(r'["\\]', word), key=len)
    if piece.isascii():
        return func.lower(text).contains(piece.lower(), autoescape=True)
    spellings = {piece, piece.lower(), piece.upper(), piece.title()}
    return or_(*(text.contains(spelling, autoescape=True) for spelling in spellings))


def _texts_in(value: Any) -> Iterator[str]:
    """Yield every string in a JSON value, keys included."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from _texts_in([*value.keys(), *value.values()])
    elif isinstance(value, list):
        for item in value:
            yield from _texts_in(item)
