"""What each label looks like on other pages: those of the same import, and those that the corpus has."""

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


@dataclass(frozen=True, eq=False)
class Reference:
    """One page's accepted characters: their labels' numbers, their looks, and each label's mean look."""

    numbers: np.ndarray
    looks: Floats
    means: Floats
    has: np.ndarray

    @classmethod
    def of(cls, labelled: Sequence[tuple[str | None, Piece]], layout: Layout) -> "Reference | None":
        sure = [(layout.numbers[label], piece) for label, piece in labelled if label and label in layout.numbers]
        if not sure:
            return None
        numbers, looks = np.array([number for number, _ in sure]), looks_of([piece for _, piece in sure])
        counts = np.bincount(numbers, minlength=len(layout.labels))
        means = np.eye(len(counts), dtype=np.float32)[numbers].T @ looks / np.maximum(counts, 1)[:, None]
        some = np.random.default_rng(0).permutation(len(sure))[:200]
        return cls(numbers[some], looks[some], means.astype(np.float32), counts > 0)


class References:
    """Templates are means over pages. A page is always judged without its own characters, by its key."""

    def __init__(self, pages: Mapping[Hashable, Reference], layout: Layout) -> None:
        self.pages, self._layout = pages, layout
        self._total: Floats = np.sum([page.means for page in pages.values()], axis=0)
        self._counts = np.sum([page.has for page in pages.values()], axis=0)
        self._centre = self._total.sum(axis=0) / self._counts.sum()
        same, different = [], []
        for key, page in pages.items():
            alike, counts = self._alike(page.looks, key)
            own = np.eye(len(counts), dtype=bool)[page.numbers]
            same.append(alike[own & (counts > 0)])
            different.append(alike[~own & (counts > 0)])
        genuine, others = np.concatenate(same), np.concatenate(different)
        self._middle, self._gain = 0.0, 0.0
        if min(len(genuine), len(others)) >= LEAST_PAIRS:
            high, low = float(np.median(genuine)), float(others.mean())
            spread = max((np.ptp(np.percentile(genuine, (16, 84))) ** 2 / 4 + others.var()) / 2, 0.12**2)
            self._middle, self._gain = (high + low) / 2, max(high - low, 0) / float(spread)

    def can_place(self, key: Hashable) -> bool:
        """Whether enough other pages agree for looks to count."""
        own = self.pages[key].has if key in self.pages else 0
        return self._gain >= LEAST_GAIN and bool(((self._counts - own) >= LEAST_PAGES).mean() >= 0.5)

    def _alike(self, looks: Floats, key: Hashable) -> tuple[Floats, np.ndarray]:
        """Cosines with each label's template, and how many pages each is made from."""
        own = self.pages.get(key)
        total, counts = (self._total - own.means, self._counts - own.has) if own else (self._total, self._counts)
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
        alike, counts = self._alike(page.looks, key)
        known = counts > 0
        alike, numbers = alike[known[page.numbers]], page.numbers[known[page.numbers]]
        if len(numbers) < 6 or known.sum() < 2:
            return None
        beaten = (alike[:, known] < alike[np.arange(len(numbers)), numbers][:, None]).sum(axis=1)
        return float(beaten.mean() / (known.sum() - 1))

    def nearest(self, pieces: Sequence[Piece], key: Hashable) -> float:
        """How much the pieces look like any labels at all."""
        alike, counts = self._alike(looks_of(pieces), key)
        return float(alike[:, counts > 0].max(axis=1).mean()) if counts.any() else 0.0
