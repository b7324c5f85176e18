"""A table of results, and its spellings for a spreadsheet, a web page and a paper."""

import csv
import html
import io
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from inkdb.errors import InkdbError, UsageError
from inkdb.tables.reading import guarded
from inkdb.text.names import printable

_TEX_NAMES = {
    "\\": "backslash",
    "~": "asciitilde",
    "^": "asciicircum",
    "{": "braceleft",
    "}": "braceright",
    "<": "less",
    ">": "greater",
    "`": "asciigrave",
    "|": "bar",
}


class Percent(float):
    """A share from 0 to 1, which is printed in per cent."""

    @classmethod
    def of(cls, share: float | None) -> "Percent | None":
        return None if share is None else cls(share)


def markdown_text(text: str) -> str:
    """Escape a text so that Markdown and HTML show it as it is: `a*b` becomes `a&#42;b`."""
    return re.sub(r"[\\`*_\[\]<>|&#~$!]", lambda match: f"&#{ord(match[0])};", printable(text))


def tex_text(text: str) -> str:
    """Escape a text so that LaTeX prints it as it is."""
    spelt = []
    for letter in printable(text):
        if letter in _TEX_NAMES:
            spelt.append(f"\\text{_TEX_NAMES[letter]}{{}}")
        else:
            spelt.append(f"\\{letter}" if letter in "#$%&_" else letter)
    return "".join(spelt)


def data_frame(columns: Mapping[str, Sequence[Any]]) -> Any:
    """The columns as a pandas DataFrame."""
    try:
        import pandas
    except ImportError as error:
        raise InkdbError("This needs pandas. Install it with: pip install pandas") from error
    return pandas.DataFrame(columns)


@dataclass(frozen=True, repr=False)
class Table:
    """Rows of text, counts and shares. CSV and pandas have shares from 0 to 1, and the other forms per cent."""

    header: tuple[str, ...]
    rows: tuple[tuple[Any, ...], ...]

    def __repr__(self) -> str:
        return self.to_markdown()

    def to(self, format: str) -> str:
        """The table as `csv`, `markdown` or `latex`."""
        forms = {"csv": self.to_csv, "markdown": self.to_markdown, "latex": self.to_latex}
        if format not in forms:
            raise UsageError(f"A table comes as {', '.join(forms)}, not as '{format}'.")
        return forms[format]()

    def to_csv(self) -> str:
        """The table as CSV. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for row in (self.header, *self.rows):
            writer.writerow(guarded(printable(cell)) if isinstance(cell, str) else cell for cell in row)
        return text.getvalue()

    def to_markdown(self) -> str:
        """The table in Markdown, with columns of numbers aligned to the right."""
        header, *rows = self.spelt(markdown_text)
        rule = ["---:" if numeric else "---" for numeric in self.numeric()]
        return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))

    def to_latex(self) -> str:
        """A `tabular` with the rules of the booktabs package."""
        header, *rows = (" & ".join(row) + r" \\" for row in self.spelt(_tex_cell))
        columns = "".join("r" if numeric else "l" for numeric in self.numeric())
        start = [f"\\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule"]
        return "\n".join([*start, *rows, r"\bottomrule", r"\end{tabular}", ""])

    def to_pandas(self) -> Any:
        """The table as a pandas DataFrame. Its columns are named in lower case, with underscores for spaces."""
        names = (name.lower().replace(" ", "_") for name in self.header)
        return data_frame({name: [row[at] for row in self.rows] for at, name in enumerate(names)})

    def _repr_html_(self) -> str:
        """The table in HTML, which IPython asks for. `bdi` keeps right-to-left text from reordering its neighbours."""
        header, *rows = self.spelt(lambda text: f"<bdi>{html.escape(printable(text))}</bdi>")
        body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
        return f"<table><tr><th>{'</th><th>'.join(header)}</th></tr>{body}</table>"

    def numeric(self) -> list[bool]:
        """For each column, whether it has no text."""
        return [not any(isinstance(row[at], str) for row in self.rows) for at in range(len(self.header))]

    def spelt(self, escaped: Callable[[str], str]) -> list[list[str]]:
        """Return the header and then the rows, with each cell as text that has been passed through `escaped`."""
        return [[escaped(_cell(value)) for value in row] for row in (self.header, *self.rows)]


def _cell(value: object) -> str:
    """Return a value as it is printed: a share in per cent, a count with commas, and None as a dash."""
    if isinstance(value, Percent):
        return f"{value:.2%}"
    if isinstance(value, int):
        return f"{value:,}"
    return "-" if value is None else str(value)


def _tex_cell(text: str) -> str:
    """Escape a cell's text for LaTeX.

    After the end of a row, LaTeX would take [ or * for an option. It also joins dashes, and curls quotes.
    """
    spelt = tex_text(text).replace('"', r"\textquotedbl{}").replace("'", r"\textquotesingle{}")
    spelt = re.sub("-(?=-)", "-{}", spelt)  # -- becomes -{}-
    return f"{{{spelt}}}" if spelt.startswith(("[", "*")) else spelt
