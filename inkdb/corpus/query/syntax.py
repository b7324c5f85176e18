"""Parses the query language. What the fields mean is in `fields`."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

from inkdb.errors import QueryError, UsageError
from inkdb.files.decoding import read_text
from inkdb.text.names import printable, storable

MAX_QUERY_LENGTH = 200_000  # characters
MAX_TERMS = 200
_QUOTED = r'"(?:[^"\\]|\\.)*"'  # "A B" or "\""
_WORD = re.compile(rf'(?:{_QUOTED}|[^\s"])+|"', re.DOTALL)  # writer="A B",w2; or a lone quote that is never closed
_VALUE = re.compile(rf'((?:{_QUOTED}|[^,"])*)(,|\Z)', re.DOTALL)  # one value, and the comma after it if there is one
_PIECE = re.compile(rf'{_QUOTED}|\*|[^"*]+', re.DOTALL)  # the value a*"b" has three: a, * and "b"
_TERM = re.compile(r'([^=!<>"]+)(!?=)(.*)', re.DOTALL)  # the field, = or !=, and the values
_PATH = re.compile(  # the start of a term that has a path
    r"(?i:source)!?="  # source=scans/a.png
    r"|[^=]+=(.*,)?@"  # id=@ids.txt or id=1,@ids.txt
)


@dataclass(frozen=True)
class Value:
    """One value of a term, as the texts between its wildcards.

    `literal` means that it was quoted, so `..` in it is no range.
    """

    pieces: tuple[str, ...]
    literal: bool = False

    @property
    def text(self) -> str:
        return "*".join(self.pieces)

    @property
    def wild(self) -> bool:
        """True if the value has a wildcard."""
        return len(self.pieces) > 1


@dataclass(frozen=True)
class Term:
    """One FIELD=VALUES of a query. It matches if any of the values does, or with `negated` (`!=`) if none does."""

    field: str
    values: tuple[Value, ...]
    negated: bool = False


@dataclass(frozen=True)
class Query:
    """A parsed query. A sample matches when it meets every term of any one group."""

    text: str
    groups: tuple[tuple[Term, ...], ...]

    def names(self, *fields: str) -> bool:
        """True if any term is about one of these fields."""
        return any(term.field in fields for group in self.groups for term in group)

    def without(self, unwanted: Callable[[Term], bool]) -> "Query":
        """The query without the terms for which `unwanted` is true. Its `text` stays as it was."""
        groups = []
        for group in self.groups:
            groups.append(tuple(term for term in group if not unwanted(term)))
        return Query(self.text, tuple(groups))


def as_text(query: object) -> str:
    """The query, refused if a program gave something else in its place."""
    if not isinstance(query, str):
        raise UsageError(f"A query is text, such as 'writer=w01', not {type(query).__name__}.")
    return query


def parse(text: str) -> Query:
    """Parse a query into groups of terms. A sample matches if it meets every term of any one group."""
    if len(as_text(text)) > MAX_QUERY_LENGTH:
        raise QueryError(
            f"The query is longer than {MAX_QUERY_LENGTH:,} characters. List values in a file: id=@ids.txt"
        )
    if storable(text) != text:
        raise QueryError(f"The query '{printable(text)}' has bytes that are not text. Type it in UTF-8.")
    words = _words(unicodedata.normalize("NFC", text))
    if '"' in words:
        raise QueryError(f'The query {text} has a " that is never closed. The label " itself is written "\\"".')
    if len(words) > MAX_TERMS:
        raise QueryError(f"The query has more than {MAX_TERMS} terms. Join values with commas: id=1,2,3")
    groups: list[list[Term]] = [[]]
    for word in words:
        if word.lower() == "or":
            groups.append([])
        elif word.lower() != "and":
            groups[-1].append(_term(word))
    if words and not all(groups):
        raise QueryError(f"The query '{text}' needs a term on both sides of `or`, as in: class=a or writer=w01")
    return Query(text.strip(), tuple(map(tuple, groups)))


def names_a_file(text: str) -> bool:
    """Whether the query would read values from a file, as `id=@ids.txt` does. This reads nothing."""
    words = _words(unicodedata.normalize("NFC", text[:MAX_QUERY_LENGTH]))
    for term in filter(None, map(_TERM.fullmatch, words)):
        _, _, values = term.groups()
        if any(re.match("'?@.", value) for value, _ in _VALUE.findall(values)):  # @ids.txt or '@ids.txt'
            return True
    return False


def _words(text: str) -> list[str]:
    """Split a query at the spaces outside quotes.

    A path may have spaces without quotes: `source=my scans/a.png` is one word, since `scans/a.png` is not a term.
    """
    words: list[str] = []
    end = 0
    for match in _WORD.finditer(text):
        word = match[0]
        follows_path = words and _PATH.match(words[-1])
        stands_alone = word.lower() in ("and", "or", '"') or _TERM.fullmatch(word)
        if follows_path and not stands_alone:
            words[-1] += text[end : match.end()]
        else:
            words.append(word)
        end = match.end()
    return words


def quote(value: str) -> str:
    """A value written so that a query takes it literally."""
    has_no_special_characters = re.fullmatch(r"""[^\s"'*,@\\]+""", value)
    if has_no_special_characters and ".." not in value:
        return value
    return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _term(word: str) -> Term:
    """Parse one word of a query: FIELD=VALUES or FIELD!=VALUES. A value `@PATH` stands for that file's lines."""
    match = _TERM.fullmatch(word)
    if match is None:
        if re.search("[<>]", word):
            raise QueryError(f"'{word}' is not a term. Write a range, with its ends included: strokes=2.. or id=..90")
        example = f"id={word}" if word.isdigit() else "class=a"
        raise QueryError(
            f"'{word}' is not a term. Write FIELD=VALUE without spaces, as in {example}; "
            """a value with a space needs double quotes, as in writer='"A B"'."""
        )
    field, operator, rest = match.groups()
    # Drop single quotes that were meant for a shell, as in writer='w*'. But class=',a,' lists the label ' itself.
    if len(rest) > 2 and rest[0] == rest[-1] == "'" and rest[1] != ",":
        rest = rest[1:-1]
    values: list[Value] = []
    for value, comma in _VALUE.findall(rest):
        if not value:
            raise QueryError(f"""'{word}' has an empty value. A comma as a value needs double quotes: class='","'""")
        if re.match("@.", value):
            path = _value(value.removeprefix("@")).text
            values += _from_file(path)
        else:
            values.append(_value(value))
        if not comma:
            break
    field = field.lower()
    return Term("class" if field == "label" else field, tuple(values), operator == "!=")


def _value(text: str) -> Value:
    """Parse one value: split it at each `*` outside double quotes, and remove the quotes and their escapes."""
    pieces = [""]
    for piece in _PIECE.findall(text):
        if piece == "*":
            pieces.append("")
        elif piece[0] == '"':
            pieces[-1] += re.sub(r'\\(["\\])', r"\1", piece[1:-1])
        else:
            pieces[-1] += piece
    return Value(tuple(pieces), '"' in text)


def _from_file(path: str) -> list[Value]:
    """A literal value for each distinct line of the file that is not blank."""
    lines = [line.strip() for line in unicodedata.normalize("NFC", read_text(path)).split("\n")]
    if not any(lines):
        raise QueryError(f"{path}: has no values. Write one on each line.")
    return [Value((line,), literal=True) for line in dict.fromkeys(lines) if line]
