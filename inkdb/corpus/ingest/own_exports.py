"""Recognises the samples of this corpus's own exports.

Such a sample names the id that it was exported under, and has the same ink or pixels as the stored one with that id.
"""

import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import numpy as np
from sqlalchemy import Connection, select

from inkdb.blobs import unpack
from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import samples
from inkdb.corpus.ingest.pending import PendingFile, PendingSample
from inkdb.corpus.query.contents import batch_of
from inkdb.corpus.query.values import among
from inkdb.errors import InputError
from inkdb.records import Glyph, Ink, Problem
from inkdb.tables.sample_tables import SampleTable
from inkdb.text.names import counted

_IDX_ENDING = "images-idx3-ubyte"
_INK_ENDINGS = (".dat", ".inkml")


class OwnExports:
    """Keeps the corpus's own exported samples out of an import. `newest` is its highest sample id before the import."""

    def __init__(self, newest: int) -> None:
        self._newest = newest
        self._ids_in_table = cache(_listed_ids)
        self._first_path = ""
        self._count = 0

    def leave_out(self, connection: Connection, files: Sequence[PendingFile]) -> None:
        """Take the samples that the corpus exported out of those that are to be stored."""
        if not self._newest:
            return
        claims = []
        for file in files:
            for pending, sample_id in zip(file.samples, self._claimed_ids(file), strict=True):
                if sample_id and sample_id <= self._newest:
                    claims.append((pending, sample_id))
        exported = _true_claims(connection, claims)
        if not exported:
            return
        for file in files:
            kept = [pending for pending in file.samples if pending not in exported]
            if len(kept) < len(file.samples):
                self._first_path = self._first_path or file.reading.path
            file.samples = kept
        self._count += len(exported)

    def _claimed_ids(self, file: PendingFile) -> list[int | None]:
        """The id that each of the file's samples says it was exported under, or None.

        Formats that have no room for an id have it in a `samples.csv` beside them. If the files are in a folder for
        each part, such as `train`, the table is in the folder above.
        """
        path = file.reading.path
        folder, name = os.path.split(path)
        listed: dict[int, int] = {}
        if name.endswith(_IDX_ENDING):
            listed = self._ids_in_table(f"{path.removesuffix(_IDX_ENDING)}samples.csv").get("", {})
        elif name.endswith(_INK_ENDINGS):
            parent, part = os.path.split(folder)
            listed = self._ids_in_table(os.path.join(folder, "samples.csv")).get(name, {})
            listed = listed or self._ids_in_table(os.path.join(parent, "samples.csv")).get(f"{part}/{name}", {})
        return [pending.found.exported_id or listed.get(pending.found.position) for pending in file.samples]

    def warnings(self) -> list[Problem]:
        """One warning that counts the samples left out as this corpus's own, or none if there were none."""
        message = (
            f"is from an export of this corpus, so {counted(self._count, 'sample')} stayed out, and no label changed. "
            "To correct labels, edit a CSV export and use `inkdb relabel --table`."
        )
        return [Problem(self._first_path, None, message)] if self._count else []


def _true_claims(connection: Connection, claims: Sequence[tuple[PendingSample, int]]) -> set[PendingSample]:
    """The samples that have the same writing as the stored sample whose id is paired with them in `claims`."""
    exported = set()
    for chunk in chunks(claims):
        claimed_ids = {sample_id for _, sample_id in chunk}
        present = connection.scalars(select(samples.c.id).where(among(claimed_ids))).all()
        stored = dict(zip(present, batch_of(connection, present), strict=True))
        for pending, sample_id in chunk:
            if sample_id in stored and _is_export_of(unpack(pending.packed), stored[sample_id]):
                exported.add(pending)
    return exported


def _listed_ids(path: str) -> dict[str, dict[int, int]]:
    """Read an export's `samples.csv`, and return the sample ids by file name and then by position in that file.

    A table with no column of files has them all under "". The result is empty if `path` is not such a table.
    """
    ids: dict[str, dict[int, int]] = defaultdict(dict)
    with suppress(InputError):
        # The column `labelled_by` tells an export's table from any other.
        if os.path.isfile(path) and (table := SampleTable(path)).column("labelled_by") is not None:
            file_column = table.column("file")
            for sample_id, row in table.rows():
                by_position = ids["" if file_column is None else row.cells[file_column]]
                by_position[len(by_position)] = sample_id
    return ids


def _is_export_of(found: Ink | Glyph, stored: Ink | Glyph) -> bool:
    """True if `found` is what exporting `stored` gives: the same points up to sign, its crop, or its picture."""
    from inkdb.imaging.draw import picture

    if isinstance(found, Ink):
        if not isinstance(stored, Ink):
            return False
        ours, theirs = (np.abs(np.concatenate(ink.strokes())) for ink in (stored, found))
        return ours.shape == theirs.shape and np.allclose(ours, theirs)
    if isinstance(stored, Glyph) and _same_pixels(found, stored.crop):
        return True
    height, width = found.crop.shape
    return height == width and _same_pixels(found, picture(stored, height))


def _same_pixels(found: Glyph, pixels: np.ndarray) -> bool:
    """True if the glyph's crop is these pixels, or their negative."""
    return np.array_equal(found.crop, pixels) or np.array_equal(found.crop, 255 - pixels)
