"""Draws the figures. Only this module and `shaped_labels.py` load matplotlib.

Labels and writers' names may be in any script, so `label_rows` and `label_columns` draw them in place of tick labels.
Both return the room that they took, in points.
"""

import io
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from inkdb.errors import UsageError
from inkdb.experiments.reports import Report
from inkdb.recognition.metrics import wilson
from inkdb.recognition.recipes import spelt
from inkdb.report.shaped_labels import POINTS_PER_INCH, label_columns, label_rows
from inkdb.text.names import natural

CELL = 0.3  # inches
ROW = 0.2  # inches
X_AXIS_ROOM = 0.9  # inches, in the figure of writers
LEAST_ROWS = 4  # that it has room for, however few the writers
MOST_WRITERS = 60  # who are named
LOG_RANGE = 8  # a curve whose values span more than this factor gets a logarithmic axis
LEAST_SIDE = 2.5  # inches, of a confusion matrix
DARK_SHARE = 0.35  # a cell with more of its label's samples is dark, and gets white figures
BLUE = "#1f5fa8"
GREY = "#666666"
# The settings that a learning curve varies, with their names on its axis.
_CURVE_AXES = {"writers": "Training writers", "per_class": "Training samples of each class"}


class ShownFigure(Figure):
    """A figure that a notebook can show without pyplot."""

    def _repr_png_(self) -> bytes:
        """The picture that IPython asks for."""
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=110)
        return png.getvalue()


def _axes(width: float, height: float) -> tuple[Figure, Axes]:
    """Return a new figure of this size in inches, and its only axes."""
    figure = ShownFigure((width, height), layout="constrained")
    axes = figure.add_subplot()
    axes.tick_params(labelsize=9)
    return figure, axes


def confusion(report: Report, classes: Sequence[str]) -> Figure:
    """Counts of each label and prediction, shaded by their share of the label's samples."""
    place = {label: at for at, label in enumerate(classes)}
    counts = np.zeros((len(classes), len(classes)), int)
    tested = np.ones(len(classes))
    for label in place.keys() & report.by_class.keys():
        score = report.by_class[label]
        counts[place[label], place[label]] = score.tested - score.wrong
        tested[place[label]] = score.tested
    for pair in report.confusions:
        if pair.label in place and pair.predicted in place:
            counts[place[pair.label], place[pair.predicted]] = pair.count
    shares = counts / tested[:, None]
    side = max(CELL * len(classes), LEAST_SIDE)
    figure, axes = _axes(side + 1, side + 1)
    edges = np.arange(len(classes) + 1) - 0.5
    axes.pcolormesh(edges, edges, shares, cmap="Blues", norm=PowerNorm(gamma=0.5, vmin=0, vmax=1))
    axes.invert_yaxis()
    axes.set_aspect("equal")
    for row, column in zip(*np.nonzero(counts), strict=True):
        colour = "white" if shares[row, column] > DARK_SHARE else "black"
        axes.text(column, row, str(counts[row, column]), ha="center", va="center", fontsize=7, color=colour)
    left = label_rows(axes, classes)
    below = label_columns(axes, classes, side / len(classes) * POINTS_PER_INCH)
    # The fixed extra inches are for the axes' titles.
    figure.set_size_inches(side + 0.5 + left / POINTS_PER_INCH, side + 0.7 + below / POINTS_PER_INCH)
    axes.set_ylabel("Label", labelpad=left)
    axes.set_xlabel("Prediction", labelpad=below)
    if len(classes) < len(report.by_class):
        axes.set_title(f"The {len(classes)} most confused of {len(report.by_class):,} classes", fontsize=10)
    return figure


def by_writer(report: Report) -> Figure:
    """Each writer's accuracy with Wilson's interval, the worst at the top. Very many writers are not named."""
    if not report.by_writer:
        raise UsageError(f"No writer is known for the test samples of {report.run}.")
    ranked = sorted(report.by_writer.items(), key=lambda item: (item[1].accuracy, natural(item[0])))
    spans = 100 * np.array([wilson(score.tested - score.wrong, score.tested) for _, score in ranked])
    rows = np.arange(len(ranked))
    rows_of_room = min(max(len(ranked), LEAST_ROWS), MOST_WRITERS)
    figure, axes = _axes(width=5, height=X_AXIS_ROOM + ROW * rows_of_room)
    axes.hlines(rows, *spans.T, color=BLUE, alpha=0.4)
    axes.plot([100 * (score.accuracy or 0) for _, score in ranked], rows, "o", color=BLUE, markersize=4)
    axes.axvline(100 * (report.accuracy or 0), color=GREY, linestyle="--", linewidth=0.8)
    axes.set_ylim(len(ranked) - 0.4, -0.6)  # row 0 at the top, and 0.6 of a row spare at each end
    axes.set_xlabel("Accuracy (%), with 95% intervals. Dashed: all writers")
    if len(ranked) <= MOST_WRITERS:
        axes.set_ylabel("Writer", labelpad=label_rows(axes, [writer for writer, _ in ranked]))
    else:
        axes.set_ylabel("Writers, from the worst")
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def curve(reports: Sequence[Report]) -> Figure:
    """Accuracy against the setting that varies, with a line for each recipe and each value of any other setting."""
    settings = [_settings(report) for report in reports]
    varying = _varying(reports, settings)
    if not varying:
        raise UsageError("These runs differ in no setting. Make a curve with `inkdb train --sweep` or `--curve`.")
    along, *others = varying
    lines = _lines(reports, settings, along, others)
    values = list(dict.fromkeys(value for line in lines.values() for value in line))
    numeric = all(isinstance(value, Real) for value in values)
    places = {value: value if numeric else at for at, value in enumerate(values)}
    figure, axes = _axes(width=5, height=3.4)
    for name, line in lines.items():
        _draw_line(axes, name, {places[value]: runs for value, runs in line.items()})
    if numeric and 0 < min(values) < max(values) / LOG_RANGE:
        axes.set_xscale("log")
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xticks(list(places.values()), list(map(str, places)), parse_math=False)
    axes.set_xlabel(_CURVE_AXES.get(along, along))
    axes.set_ylabel("Test accuracy (%), with 95% intervals")
    axes.legend(frameon=False, fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def _lines(
    reports: Sequence[Report], settings: Sequence[Mapping[str, Any]], along: str, others: Sequence[str]
) -> dict[str, dict[Any, list[Report]]]:
    """Group the runs into lines by their recipe and `others` settings, and within a line by their value of `along`.

    `settings` has a mapping for each of `reports`. `along` names the setting on the x axis, and runs without it are
    left out. The result's keys are the lines' names in the legend.
    """
    lines: dict[str, dict[Any, list[Report]]] = defaultdict(lambda: defaultdict(list))
    for report, run_settings in zip(reports, settings, strict=True):
        if along not in run_settings:
            continue
        other_settings = [f"{key}={spelt(run_settings[key])}" for key in others if key in run_settings]
        name = ", ".join([report.model, *other_settings])
        value = run_settings[along]
        lines[name][value if isinstance(value, Real) else spelt(value)].append(report)
    return lines


def _settings(report: Report) -> Mapping[str, Any]:
    """The settings that a run's curve or sweep varied, or else all its parameters.

    `report.curve` says how much a run of a learning curve was trained on, and `report.swept` names the parameters that
    a sweep varied. The other parameters of such runs are left out: they differ only as a result of those.
    """
    varied = {**(report.curve or {}), **{key: report.parameters[key] for key in report.swept}}
    return varied or report.parameters


def _varying(reports: Sequence[Report], settings: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return the names of the settings that differ between runs of one recipe. `settings` has each report's.

    Those of a learning curve come first, and then those with the most values.
    """
    values = defaultdict(set)
    for report, run_settings in zip(reports, settings, strict=True):
        for key, value in run_settings.items():
            values[key, report.model].add(spelt(value))
    differing = [(key, len(spellings)) for (key, _), spellings in values.items() if len(spellings) > 1]

    def rank(setting: tuple[str, int]) -> tuple[bool, int]:
        key, count = setting
        return key not in _CURVE_AXES, -count

    return list(dict.fromkeys(key for key, _ in sorted(differing, key=rank)))


def _draw_line(axes: Axes, name: str, points: Mapping[Any, Sequence[Report]]) -> None:
    """Draw a line of accuracies with a band for their intervals. Runs at one point differ in seed, and are averaged.

    `points` has the runs at each place on the x axis, and `name` is for the legend.
    """
    places = sorted(points)
    means = []
    for place in places:
        figures = [(report.accuracy or 0, *(report.interval or (0, 0))) for report in points[place]]
        means.append([100 * statistics.fmean(column) for column in zip(*figures, strict=True)])
    accuracy, low, high = zip(*means, strict=True)
    (line,) = axes.plot(places, accuracy, "o-", markersize=4, label=name)
    axes.fill_between(places, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
