"""Builds the page. It has no script: a cell is a link to its samples, and every text in it is escaped."""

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
MOST_SHOWN, MOST_RIGHT_SHOWN, MOST_PICTURES = 60, 12, 5000
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"

Pair = tuple[str, str]


class _Panel(NamedTuple):
    """Samples that a link opens. `title` is HTML."""

    anchor: str
    title: str
    outcomes: Sequence[Outcome]


def _text(value: object) -> str:
    return f"<bdi>{html.escape(printable(str(value)))}</bdi>"


def write_page(database: Database, report: Report, outcomes: Sequence[Outcome], path: Path) -> None:
    """Write the report as one web page, with pictures of the samples behind its figures."""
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
    pairs = [(pair.label, pair.predicted) for pair in report.confusions[:MOST_PAIRS]]
    linked = dict.fromkeys([*pairs, *(pair for pair in cells if set(pair) <= set(classes))])
    anchors = {pair: f"cell-{number}" for number, pair in enumerate(linked)}
    panels = [
        _Panel(anchor, f"{_text(pair[0])} read as {_text(pair[1])}", cells[pair]) for pair, anchor in anchors.items()
    ]
    rows = ([f'<a href="#{anchors[p]}">{_text(p[0])}</a>', _text(p[1]), f"{len(cells[p]):,}"] for p in pairs)
    tables = [
        _table("Most confused", ("class", "read as", "times"), rows) if pairs else "",
        _scores(
            "fold",
            {str(fold): score for fold, score in enumerate(report.folds)} if len(report.folds) > 1 else {},
            panels,
            {},
        ),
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
    yield f"<dl>{''.join(f'<div><dt>{name}</dt><dd>{value}</dd></div>' for name, value in figures.items())}</dl>"
    for note in filter(None, (report.query and f"Scored on: {report.query}", *report.notes, report.since_training)):
        yield f"<p>{_text(note)}</p>"


def matrix_classes(report: Report) -> list[str]:
    """All the classes, or where there are many, those of the most confused pairs."""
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
            colour = "40 160 80 / .2" if label == guess else f"225 60 40 / {0.15 + 0.6 * (count / worst) ** 0.5:.2f}"
            link = f'<td style="background: rgb({colour})"><a href="#{anchors.get((label, guess))}">{count}</a></td>'
            row.append(link if count else "<td></td>")
        yield "".join(row) + "</tr>"
    yield "</table></div>"


def _table(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{header}</th>" for header in headers)
    body = "".join(f"<tr><th>{row[0]}</th>{''.join(f'<td>{cell}</td>' for cell in row[1:])}</tr>" for row in rows)
    return f'<section><h2>{title}</h2><div class="scroll"><table><tr>{head}</tr>{body}</table></div></section>'


def _mistakes_by(
    cells: Mapping[Pair, list[Outcome]], key: Callable[[Outcome], str | None]
) -> dict[str | None, list[Outcome]]:
    """The wrong outcomes, sorted, in groups by `key`."""
    found = defaultdict(list)
    for outcome in sorted(
        outcome for (label, guess), outcomes in cells.items() if label != guess for outcome in outcomes
    ):
        found[key(outcome)].append(outcome)
    return found


def _scores(
    noun: str, scores: Mapping[str, Score], panels: list[_Panel], mistakes: Mapping[str | None, list[Outcome]]
) -> str:
    """A table, the worst first. For each row that has `mistakes`, a panel is added that the row opens."""
    rows = []
    for number, (name, score) in enumerate(sorted(scores.items(), key=lambda item: item[1].accuracy or 0)):
        shown = _text(name)
        if name in mistakes:
            panels.append(_Panel(f"{noun}-{number}", f"Mistakes for the {noun} {shown}", mistakes[name]))
            shown = f'<a href="#{panels[-1].anchor}">{shown}</a>'
        rows.append([shown, percent(score.accuracy), f"{score.wrong:,}", f"{score.tested:,}"])
    return _table(f"By {noun}", (noun, "accuracy", "wrong", "tested"), rows) if scores else ""


def _panels(database: Database, panels: Sequence[_Panel]) -> Iterator[str]:
    """The HTML of the panels of samples. Each shows fewer if the page would have too many pictures."""
    most = MOST_SHOWN
    sizes = Counter(len(panel.outcomes) for panel in panels)
    while most > 2 and sum(min(size, most) * count for size, count in sizes.items()) > MOST_PICTURES:
        most -= 1
    for anchor, title, outcomes in panels:
        shown = outcomes[: min(most, MOST_RIGHT_SHOWN) if outcomes[0].right else most]
        rest = f", of which the first {len(shown)}" if len(shown) < len(outcomes) else ""
        yield f'<section class="cell" id="{anchor}"><a href="#closed">Close</a>'
        yield f"<h3>{title} <small>{counted(len(outcomes), 'sample')}{rest}</small></h3>"
        with database.read() as connection:
            data = list(contents(connection, [outcome.sample_id for outcome in shown]))
        for outcome, item in zip(shown, data, strict=True):
            png = base64.b64encode(cv2.imencode(".png", 255 - picture(item))[1].tobytes()).decode()
            caption = f"id={outcome.sample_id}<br>{_text(outcome.writer or '')}"
            if not anchor.startswith("cell"):
                caption += f"<br>{_text(outcome.label)} as {_text(outcome.predicted[0])}"
            yield f'<figure><img alt="" src="data:image/png;base64,{png}"><figcaption>{caption}</figcaption></figure>'
        yield "</section>"
