"""Builds the page. It has no script: a cell is a link to its samples, and every text in it is escaped.

An outcome is a sample's label beside the run's guesses for it, which `predicted` has best first. A panel shows some
samples, and is hidden until a link opens it.
"""

import base64
import html
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import cv2

from inkdb.corpus.db.database import Database
from inkdb.corpus.query.contents import contents
from inkdb.corpus.runs.read import Outcome
from inkdb.errors import InputError, UsageError
from inkdb.experiments.reports import Report, Score
from inkdb.imaging.draw import picture
from inkdb.text.names import counted, percent, printable

MOST_CLASSES = 40  # in the matrix
MOST_PAIRS = 50
MOST_SHOWN = 60  # samples in a panel
MOST_RIGHT_SHOWN = 12  # in a panel of samples that were read correctly
LEAST_SHOWN = 2  # in a panel, even where that gives the page too many pictures
MOST_PICTURES = 5000  # on the page
LEAST_OPACITY = 0.15  # of a cell with mistakes
OPACITY_RANGE = 0.6  # what the worst cell has on top of that
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"

Pair = tuple[str, str]
"""A label and a prediction, which is a cell of the confusion matrix."""


class _Panel(NamedTuple):
    """Samples that a link opens. `title` is HTML."""

    anchor: str
    title: str
    outcomes: Sequence[Outcome]


def _text(value: object) -> str:
    """Return a value as escaped HTML, isolated so that right-to-left text does not reorder its neighbours."""
    return f"<bdi>{html.escape(printable(str(value)))}</bdi>"


def write_page(database: Database, report: Report, outcomes: Sequence[Outcome], path: Path) -> None:
    """Write the report as one web page, with pictures of the samples behind its figures.

    `report` has a run's scores, and `outcomes` has the label and the prediction of each sample that they were made
    from.
    """
    if path.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"{path}: the report is a web page. Give it a name that ends in .html.")
    try:
        path.write_text(_page(database, report, outcomes), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Check that its folder exists.") from error


def _page(database: Database, report: Report, outcomes: Sequence[Outcome]) -> str:
    """The page's HTML: the headline, the confusion matrix, the tables, and the panels of samples they link to."""
    cells: dict[Pair, list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        if outcome.part == "test" and outcome.label is not None:
            cells[outcome.label, outcome.predicted[0]].append(outcome)
    classes = matrix_classes(report)
    most_confused = [(pair.label, pair.predicted) for pair in report.confusions[:MOST_PAIRS]]
    in_matrix = [pair for pair in cells if set(pair) <= set(classes)]
    linked = dict.fromkeys([*most_confused, *in_matrix])
    anchors = {pair: f"cell-{number}" for number, pair in enumerate(linked)}
    panels = [
        _Panel(anchor, f"{_text(label)} read as {_text(guess)}", cells[label, guess])
        for (label, guess), anchor in anchors.items()
    ]
    by_fold = {str(fold): score for fold, score in enumerate(report.folds)}
    tables = [
        _confusions(most_confused, cells, anchors) if most_confused else "",
        _scores("fold", by_fold, panels, mistakes={}) if len(by_fold) > 1 else "",
        _scores("writer", report.by_writer, panels, _mistakes_by(cells, lambda outcome: outcome.writer)),
        _scores("class", report.by_class, panels, _mistakes_by(cells, lambda outcome: outcome.label)),
        f"<section><h2>Groups</h2>{report.table()._repr_html_()}</section>" if report.groups else "",
    ]
    return "\n".join(
        [
            f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{html.escape(printable(report.run))}</title>',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<style>{files(__package__).joinpath('style.css').read_text('utf-8')}</style>",
            *_headline(report),
            *_matrix(classes, cells, anchors, len(report.by_class)),
            f'<div class="tables">{"".join(tables)}</div>',
            *_panels(database, panels),
            "</html>\n",
        ]
    )


def _headline(report: Report) -> Iterator[str]:
    """The HTML of the run's title, main figures and notes."""
    settings = ", ".join(f"{name}={'auto' if value is None else value}" for name, value in report.parameters.items())
    split = f" on {_text(report.split)}" if report.split else ""
    yield f"<h1>Run {_text(report.run)}</h1><p>{_text(report.model)}{split}. {_text(settings)}</p>"
    figures = {"Accuracy": percent(report.accuracy)}
    if report.interval:
        figures[f"95% interval, over {report.resampled}"] = " to ".join(map(percent, report.interval))
    figures |= {"Top 5": percent(report.top5), "Macro F1": percent(report.macro_f1), "Tested": f"{report.tested:,}"}
    items = "".join(f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in figures.items())
    yield f"<dl>{items}</dl>"
    scored_on = f"Scored on: {report.query}" if report.query else ""
    for note in (scored_on, *report.notes, report.since_training):
        if note:
            yield f"<p>{_text(note)}</p>"


def matrix_classes(report: Report) -> list[str]:
    """All the classes, or where there are many, those of the most confused pairs.

    `report.confusions` has the pairs of a label and a wrong prediction, the commonest first.
    """
    every = {*report.by_class, *(pair.predicted for pair in report.confusions)}
    if len(every) <= MOST_CLASSES:
        return sorted(every)
    chosen: set[str] = set()
    for pair in report.confusions:
        if len(chosen | {pair.label, pair.predicted}) <= MOST_CLASSES:
            chosen |= {pair.label, pair.predicted}
    return sorted(chosen) or sorted(every)[:MOST_CLASSES]


def _matrix(
    classes: list[str], cells: Mapping[Pair, list[Outcome]], anchors: Mapping[Pair, str], total: int
) -> Iterator[str]:
    """The HTML of the confusion matrix for `classes`, out of `total` classes.

    `cells` has the outcomes, and `anchors` the id of the panel, for each pair of a label and a prediction.
    """
    note = f" These are the {len(classes)} most confused of {total:,} classes." if len(classes) < total else ""
    yield f"<h2>Confusions</h2><p>Rows are labels, and columns predictions. A cell opens its samples.{note}</p>"
    worst = max((len(outcomes) for (label, guess), outcomes in cells.items() if label != guess), default=1)
    yield '<div class="scroll"><table class="matrix">'
    yield f"<tr><th></th>{''.join(f'<th>{_text(name)}</th>' for name in classes)}</tr>"
    for label in classes:
        row = [f"<tr><th>{_text(label)}</th>"]
        for guess in classes:
            count = len(cells.get((label, guess), ()))
            if not count:
                row.append("<td></td>")
                continue
            opacity = LEAST_OPACITY + OPACITY_RANGE * (count / worst) ** 0.5
            colour = "40 160 80 / .2" if label == guess else f"225 60 40 / {opacity:.2f}"
            row.append(f'<td style="background: rgb({colour})"><a href="#{anchors[label, guess]}">{count}</a></td>')
        yield "".join(row) + "</tr>"
    yield "</table></div>"


def _confusions(pairs: Sequence[Pair], cells: Mapping[Pair, list[Outcome]], anchors: Mapping[Pair, str]) -> str:
    """The HTML of the table of the most confused `pairs`. Each links to its panel.

    `cells` has the outcomes, and `anchors` the id of the panel, for each pair of a label and a prediction.
    """
    rows = []
    for label, guess in pairs:
        link = f'<a href="#{anchors[label, guess]}">{_text(label)}</a>'
        rows.append([link, _text(guess), f"{len(cells[label, guess]):,}"])
    return _table("Most confused", ("class", "read as", "times"), rows)


def _table(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return the HTML of a titled table. The cells are HTML already, and each row's first is its heading."""
    head = "".join(f"<th>{header}</th>" for header in headers)
    body = ""
    for name, *values in rows:
        cells = "".join(f"<td>{value}</td>" for value in values)
        body += f"<tr><th>{name}</th>{cells}</tr>"
    return f'<section><h2>{title}</h2><div class="scroll"><table><tr>{head}</tr>{body}</table></div></section>'


def _mistakes_by(
    cells: Mapping[Pair, list[Outcome]], key: Callable[[Outcome], str | None]
) -> dict[str | None, list[Outcome]]:
    """The wrong outcomes, sorted, in groups by `key`."""
    mistakes: list[Outcome] = []
    for (label, guess), outcomes in cells.items():
        if label != guess:
            mistakes += outcomes
    groups = defaultdict(list)
    for outcome in sorted(mistakes):
        groups[key(outcome)].append(outcome)
    return groups


def _scores(
    noun: str, scores: Mapping[str, Score], panels: list[_Panel], mistakes: Mapping[str | None, list[Outcome]]
) -> str:
    """Return the HTML of a table of `scores`, the worst first. `noun` says what they are of: fold, writer or class.

    A name that has `mistakes` links to a new panel of them, which is appended to `panels`.
    """
    rows = []
    for number, (name, score) in enumerate(sorted(scores.items(), key=lambda item: item[1].accuracy or 0)):
        shown = _text(name)
        if name in mistakes:
            panels.append(_Panel(f"{noun}-{number}", f"Mistakes for the {noun} {shown}", mistakes[name]))
            shown = f'<a href="#{panels[-1].anchor}">{shown}</a>'
        rows.append([shown, percent(score.accuracy), f"{score.wrong:,}", f"{score.tested:,}"])
    return _table(f"By {noun}", (noun, "accuracy", "wrong", "tested"), rows) if scores else ""


def _most_in_a_panel(panels: Sequence[_Panel]) -> int:
    """How many samples each panel may show, so that the page has at most `MOST_PICTURES`."""
    sizes = Counter(len(panel.outcomes) for panel in panels)
    for most in range(MOST_SHOWN, LEAST_SHOWN, -1):
        pictures = sum(min(size, most) * count for size, count in sizes.items())
        if pictures <= MOST_PICTURES:
            return most
    return LEAST_SHOWN


def _panels(database: Database, panels: Sequence[_Panel]) -> Iterator[str]:
    """The HTML of the panels of samples."""
    most = _most_in_a_panel(panels)
    for anchor, title, outcomes in panels:
        limit = min(most, MOST_RIGHT_SHOWN) if outcomes[0].right else most
        shown = outcomes[:limit]
        rest = f", of which the first {len(shown)}" if len(shown) < len(outcomes) else ""
        yield f'<section class="cell" id="{anchor}"><a href="#closed">Close</a>'
        yield f"<h3>{title} <small>{counted(len(outcomes), 'sample')}{rest}</small></h3>"
        with database.read() as connection:
            data = list(contents(connection, [outcome.sample_id for outcome in shown]))
        for outcome, item in zip(shown, data, strict=True):
            dark_on_light = 255 - picture(item)
            _, encoded = cv2.imencode(".png", dark_on_light)
            png = base64.b64encode(encoded.tobytes()).decode()
            caption = f"id={outcome.sample_id}<br>{_text(outcome.writer or '')}"
            if not anchor.startswith("cell"):  # a cell's title says this already
                caption += f"<br>{_text(outcome.label)} as {_text(outcome.predicted[0])}"
            yield f'<figure><img alt="" src="data:image/png;base64,{png}"><figcaption>{caption}</figcaption></figure>'
        yield "</section>"
