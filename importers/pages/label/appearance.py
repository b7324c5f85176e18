"""What each label usually looks like, learnt from the other pages of the import."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from inkdb.imaging.gradients import gradient_maps, unit_rows
from inkdb.records import Floats

from ..pieces import Cut, Piece

SIDE, GRID = 20, 5
PROPORTIONS = 0.4  # 1 keeps a character's proportions, and 0 stretches it square
MOST_ODDS = 4.0  # one character's looks never count for more than this, either way
LEAST_GAIN = 4.0  # log odds for each unit of likeness
LEAST_PAIRS = 8  # comparisons needed to know how alike two samples of a label are


def describe(pieces: Sequence[Piece]) -> None:
    """Give each piece its `look`: coarse gradient directions, its size and its proportions."""
    for start in range(0, len(pieces), 256):
        block = pieces[start : start + 256]
        images, shapes = np.zeros((len(block), SIDE, SIDE), np.float32), []
        for image, piece in zip(images, block, strict=True):
            x, y, width, height = cv2.boundingRect(piece.glyph.image)
            width, height = max(width, 1), max(height, 1)
            w, h = (max(2, round((SIDE - 2) * (side / max(width, height)) ** PROPORTIONS)) for side in (width, height))
            own = cv2.blur(piece.glyph.image[y : y + height, x : x + width], (3, 3), borderType=cv2.BORDER_CONSTANT)
            image[(SIDE - h) // 2 :, (SIDE - w) // 2 :][:h, :w] = cv2.resize(own, (w, h))
            shapes.append((width / height, piece.size))
        maps = unit_rows(np.sqrt(gradient_maps(images, GRID)))
        looks = np.hstack([maps, np.log(shapes) * (0.12, 0.16)], dtype=np.float32)
        for piece, look in zip(block, looks, strict=True):
            piece.look = look


def looks_of(pieces: Sequence[Piece]) -> Floats:
    return np.array([piece.look for piece in pieces], np.float32)


@dataclass(frozen=True, eq=False)
class Reference:
    """One page's accepted characters: their labels' numbers, their looks, and each label's mean look."""

    numbers: np.ndarray
    looks: Floats
    means: Floats
    has: np.ndarray

    @classmethod
    def of(cls, cuts: Sequence[Cut], labels: Sequence[str]) -> "Reference | None":
        number = {label: i for i, label in enumerate(labels)}
        sure = [cut for cut in cuts if not cut.held and cut.label in number and cut.piece.look is not None]
        if not sure:
            return None
        numbers, looks = np.array([number[cut.label or ""] for cut in sure]), looks_of([cut.piece for cut in sure])
        counts = np.bincount(numbers, minlength=len(labels))
        means = np.zeros((len(labels), looks.shape[1]), np.float32)
        np.add.at(means, numbers, looks)
        some = np.random.default_rng(0).permutation(len(sure))[:200]
        means /= np.maximum(counts, 1)[:, None]
        return cls(numbers[some], looks[some], means, counts > 0)


class Evidence:
    """Templates are means over pages, so that a few wrong pages cannot vouch for one another."""

    def __init__(self, references: Sequence[Reference]) -> None:
        self._total: Floats = np.sum([reference.means for reference in references], axis=0)
        self._pages = np.sum([reference.has for reference in references], axis=0)
        self._centre = self._total.sum(axis=0) / self._pages.sum()
        same, different = [], []
        for reference in references:
            alike, known = self._alike(reference.looks, reference)
            own = np.eye(len(known), dtype=bool)[reference.numbers]
            same.append(alike[own & known])
            different.append(alike[~own & known])
        genuine, others = np.concatenate(same), np.concatenate(different)
        self._middle, self._gain = 0.0, 0.0
        if min(len(genuine), len(others)) >= LEAST_PAIRS:
            high, low = float(np.median(genuine)), float(others.mean())
            spread = max((np.ptp(np.percentile(genuine, (16, 84))) ** 2 / 4 + others.var()) / 2, 0.12**2)
            self._middle, self._gain = (high + low) / 2, max(high - low, 0) / float(spread)

    @property
    def is_telling(self) -> bool:
        """Whether enough pages agree for looks to count."""
        return self._gain >= LEAST_GAIN

    def _alike(self, looks: Floats, own: Reference | None) -> tuple[Floats, np.ndarray]:
        """Cosines with each label's template, made without the page's own characters; and which labels have one."""
        total, pages = (self._total - own.means, self._pages - own.has) if own else (self._total, self._pages)
        templates = unit_rows(total / np.maximum(pages, 1)[:, None] - self._centre)
        return unit_rows(looks - self._centre) @ templates.T, pages > 0

    def odds(self, pieces: Sequence[Piece], own: Reference | None) -> Floats:
        """For each piece and label, the log odds that it looks like that label; 0 where nothing is known."""
        alike, known = self._alike(looks_of(pieces), own)
        odds: Floats = (alike - self._middle) * self._gain * known
        return odds

    def agreement(self, cuts: Sequence[Cut], labels: Sequence[str], own: Reference | None) -> float | None:
        """How often a character is more like its own label than like another: 0.5 is chance. None if too few tell."""
        number = {label: i for i, label in enumerate(labels)}
        cuts = [cut for cut in cuts if cut.label in number]
        if not cuts:
            return None
        alike, known = self._alike(looks_of([cut.piece for cut in cuts]), own)
        numbers = np.array([number[cut.label or ""] for cut in cuts])
        alike, numbers = alike[known[numbers]], numbers[known[numbers]]
        if len(numbers) < 6 or known.sum() < 2:
            return None
        beaten = (alike[:, known] < alike[np.arange(len(numbers)), numbers][:, None]).sum(axis=1)
        return float(beaten.mean() / (known.sum() - 1))

    def likeness(self, pieces: Sequence[Piece], own: Reference | None) -> float:
        """How much the pieces look like any labels at all."""
        alike, known = self._alike(looks_of(pieces), own)
        return float(alike[:, known].max(axis=1).mean()) if known.any() else 0.0
