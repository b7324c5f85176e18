"""A scanned page with its boxes, and the ways to put them right. The scan itself is never changed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import NamedTuple

from inkdb.api.corpus import Corpus
from inkdb.api.scans import decoded_page
from inkdb.corpus.query import listing
from inkdb.corpus.query.contents import batch_of
from inkdb.corpus.review import context, cuts, decisions, pages
from inkdb.corpus.review.pages import PageSummary
from inkdb.corpus.review.staleness import refuse_stale
from inkdb.errors import ConflictError, NotFoundError, UnconfirmedError, UsageError
from inkdb.imaging import boxes, joining
from inkdb.imaging.joining import Cutting
from inkdb.records import Box, Change, Glyph, Pixels, Place, Sample
from inkdb.text.names import clean, counted

MOSTLY = 0.7  # a box that has at least this share of its area inside another has the same ink
LEAST_SHARE_OF_GLYPH = 0.5  # of a glyph's area: a smaller box inside its box is not taken for the same ink
TURN_WITNESSES = 9  # glyphs that tell which way up the page is
ROW_WEIGHT = 4  # how much more a step across rows counts than one along them, in finding a new box's neighbour
NEVER_SHOWN = -1  # a version that no sample has, so that an edit of it is refused as stale


def list_pages(corpus: Corpus, query: str = "") -> list[PageSummary]:
    """The stored pages that have a sample of any status that matches."""
    where = corpus.select(query, any_status=True)._today._filter.where
    with corpus._database.read() as connection:
        return pages.list_pages(connection, where)


class _NewGlyph(NamedTuple):
    """A glyph that is to become a sample."""

    parent: Sample  # whose writer and row it gets
    cutting: Cutting
    label: str


class Page:
    """The page that a sample was cut from. `samples` are those in use, and boxes are in the scan's pixels.

    Each method is one change that can be undone. A glyph that gets another box is a new sample, and the old one is
    rejected. If someone has changed a sample since the page was read, a method raises `ConflictError`.

    A box is x, y, width and height, and methods name samples by their ids. `number` is the page's place in the file
    `source`, from 0. `versions` has the id of each sample's last change, or 0, also for the rejected samples.
    """

    def __init__(self, corpus: Corpus, sample: int) -> None:
        self._database = corpus._database
        self._anchor = sample
        self.reload()

    def reload(self) -> None:
        """Read the page's samples again."""
        with self._database.read() as connection:
            if not (ids := pages.samples_on_page(connection, self._anchor)):
                raise NotFoundError(f"There is no sample {self._anchor} that was cut from a page.")
            blocks = listing.blocks_of_ids(connection, ids, run_id=None)
            self._all = [sample for block in blocks for sample in listing.samples_of(block)]
            self._source_id = context.source_of(connection, self._anchor)
            changed = context.last_changes(connection, ids)
        self.samples = [sample for sample in self._all if sample.status != "rejected"]
        self.versions = {sample.id: changed.get(sample.id, 0) for sample in self._all}
        self.source = self._all[0].source
        self.number = _place(self._all[0]).page

    @property
    def rejected_in_review(self) -> int:
        """How many of the page's samples a person has taken out of use."""
        return sum(sample.reviewed and sample.status == "rejected" for sample in self._all)

    @cached_property
    def pixels(self) -> Pixels:
        """The scan as grey rows by columns, dark on light.

        A sample has the attribute `zoom` if its PDF page was drawn finer for cutting. The page is then drawn so again,
        or the boxes would not fit it.
        """
        is_zoomed = "zoom" in self._all[0].attributes
        return decoded_page(self._database, self._source_id, self.number, is_zoomed)

    @cached_property
    def turns(self) -> int:
        """The quarter turns clockwise that bring the scan upright, found by comparing it with some stored glyphs."""
        step = math.ceil(len(self._all) / TURN_WITNESSES)
        pixels = self.pixels
        witnesses = [(_place(sample).box, self._glyph(sample)) for sample in self._all[::step]]
        return boxes.turns_of(pixels, witnesses)

    def expect(self, versions: Mapping[int, int]) -> None:
        """Make later edits check against `versions`, which a client such as a browser showed, by sample id.

        `samples` becomes those that it showed, and all that are ok. So `accept` leaves out a held box that it never
        showed, and an edit of any sample that it did not show raises `ConflictError`.
        """
        self.samples = [sample for sample in self._all if sample.id in versions or sample.status == "ok"]
        self.versions = {sample.id: versions.get(sample.id, NEVER_SHOWN) for sample in self._all}

    def draw(self, box: Box, label: str) -> Change | None:
        """Make a sample of ink that went into none. It gets the writer and the row of the nearest glyph."""
        cutting = self._cut(box)
        self._refuse_used_ink(cutting.box, moved=None)
        return self._replace("draw a box on", [], [_NewGlyph(self._nearest(cutting), cutting, label)])

    def move(self, sample: int, box: Box, label: str | None = None) -> Change | None:
        """Give a glyph another box. It needs a `label` if it is held, or if the box now lies mostly on other ink.

        The new box is tightened round the ink in `box`. Returns the change, or None if nothing changed.
        """
        (original,) = self._in_use([sample])
        cutting = self._cut(box)
        self._refuse_used_ink(cutting.box, original)
        old_box = _place(original).box
        is_same_glyph = _lies_in(old_box, cutting.box) or _lies_in(cutting.box, old_box)
        if not label:
            label = original.label if original.status == "ok" and is_same_glyph else None
        if label is None:
            raise UnconfirmedError(f"Sample {original.id} has no certain label in that box. Give one with it.")
        return self._replace("move a box on", [original], [_NewGlyph(original, cutting, label)])

    def join(self, samples: Sequence[int], label: str) -> Change | None:
        """Make one glyph of several."""
        chosen = self._in_use(samples)
        if len(chosen) < 2:
            raise UsageError("Choose two boxes or more to join.")
        joined = reduce(joining.join, map(self._cutting, chosen))
        return self._replace("join boxes on", chosen, [_NewGlyph(chosen[0], joined, label)])

    def split(self, sample: int, at: tuple[float, float], labels: tuple[str | None, str | None]) -> Change | None:
        """Cut a glyph in two, by an upright line through the point `at`, which is x and y in the scan.

        `labels` are for the left part and the right one. The part whose label is None is dropped.
        """
        (original,) = self._in_use([sample])
        cutting = self._cutting(original)
        if (parts := joining.split(cutting, boxes.column_at(cutting, *at))) is None:
            raise UsageError("All the ink is on one side of the line. Move it.")
        new = [_NewGlyph(original, part, label) for part, label in zip(parts, labels, strict=True) if label is not None]
        return self._replace("split a box on", [original], new)

    def drop(self, samples: Sequence[int]) -> Change | None:
        """Reject glyphs."""
        return self._replace("drop boxes on", self._in_use(samples), [])

    def relabel(self, samples: Sequence[int], label: str) -> Change | None:
        """Give glyphs a label, which settles those that are held."""
        return self._settle(f"relabel as {label} on", dict.fromkeys(self._in_use_ids(samples), clean(label, "label")))

    def accept(self, samples: Sequence[int] | None = None) -> Change | None:
        """Confirm glyphs as they are labelled; by default, all that are held. None may lack a label."""
        if samples is None:
            chosen = [sample for sample in self.samples if sample.status == "held"]
        else:
            chosen = self._in_use(samples)
        unlabelled = [sample for sample in chosen if sample.label is None]
        if unlabelled:
            lacking = counted(len(unlabelled), "glyph")
            raise UsageError(f"Not saved: there is no label to keep for {lacking}. Label or drop those first.")
        return self._settle("accept boxes on", {sample.id: sample.label for sample in chosen})

    def _refuse_used_ink(self, box: Box, moved: Sample | None) -> None:
        """Raise `ConflictError` if the box has the ink of another glyph: it covers that, or is a large part of it.

        `moved` is the glyph that is to get the box, or None for a new one. What its old box covered is allowed.
        """
        for other in self.samples:
            taken = _place(other).box
            was_covered = moved is not None and _lies_in(taken, _place(moved).box)
            if other is moved or was_covered:
                continue
            is_large_part = _lies_in(box, taken) and _area(box) >= LEAST_SHARE_OF_GLYPH * _area(taken)
            if is_large_part or _lies_in(taken, box):
                raise ConflictError(f"Not saved: that ink is sample {other.id} already. Join, label or drop that one.")

    def _in_use(self, ids: Sequence[int]) -> list[Sample]:
        """The samples with these ids, each once. Raises `NotFoundError` if one is not in use on the page."""
        by_id = {sample.id: sample for sample in self.samples}
        for sample_id in ids:
            if sample_id not in by_id:
                raise NotFoundError(f"Sample {sample_id} is not in use on this page.")
        return [by_id[sample_id] for sample_id in dict.fromkeys(ids)]

    def _in_use_ids(self, ids: Sequence[int]) -> list[int]:
        return [sample.id for sample in self._in_use(ids)]

    def _glyph(self, sample: Sample) -> Glyph:
        """Read a sample's stored picture."""
        with self._database.read() as connection:
            (data,) = batch_of(connection, [sample.id])
        assert isinstance(data, Glyph)
        return data

    def _cutting(self, sample: Sample) -> Cutting:
        return Cutting(self._glyph(sample), _place(sample).box, self.turns)

    def _cut(self, box: Box) -> Cutting:
        """Cut the ink in a box out of the scan, and tighten the box round it. Raises `UsageError` if it has none."""
        x, y, width, height = map(round, box)
        if min(width, height) < 1:
            raise UsageError(f"A box is x, y, width and height, and both sides are at least 1, unlike in {box}.")
        if (cutting := boxes.cut_box(self.pixels, (x, y, width, height), self.turns)) is None:
            raise UsageError("There is no ink in that box.")
        return cutting

    def _nearest(self, cutting: Cutting) -> Sample:
        """The sample whose centre is nearest to the cutting's, where those of the same row count as nearer."""
        x, y, width, height = cutting.upright_box

        def distance(sample: Sample) -> float:
            """The distance between the two centres on the upright page, with the vertical part weighted."""
            at_sample = replace(cutting, box=_place(sample).box)  # only to turn the sample's box as the cutting's is
            other_x, other_y, other_width, other_height = at_sample.upright_box
            across = other_x + other_width / 2 - x - width / 2
            down = other_y + other_height / 2 - y - height / 2
            return math.hypot(across, ROW_WEIGHT * down)

        return min(self.samples or self._all, key=distance)

    def _replace(self, verb: str, old: Sequence[Sample], new: Sequence[_NewGlyph]) -> Change | None:
        """Reject the `old` samples and add the `new` glyphs, as one change whose summary starts with `verb`."""
        return self._settle(verb, dict.fromkeys(sample.id for sample in old), new)

    def _settle(self, verb: str, labels: Mapping[int, str | None], new: Sequence[_NewGlyph] = ()) -> Change | None:
        """Give each sample its label, or reject it for None, and add the `new` glyphs, as one change.

        The change's summary is `verb` and then the page's file. `labels` is by sample id. The page is read again
        afterwards.
        """
        with self._database.write() as connection:
            refuse_stale(connection, {sample_id: self.versions[sample_id] for sample_id in labels})
            settled = dict(labels)
            for parent, cutting, label in new:
                cleaned = clean(label, "label")
                new_id = cuts.add_cut(connection, parent.id, cutting.glyph, cutting.box)
                settled[new_id] = cleaned
            # Glyphs that were cut by hand have been looked at singly, however many samples the change has.
            occasion = decisions.Occasion(bulk=False) if new else decisions.USUAL
            change = decisions.settle(connection, settled, f"{verb} {self.source}", occasion)
        self._database.checkpoint()
        self.reload()
        return change


def _place(sample: Sample) -> Place:
    assert sample.place
    return sample.place


def _lies_in(inner: Box, outer: Box) -> bool:
    return boxes.share_inside(inner, outer) >= MOSTLY


def _area(box: Box) -> int:
    _, _, width, height = box
    return width * height
