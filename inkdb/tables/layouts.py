"""Files of labels in rows: what a page asks for, or what is to be collected."""

from pathlib import Path

from inkdb.errors import InputError
from inkdb.files.decoding import read_text
from inkdb.tables.reading import TABLE_SUFFIXES, read_table, without_indent
from inkdb.text.lookalikes import nfc_warnings
from inkdb.text.names import clean

SKIP = "--"  # in place of a label, for a position that is to be passed over
_SEPARATORS = {",": "commas", ";": "semicolons", "，": "commas", "、": "commas", "،": "commas"}


Rows = tuple[tuple[str, ...], ...]


def label_rows(path: str, notes: list[str] | None = None) -> Rows:
    """Read a text file or a table of labels, and return them row by row. Warnings are added to `notes`.

    Text has a line for each row, and no comments or quoting: `#` and `"` are labels too.
    """
    if Path(path).suffix.lower() in TABLE_SUFFIXES:
        return _checked(_table_rows(path, notes), path, notes)
    return typed_rows(read_text(path, notes), notes, path)


def typed_rows(text: str, notes: list[str] | None = None, name: str = "The layout") -> Rows:
    """Return the labels of a text row by row. Warnings are added to `notes`, and an error calls the text by `name`."""
    return _checked(_text_rows(text, name, notes), name, notes)


def rows_as_text(rows: Rows) -> str:
    return "\n".join(" ".join(row) for row in rows)


def _checked(rows: list[list[str]], path: str, notes: list[str] | None) -> Rows:
    """Return the rows with each label as it is stored, and refuse a layout that has none. `path` is for messages."""
    if not any(label != SKIP for row in rows for label in row):
        raise InputError(f"{path}: has no labels. Write a line for each row of the page, with spaces between labels.")
    if notes is not None:
        notes += nfc_warnings(label for row in rows for label in row)
    try:
        return tuple(tuple(clean(label, "label") for label in row) for row in rows)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _text_rows(text: str, path: str, notes: list[str] | None) -> list[list[str]]:
    """Split a text into rows of labels: at spaces, or at commas or semicolons if every row uses those.

    Reading such a separator adds a warning to `notes`. Rows that use one inconsistently are refused, in an error that
    begins with `path`.
    """
    rows = [line.split() for line in text.split("\n") if line.strip()]
    for sign, name in _SEPARATORS.items():
        parted = [_parted(row, sign) for row in rows]
        changed = sum(new is not None and new != old for old, new in zip(rows, parted, strict=True))
        if not changed:
            continue
        if None not in parted:
            if notes is not None:
                notes.append(f"its {name} were read as separators, not as parts of labels.")
            return [row for row in parted if row]
        # Some rows are not parted by the sign. That is fine if it is a label, and a mistake if it is a separator.
        parts_most_rows = changed >= len(rows) / 2
        follows_several_labels = any(_words_ending_in(sign, row) > 1 for row in rows)
        if parts_most_rows or follows_several_labels:
            odd_row = " ".join(rows[parted.index(None)])
            raise InputError(
                f"{path}: has {name} between the labels of some rows, but not as in "
                f"'{odd_row[:40]}'. Put only spaces between labels."
            )
    return rows


def _words_ending_in(sign: str, words: list[str]) -> int:
    """Count the words that have `sign` after some other text."""
    return sum(word.endswith(sign) and word != sign for word in words)


def _is_label_and_sign(word: str, sign: str) -> bool:
    """Whether a word is one label with `sign` after it, as `a,` is. The label may itself be the sign, as in `,,`."""
    return word.endswith(sign) and word[1:].count(sign) == 1


def _parted(words: list[str], sign: str) -> list[str] | None:
    """Return the row's labels if `sign` stands between every two, as in `a, b` and `a,b`. Otherwise None."""
    if len(words) > 1 and all(_is_label_and_sign(word, sign) for word in words[:-1]):
        return [word.removesuffix(sign) or word for word in words]
    if words == [sign]:
        return words
    labels = [label.strip() for label in " ".join(words).removesuffix(sign).split(sign)]
    if any(not label or " " in label for label in labels):
        return None
    # In `a , b` the comma may be a label itself. In `a ,b` and `a , b , c` it is a separator.
    is_attached = any(sign in word and word != sign for word in words)
    return labels if is_attached or len(words) == 1 or len(labels) > 2 else None


def _table_rows(path: str, notes: list[str] | None) -> list[list[str]]:
    """Read a table's rows of labels without its title and indent. An empty cell becomes `SKIP`."""
    rows = [row.cells for row in without_indent(read_table(path, notes=notes))]
    has_columns = any(len(row) > 1 for row in rows)
    # A lone phrase above the table is its title. One word could be a label, and is taken for one.
    while has_columns and _is_lone_phrase(rows[0]):
        del rows[0]
    return [_with_skips(row) for row in rows]


def _is_lone_phrase(cells: list[str]) -> bool:
    return len(cells) == 1 and " " in cells[0]


def _with_skips(cells: list[str]) -> list[str]:
    return [cell or SKIP for cell in cells]
