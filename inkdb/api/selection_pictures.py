"""The methods of `Selection` that draw its samples on a contact sheet."""

from __future__ import annotations

import base64
import html
import io
import os
from typing import TYPE_CHECKING

from inkdb.api.selection_arrays import Arrays
from inkdb.errors import InputError, UsageError
from inkdb.records import Sample
from inkdb.text.names import counted, printable

if TYPE_CHECKING:
    from PIL.Image import Image


SHOWN = 60  # samples, in a notebook


class Drawing(Arrays):
    """The methods of `Selection` that draw its samples on a contact sheet."""

    def _repr_html_(self) -> str:
        """The HTML that a notebook shows: a heading, and the first samples as a contact sheet."""
        count = len(self)
        cut_short = f", the first {SHOWN} shown" if count > SHOWN else ""
        heading = f"{counted(count, 'sample')}{cut_short}: {self._query.text or 'all'}"
        paragraph = f"<p>{html.escape(printable(heading))}</p>"
        if not count:
            return paragraph
        png = io.BytesIO()
        self.first(min(count, SHOWN)).contact_sheet().save(png, "PNG")
        encoded = base64.b64encode(png.getvalue()).decode()
        return f'{paragraph}<img alt="Samples" src="data:image/png;base64,{encoded}">'

    def contact_sheet(self, path: str | os.PathLike[str] | None = None) -> Image:
        """The samples on one picture, with labels and ids, saved as a PNG if there is a `path`."""
        from inkdb.imaging.contact_sheet import MOST_SAMPLES, contact_sheet

        count = len(self)
        if not 0 < count <= MOST_SAMPLES:
            raise UsageError(
                f"A contact sheet takes 1 to {MOST_SAMPLES:,} samples, not {count:,}. Change the query or --limit."
            )
        if path is not None and not os.fspath(path).lower().endswith(".png"):
            raise UsageError(f"{path}: a contact sheet is a PNG. Give it a name that ends in .png.")
        items = list(self.items())
        picture = contact_sheet((data for _, data in items), [_caption(sample) for sample, _ in items])
        try:
            if path is not None:
                picture.save(path, "PNG")
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}). Check that its folder exists.") from error
        return picture


def _caption(sample: Sample) -> list[str]:
    """The lines under a sample on a contact sheet: its label, any prediction, and its id and writer."""
    label = printable(sample.label or "(none)")
    if sample.status != "ok":
        label += f" ({sample.status})"
    id_and_writer = f"{sample.id} {printable(sample.writer or '')}"
    if not sample.prediction:
        return [label, id_and_writer]
    predicted = printable(sample.prediction.labels[0])
    return [f"{label} > {predicted}", f"{sample.prediction.confidences[0]:.0%} sure", id_and_writer]
