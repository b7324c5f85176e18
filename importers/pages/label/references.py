"""What each label looks like on other pages: those of the same import, and those that the corpus has.

A page's `key` identifies it among the references, so that it is never compared with itself.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from inkdb.imaging.gradients import unit_rows
from inkdb.records import Floats

from ..layout import Layout
from ..pieces import Cut, Piece
from .appearance import looks_of

LEAST_GAIN = 4.0  # log odds for each unit of likeness
LEAST_PAIRS = 8  # comparisons needed to know how alike two samples of a label are
LEAST_PAGES = 2  # other pages that must have a label before its looks count, since any one may have slipped
LEAST_KNOWN = 0.5  # the share of the labels that must have so many pages, for looks to count at all
MOST_LOOKS = 200  # characters that are kept of each page
LEAST_DEVIATION = 0.12  # of likenesses, so that pages that are nearly the same do not make looks certain
LEAST_COMPARED = 6  # characters needed to measure a page's agreement


@dataclass(frozen=True, eq=False)
class Reference:
    """One page's accepted characters: the label `numbers` and `looks` of a sample of them.

    For each of the layout's labels, `means` has its mean look, and `has` says whether the page has it at all. A label's
    number is its index in `Layout.labels`, and a look is a vector that describes a character's shape.
    """

    numbers: np.ndarray
    looks: Floats
    means: Floats
    has: np.ndarray

    @classmethod
    def of(cls, labelled: Sequence[tuple[str | None, Piece]], layout: Layout) -> "Reference | None":
        """The reference made of a page's labels and pieces, or None if none of the labels is the layout's."""
        sure = [(layout.numbers[label], piece) for label, piece in labelled if label and label in layout.numbers]
        if not sure:
            return None
        numbers = np.array([number for number, _ in sure])
        looks = looks_of([piece for _, piece in sure])
        counts = np.bincount(numbers, minlength=len(layout.labels))
        is_of_label = np.eye(len(counts), dtype=np.float32)[numbers]  # (characters, labels)
        sums = is_of_label.T @ looks
        means = sums / np.maximum(counts, 1)[:, None]
        kept = np.random.default_rng(0).permutation(len(sure))[:MOST_LOOKS]
        return cls(numbers[kept], looks[kept], means.astype(np.float32), counts > 0)


class References:
    """Compares characters with each label's template, which is its usual look on some pages.

    Templates are means over pages. A page is always judged without its own characters, by its key.
    """

    def __init__(self, pages: Mapping[Hashable, Reference], layout: Layout) -> None:
        """Sum the pages' looks, and learn from them how a likeness converts to log odds."""
        self.pages = pages
        self._layout = layout
        self._total: Floats = np.sum([page.means for page in pages.values()], axis=0)
        self._counts = np.sum([page.has for page in pages.values()], axis=0)
        self._centre = self._total.sum(axis=0) / self._counts.sum()
        same = []
        different = []
        for key, page in pages.items():
            alike, counts = self._alike(page.looks, key)
            is_its_label = np.eye(len(counts), dtype=bool)[page.numbers]
            same.append(alike[is_its_label & (counts > 0)])
            different.append(alike[~is_its_label & (counts > 0)])
        genuine = np.concatenate(same)
        others = np.concatenate(different)
        self._middle = 0.0  # the likeness at which the odds are even
        self._gain = 0.0  # log odds for each unit of likeness
        if min(len(genuine), len(others)) >= LEAST_PAIRS:
            high = float(np.median(genuine))
            low = float(others.mean())
            # These percentiles are two standard deviations apart, and a few wrong labels do not move them.
            genuine_variance = np.ptp(np.percentile(genuine, (16, 84))) ** 2 / 4
            variance = max((genuine_variance + others.var()) / 2, LEAST_DEVIATION**2)
            self._middle = (high + low) / 2
            self._gain = max(high - low, 0) / float(variance)

    def can_place(self, key: Hashable) -> bool:
        """Whether enough other pages agree for looks to count."""
        on_this_page = self.pages[key].has if key in self.pages else 0
        is_known = (self._counts - on_this_page) >= LEAST_PAGES
        return self._gain >= LEAST_GAIN and bool(is_known.mean() >= LEAST_KNOWN)

    def _alike(self, looks: Floats, key: Hashable) -> tuple[Floats, np.ndarray]:
        """The cosine of each look with each label's template, and how many pages each template is made from.

        The page with this `key` is left out of the templates.
        """
        total = self._total
        counts = self._counts
        if page := self.pages.get(key):
            total = total - page.means
            counts = counts - page.has
        templates = unit_rows(total / np.maximum(counts, 1)[:, None] - self._centre)
        return unit_rows(looks - self._centre) @ templates.T, counts

    def odds(self, pieces: Sequence[Piece], key: Hashable) -> Floats:
        """For each piece and label, the log odds that it looks like that label; 0 where too little is known."""
        alike, counts = self._alike(looks_of(pieces), key)
        return np.where(counts >= LEAST_PAGES, (alike - self._middle) * self._gain, 0)

    def agreement(self, cuts: Sequence[Cut], key: Hashable) -> float | None:
        """How often a character is more like its own label than like another: 0.5 is chance. None if too few tell."""
        reference = Reference.of([(cut.label, cut.piece) for cut in cuts], self._layout)
        return self.agreement_of(reference, key) if reference else None

    def agreement_of(self, page: Reference, key: Hashable) -> float | None:
        """The same as `agreement`, for a page that is a `Reference` already."""
        alike, counts = self._alike(page.looks, key)
        known = counts > 0
        comparable = known[page.numbers]
        alike = alike[comparable]
        numbers = page.numbers[comparable]
        if len(numbers) < LEAST_COMPARED or known.sum() < 2:
            return None
        to_its_label = alike[np.arange(len(numbers)), numbers]
        beaten = (alike[:, known] < to_its_label[:, None]).sum(axis=1)
        return float(beaten.mean() / (known.sum() - 1))

    def nearest(self, pieces: Sequence[Piece], key: Hashable) -> float:
        """Return the mean, over the pieces, of each one's cosine with the template that it is most like."""
        alike, counts = self._alike(looks_of(pieces), key)
        return float(alike[:, counts > 0].max(axis=1).mean()) if counts.any() else 0.0
