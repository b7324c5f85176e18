"""Figures for a paper. They need the `figures` extra."""

import os
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from inkdb.errors import InkdbError, NotFoundError, UsageError
from inkdb.experiments.reports import Report
from inkdb.report.page import matrix_classes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS = ("confusion", "writers", "curve")
DPI = 200
_TRUETYPE = 42  # PostScript's number for that type of font
# By suffix, the metadata that leaves out the date, so that a figure is the same file each time.
_METADATA: dict[str, dict[str, None]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}, ".png": {}}


def check_figure(kind: str, path: str | os.PathLike[str] | None) -> None:
    """Refuse what cannot be drawn, before any run is scored."""
    if kind not in KINDS:
        raise UsageError(f"There is no figure '{kind}'. There is: {', '.join(KINDS)}.")
    if path is not None and Path(path).suffix.lower() not in _METADATA:
        raise UsageError(f"{path}: a figure's name ends in .svg, .pdf or .png, and comes before the runs.")
    if find_spec("matplotlib") is None:
        raise InkdbError("Figures need matplotlib. Install it with: pip install 'inkdb[figures]'")


def figure_of(kind: str, reports: Sequence[Report]) -> "Figure":
    """Draw one run's confusions or writers, or the curve through several runs."""
    from inkdb.report import plots

    for report in reports:
        if not report.tested:
            raise NotFoundError(f"The run {report.run} has no test prediction to draw.")
    if kind == "curve":
        return plots.curve(reports)
    if len(reports) != 1:
        raise UsageError(f"The figure '{kind}' is of one run.")
    if kind == "writers":
        return plots.by_writer(reports[0])
    return plots.confusion(reports[0], matrix_classes(reports[0]))


def save_figure(figure: "Figure", path: Path) -> None:
    """Save a figure in the format of the path's suffix, with fonts that publishers accept."""
    from matplotlib import rc_context

    # An SVG's ids are random unless they have a fixed salt.
    with rc_context({"pdf.fonttype": _TRUETYPE, "svg.hashsalt": "inkdb"}):
        figure.savefig(path, dpi=DPI, metadata=_METADATA[path.suffix.lower()])
