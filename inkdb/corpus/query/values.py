"""How a term's values match a column, by the column's type."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import BigInteger, ColumnElement, Double, and_, bindparam, case, cast, false, func, or_, true
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from inkdb.corpus.db.backend import to_json
from inkdb.corpus.db.schema import samples
from inkdb.corpus.query.syntax import Term, Value
from inkdb.errors import QueryError
from inkdb.text.names import MAX_NAME_LENGTH

Where = ColumnElement[bool]
MAX_VALUES = 30_000  # texts in one term
FEW = 100  # texts that get a parameter each
MAX_ALTERNATIVES = 200  # wildcards and ranges in one term
_NUMBER = r"[-+]?(?:[0-9]{1,15}(?:\.[0-9]+)?|\.[0-9]+)"  # 12, -1.5 or .5
_RANGE = re.compile(rf"({_NUMBER})?\.\.({_NUMBER})?")  # 2..5, 2.. or ..5
TRUTH = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


class Wildcard(FunctionElement[bool]):
    """The condition that a text matches a pattern. SQLite's LIKE takes `a` for `A`, so there it is GLOB."""

    inherit_cache = True

    @classmethod
    def of(cls, column: ColumnElement[Any], pieces: Sequence[str]) -> Where:
        """The condition that `column` consists of these literal `pieces`, with any text between them."""
        if sum(map(len, pieces)) > MAX_NAME_LENGTH or len(pieces) > MAX_ALTERNATIVES:
            raise QueryError(
                f"A value with wildcards is at most {MAX_NAME_LENGTH:,} long, with {MAX_ALTERNATIVES} of them."
            )
        # Each escapes its own special characters: `?` becomes `[?]` for GLOB, and `%` becomes `\%` for LIKE.
        glob = "*".join(re.sub(r"[*?[]", r"[\g<0>]", piece) for piece in pieces)
        like = "%".join(re.sub(r"[%_\\]", r"\\\g<0>", piece) for piece in pieces)
        return cls(column, glob, like).as_comparison(left_index=1, right_index=2)


@compiles(Wildcard)
def _wildcard(element: Wildcard, compiler: Any, **options: Any) -> str:
    """Write `Wildcard` as SQL, with the pattern that suits the database."""
    column, glob, like = element.clauses
    word, pattern = ("GLOB", glob) if compiler.dialect.name == "sqlite" else ("LIKE", like)
    return f"({compiler.process(column, **options)} {word} {compiler.process(pattern, **options)})"


class AnyOf(FunctionElement[bool]):
    """The condition that a text is in a list. The list is one parameter, since a statement can have only so many."""

    inherit_cache = True


@compiles(AnyOf)
def _any_of(element: AnyOf, compiler: Any, **options: Any) -> str:
    """Write `AnyOf` as SQL: the column is among the items of a JSON array."""
    column, listed = (compiler.process(clause, **options) for clause in element.clauses)
    if compiler.dialect.name == "sqlite":
        return f"({column} IN (SELECT value FROM json_each({listed})))"
    return f"({column} IN (SELECT json_array_elements_text(CAST({listed} AS json))))"


def path(column: ColumnElement[Any], term: Term) -> Where:
    """The condition that a path matches the term, in either normal form and with either slash.

    The corpus may have been filled on another system.
    """
    if not all(value.text.isascii() for value in term.values):
        column = func.normalize(column)
    values = tuple(map(_with_forward_slashes, term.values))
    return text(func.replace(column, "\\", "/"), replace(term, values=values))


def _with_forward_slashes(value: Value) -> Value:
    return replace(value, pieces=tuple(piece.replace("\\", "/") for piece in value.pieces))


def text(column: ColumnElement[Any], term: Term) -> Where:
    """The condition that the column matches one of the term's texts or wildcards, with case."""
    return _any(term, _texts(column, term, term.values))


def number(column: ColumnElement[Any], term: Term) -> Where:
    """The condition that a numeric column has one of the term's values: a number, a range, or `*` for any."""
    whole = []
    conditions = []
    for value in term.values:
        if re.fullmatch("[0-9]{1,15}", value.text):
            whole.append(int(value.text))
        elif re.fullmatch(_NUMBER, value.text):
            conditions.append(column == float(value.text))
        elif value.text == "*":
            conditions.append(column.is_not(None))
        elif (span := _range(column, term, value)) is not None:
            conditions.append(span)
        else:
            raise QueryError(f"{term.field} takes a number or a range such as 2..5, not '{value.text}'.")
    if whole:
        conditions.insert(0, among(whole, column))
    return _any(term, conditions)


def among(numbers: Iterable[int], column: ColumnElement[Any] = samples.c.id) -> Where:
    """The condition that the column, by default a sample's id, has one of these numbers.

    They go into the statement itself, so that there can be any number of them.
    """
    return column.in_(bindparam(None, list(numbers), BigInteger, expanding=True, literal_execute=True))


def text_or_range(column: ColumnElement[Any], term: Term) -> Where:
    """The condition that the column has one of the term's texts, or is in one of its ranges.

    An attribute is text, but a range compares those of its values that are numbers.
    """
    numeric = case((column.regexp_match(f"^{_NUMBER}$"), cast(column, Double)))
    texts = []
    spans = []
    for value in term.values:
        span = None if value.literal else _range(numeric, term, value)
        if span is None:
            texts.append(value)
        else:
            spans.append(span)
    return _any(term, _texts(column, term, texts) + spans)


def choice(column: ColumnElement[Any], term: Term, options: Sequence[str]) -> Where:
    """The condition that the column has one of the term's values, each of which must be in `options` or `*`."""
    for value in term.values:
        if value.text.lower() not in (*options, "*"):
            raise QueryError(f"{term.field} is one of {', '.join(options)}, not '{value.text}'.")
    chosen = [value.text.lower() for value in term.values]
    return column.in_(options if "*" in chosen else chosen)


def truth(condition: Where, term: Term) -> Where:
    """`condition` for the value yes, and its negation for no."""
    for value in term.values:
        if value.text.lower() not in TRUTH:
            raise QueryError(f"{term.field} is yes or no, not '{value.text}'.")
    answers = {TRUTH[value.text.lower()] for value in term.values}
    return or_(*(condition if answer else ~condition for answer in answers))


def _texts(column: ColumnElement[Any], term: Term, values: Sequence[Value]) -> list[Where]:
    """The conditions that together match `values` as text: one for all exact values, and one for each wildcard.

    `values` are some or all of those of `term`, which only gives its field's name to an error.
    """
    exact = [value.text for value in values if not value.wild]
    if len(exact) > MAX_VALUES:
        raise QueryError(f"{term.field} is given more than {MAX_VALUES:,} values. Use a wildcard, or select by id.")
    listed: Where
    if len(exact) <= FEW:
        listed = column.in_(exact)
    else:
        listed = AnyOf(column, to_json(exact)).as_comparison(left_index=1, right_index=2)
    conditions: list[Where] = [listed] if exact else []
    conditions += [Wildcard.of(column, value.pieces) for value in values if value.wild]
    return conditions


def is_range(value: Value) -> bool:
    """True if `text_or_range` takes the value as a range of numbers, and not as text."""
    return not value.literal and value.text != ".." and _RANGE.fullmatch(value.text) is not None


def _range(column: ColumnElement[Any], term: Term, value: Value) -> Where | None:
    """The condition that `column` is in a range such as `2..5`, `2..` or `..5`, ends included.

    It is None if `value` is not a range. `term` only gives its field's name to an error.
    """
    match = _RANGE.fullmatch(value.text)
    if match is None or not any(match.groups()):
        return None
    low, high = (None if end is None else float(end) for end in match.groups())
    if low is not None and high is not None and low > high:
        raise QueryError(f"The range {term.field}={value.text} runs backwards. Write the smaller number first.")
    from_low = true() if low is None else column >= low
    up_to_high = true() if high is None else column <= high
    return and_(from_low, up_to_high)


def _any(term: Term, conditions: list[Where]) -> Where:
    """The OR of a term's conditions, which is false if there are none. Refuses too many of them."""
    if len(conditions) > MAX_ALTERNATIVES:
        raise QueryError(f"{term.field} is given more than {MAX_ALTERNATIVES} wildcards or ranges. Use fewer.")
    return or_(false(), *conditions)
