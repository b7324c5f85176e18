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
_NUMBER = r"[-+]?(?:[0-9]{1,15}(?:\.[0-9]+)?|\.[0-9]+)"
_RANGE = re.compile(rf"({_NUMBER})?\.\.({_NUMBER})?")
TRUTH = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


class Wildcard(FunctionElement[bool]):
    """Text against pieces with anything between them. SQLite's LIKE takes `a` for `A`, so there it is GLOB."""

    inherit_cache = True

    @classmethod
    def of(cls, column: ColumnElement[Any], pieces: Sequence[str]) -> Where:
        """The condition that `column` consists of these literal `pieces`, with any text between them."""
        if sum(map(len, pieces)) > MAX_NAME_LENGTH or len(pieces) > MAX_ALTERNATIVES:
            raise QueryError(
                f"A value with wildcards is at most {MAX_NAME_LENGTH:,} long, with {MAX_ALTERNATIVES} of them."
            )
        glob = "*".join(re.sub(r"[*?[]", r"[\g<0>]", piece) for piece in pieces)
        like = "%".join(re.sub(r"[%_\\]", r"\\\g<0>", piece) for piece in pieces)
        return cls(column, glob, like).as_comparison(1, 2)


@compiles(Wildcard)
def _wildcard(element: Wildcard, compiler: Any, **options: Any) -> str:
    column, glob, like = element.clauses
    word, pattern = ("GLOB", glob) if compiler.dialect.name == "sqlite" else ("LIKE", like)
    return f"({compiler.process(column, **options)} {word} {compiler.process(pattern, **options)})"


class AnyOf(FunctionElement[bool]):
    """Text against a list that is one parameter, since a statement can have only so many."""

    inherit_cache = True


@compiles(AnyOf)
def _any_of(element: AnyOf, compiler: Any, **options: Any) -> str:
    """Write `AnyOf` as SQL: the column is among the items of a JSON array."""
    column, listed = (compiler.process(clause, **options) for clause in element.clauses)
    if compiler.dialect.name == "sqlite":
        return f"({column} IN (SELECT value FROM json_each({listed})))"
    return f"({column} IN (SELECT json_array_elements_text(CAST({listed} AS json))))"


def path(column: ColumnElement[Any], term: Term) -> Where:
    """In either normal form, and with either slash: the corpus may have been filled on another system."""
    if not all(value.text.isascii() for value in term.values):
        column = func.normalize(column)
    values = tuple(replace(value, pieces=tuple(p.replace("\\", "/") for p in value.pieces)) for value in term.values)
    return text(func.replace(column, "\\", "/"), replace(term, values=values))


def text(column: ColumnElement[Any], term: Term) -> Where:
    """Exact, with case."""
    return _any(term, _texts(column, term, term.values))


def number(column: ColumnElement[Any], term: Term) -> Where:
    """The condition that a numeric column has one of the term's values: a number, a range, or `*` for any."""
    whole, others = [], []
    for value in term.values:
        if re.fullmatch("[0-9]{1,15}", value.text):
            whole.append(int(value.text))
        elif re.fullmatch(_NUMBER, value.text):
            others.append(column == float(value.text))
        elif value.text == "*":
            others.append(column.is_not(None))
        elif (span := _range(column, term, value)) is not None:
            others.append(span)
        else:
            raise QueryError(f"{term.field} takes a number or a range such as 2..5, not '{value.text}'.")
    return _any(term, ([among(whole, column)] if whole else []) + others)


def among(numbers: Iterable[int], column: ColumnElement[Any] = samples.c.id) -> Where:
    """The integers go into the statement itself, so that a list of ids can be of any length."""
    return column.in_(bindparam(None, list(numbers), BigInteger, expanding=True, literal_execute=True))


def text_or_range(column: ColumnElement[Any], term: Term) -> Where:
    """The condition that the column has one of the term's texts, or is in one of its ranges.

    An attribute is text, but a range compares those of its values that are numbers.
    """
    numeric = case((column.regexp_match(f"^{_NUMBER}$"), cast(column, Double)))
    spans = [(value, None if value.literal else _range(numeric, term, value)) for value in term.values]
    texts = _texts(column, term, [value for value, span in spans if span is None])
    return _any(term, texts + [span for _, span in spans if span is not None])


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
    return or_(*(condition if wanted else ~condition for wanted in {TRUTH[v.text.lower()] for v in term.values}))


def _texts(column: ColumnElement[Any], term: Term, values: Sequence[Value]) -> list[Where]:
    """The conditions that together match `values` as text: one for all exact values, and one for each wildcard."""
    exact = [value.text for value in values if not value.wild]
    if len(exact) > MAX_VALUES:
        raise QueryError(f"{term.field} is given more than {MAX_VALUES:,} values. Use a wildcard, or select by id.")
    listed = column.in_(exact) if len(exact) <= FEW else AnyOf(column, to_json(exact)).as_comparison(1, 2)
    conditions: list[Where] = [listed] if exact else []
    conditions += [Wildcard.of(column, value.pieces) for value in values if value.wild]
    return conditions


def _range(column: ColumnElement[Any], term: Term, value: Value) -> Where | None:
    """The condition for a range such as `2..5`, `2..` or `..5`, ends included. None if `value` is not a range."""
    found = _RANGE.fullmatch(value.text)
    if found is None or not any(found.groups()):
        return None
    low, high = (None if end is None else float(end) for end in found.groups())
    if low is not None and high is not None and low > high:
        raise QueryError(f"The range {term.field}={value.text} runs backwards. Write the smaller number first.")
    return and_(true() if low is None else column >= low, true() if high is None else column <= high)


def _any(term: Term, conditions: list[Where]) -> Where:
    if len(conditions) > MAX_ALTERNATIVES:
        raise QueryError(f"{term.field} is given more than {MAX_ALTERNATIVES} wildcards or ranges. Use fewer.")
    return or_(false(), *conditions)
