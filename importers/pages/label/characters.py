"""Checks each accepted character by itself, with the glyph encoder: its shape, and that it is not struck out or print.

This comes after a page's reading is settled, so no other way of cutting the page can get round it.
A label's number is its index among the layout's labels. A piece's `size` is relative to the page's usual character.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np

from inkdb.imaging.encoder import EMBEDDING_SIZE, Kind, encode
from inkdb.records import Floats, Integers, Pixels, Reason

from ..layout import Layout
from ..pieces import TYPESET, Cut, PageVerdict
from .appearance import describe, looks_of
from .font_shapes import FontShapes, Templates
from .matching import is_slight_by_nature
from .printed_rows import printed_rows

# Likenesses are cosines between embeddings.
LIKE_FONT = 0.35  # the median on a page whose hand is near enough to its font for single characters to be compared
LEAST_RIVAL = 0.5  # the likeness to another label, from which a character may be that
CLEARLY = 0.4  # how much more that must be than the likeness to its own
PLAIN_STROKE = 0.4  # a bare stroke that is this like its label is like many others too
STROKE_WIDTH = 0.3  # of its length
SMALL = 0.6  # of the page's usual character: the encoder does not see that a comma is small
LEAST_REPEATS = 3  # of a label on the page, for the writer's own to be compared with
MOST_EXAMPLES = 8  # pages that show a label
TWIN = 0.75  # the likeness to the page's own sample of another label
TWIN_MARGIN = 0.15  # how much more like that label than like its own a twin must be
TWIN_SIZES = 1.25  # the most by which the sizes of twins differ
SPOILT = 0.8  # the encoder's confidence that a character is struck out, scribbled or blotted
SPOILT_SHORTFALL = 0.25  # how much less like its label than is usual it must also be
MOST_SPOILT = 0.15  # of a page: with more, the pen is just too thick for the encoder
# Median likenesses at which a page of one label is taken for a page of another character.
LEAST_TO_OTHER = 0.6
MOST_TO_LABEL = 0.25
# A large page is first sifted by the quicker looks.
MOST_ENCODED = 400  # characters on a page that is not sifted
TYPICAL = 4  # of each label's characters, that are encoded as the nearest to its mean
ODDEST_SHARE = 0.02  # of each label's characters, that are encoded as the farthest from it
INK = 100  # the grey level above which a glyph's pixel is ink

STRUCK_OUT = Reason("scribbled", "this may be struck out or blotted")
_SPOILT_KINDS = [Kind.STRUCK_OUT, Kind.SCRIBBLE, Kind.BLOT]


class Examples:
    """Accepted characters of other pages, a few for each label: the same import's, and the corpus's."""

    def __init__(self, pages: Mapping[Hashable, Iterable[tuple[str | None, Pixels]]], layout: Layout) -> None:
        """Each page is given by its key, with the label and the 50×50 image of each character."""
        by_label: dict[int, dict[Hashable, Pixels]] = defaultdict(dict)
        for key, characters in pages.items():
            for label, image in characters:
                if label in layout.numbers and len(by_label[layout.numbers[label]]) < MOST_EXAMPLES:
                    by_label[layout.numbers[label]].setdefault(key, image)
        enough = {number: by_page for number, by_page in by_label.items() if len(by_page) >= LEAST_REPEATS}
        self._numbers = np.array([number for number, by_page in enough.items() for _ in by_page], int)
        self._keys = [key for by_page in enough.values() for key in by_page]
        images = [image for by_page in enough.values() for image in by_page.values()]
        self._embeddings = encode(np.stack(images)).embeddings if images else np.zeros((0, EMBEDDING_SIZE))

    def likeness(self, embeddings: Floats, page: Hashable, label_count: int) -> Floats:
        """Each embedding's likeness to the two nearest examples of each label, and NaN where there are too few.

        The examples from the page with the key `page` do not count. `label_count` is the number of columns.
        """
        between = embeddings @ self._embeddings.T
        between[:, [key == page for key in self._keys]] = -1
        return _to_nearest(between, self._numbers, label_count)


def hold_doubtful_characters(verdict: PageVerdict, font: FontShapes, examples: Examples | None, page: Hashable) -> None:
    """Hold the accepted characters that clearly are another label, are spoilt or are print.

    Each is compared with the page's repeats, with the font if the hand is near enough to it, and with the `examples`
    from other pages. `page` is this page's key. To hold a character is to set its cut's `held` to the reason.
    """
    labelled = [cut for cut in verdict.accepted if cut.label in font.layout.numbers]
    cuts = _worth_encoding(labelled)
    if not cuts:
        return
    # `kinds` has the encoder's confidence that each cut (rows) is of each `Kind` (columns).
    embeddings, kinds = encode(np.stack([cut.piece.glyph.image for cut in cuts]))
    printed = printed_rows(cuts, kinds[:, Kind.PRINTED])
    for cut in labelled:
        if cut.row in printed:
            cut.held = TYPESET
    templates = font.templates
    numbers = np.array([templates.labels.index(cut.label or "") for cut in cuts])
    rows = np.arange(len(cuts))
    to_font = templates.likeness(embeddings)
    if not font.layout.is_varied and (reason := _other_label(to_font, templates)):
        for cut in labelled:
            cut.held = reason
        return
    likeness = _to_repeats(embeddings, numbers, len(templates.labels))
    if _median(to_font[rows, numbers]) >= LIKE_FONT:
        likeness = np.fmax(likeness, to_font)
    if examples:
        likeness = np.fmax(likeness, examples.likeness(embeddings, page, len(templates.labels)))
    # `likeness` has a row for each cut and a column for each label. Split it into the cut's own label and the others.
    to_labels = likeness[rows, numbers]
    to_rivals = np.nan_to_num(likeness, nan=-1)
    to_rivals[rows, numbers] = -1

    spoilt = kinds[:, _SPOILT_KINDS].sum(axis=1) >= SPOILT
    are_few = spoilt.mean() <= MOST_SPOILT
    is_unlike_label = to_labels <= _median(to_labels) - SPOILT_SHORTFALL
    spoilt &= are_few & is_unlike_label
    twins = _twins(cuts, embeddings, numbers, likeness)
    for cut, is_spoilt, to_its_label, to_others, twin in zip(cuts, spoilt, to_labels, to_rivals, twins, strict=True):
        if cut.held or (is_slight_by_nature(cut.label) and cut.piece.size < SMALL):
            continue
        has_clear_rival = not np.isnan(to_its_label) and to_others.max() >= max(LEAST_RIVAL, to_its_label + CLEARLY)
        if is_spoilt and cut.piece.size >= SMALL:
            cut.held = STRUCK_OUT
        elif has_clear_rival and not _is_stroke(cut, to_its_label):
            rival = templates.labels[to_others.argmax()]
            cut.held = Reason("unlike", f"this looks like {rival}, and not like its label")
        elif twin and not _is_stroke(cut, likeness=1):
            cut.held = Reason("unlike", f"this looks like the page's own {twin}, more than like its label")


def _twins(cuts: Sequence[Cut], embeddings: Floats, numbers: Integers, likeness: Floats) -> list[str | None]:
    """For each character, another label that it is more like, if the writer's own sample of that is nearly the same.

    Many hands write a letter's two cases alike, so those are no twins. `numbers` has each cut's label, as a column of
    `likeness`, which has a row for each cut.
    """
    between = embeddings @ embeddings.T
    np.fill_diagonal(between, -1)
    twins: list[str | None] = []
    for at, nearest in enumerate(between.argmax(axis=1).tolist()):
        cut = cuts[at]
        other = cuts[nearest]
        smaller, larger = sorted((cut.piece.size, other.piece.size))
        is_same = between[at, nearest] >= TWIN and larger <= TWIN_SIZES * smaller
        is_likelier = likeness[at, numbers[nearest]] >= likeness[at, numbers[at]] + TWIN_MARGIN
        is_other_letter = str(cut.label).casefold() != str(other.label).casefold()
        twins.append(other.label if is_same and is_likelier and is_other_letter else None)
    return twins


def _median(values: Floats) -> float:
    """The median of the values that are not NaN, and NaN if there are none."""
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan


def _other_label(to_font: Floats, templates: Templates) -> Reason | None:
    """Return a reason to hold a page of one label if it looks like another character, and otherwise None.

    `to_font` has each character's likeness (rows) to each of the templates (columns). The first template is the page's
    label.
    """
    medians = np.median(to_font, axis=0)
    if not (medians[0] <= MOST_TO_LABEL and np.nanmax(medians) >= LEAST_TO_OTHER):
        return None
    finding = f"the characters look like {templates.labels[np.nanargmax(medians)]}, and not like their label"
    return Reason("unlike", f"{finding}. Check the label, or give --font none if it is only a name")


def _to_repeats(embeddings: Floats, numbers: Integers, label_count: int) -> Floats:
    """Return each character's likeness (rows) to the page's own samples of each label (columns).

    That is the mean for the two nearest samples besides itself, or NaN for a label that the page repeats too seldom.
    `embeddings` has a row for each character, and `numbers` has the column of each one's label.
    """
    between = embeddings @ embeddings.T
    np.fill_diagonal(between, -1)
    return _to_nearest(between, numbers, label_count)


def _to_nearest(between: Floats, numbers: Integers, label_count: int) -> Floats:
    """Return each character's mean likeness (rows) to the two nearest examples of each label (columns).

    `between` has the likeness of each character (rows) to each example (columns), and `numbers` has the index of each
    example's label. A label with fewer than `LEAST_REPEATS` examples gets NaN.
    """
    likeness = np.full((len(between), label_count), np.nan, np.float32)
    for label in np.flatnonzero(np.bincount(numbers) >= LEAST_REPEATS):
        likeness[:, label] = np.sort(between[:, numbers == label], axis=1)[:, -2:].mean(axis=1)
    return likeness


def _is_stroke(cut: Cut, likeness: float) -> bool:
    """Whether the character is hardly more than a line, and fairly like its label: 1, l, I and / are all alike.

    `likeness` is the character's to its label. Pass 1 to ask about its shape alone.
    """
    points = np.argwhere(cut.piece.glyph.image > INK)
    if likeness < PLAIN_STROKE or len(points) < 2:
        return False
    across, along = np.linalg.eigvalsh(np.cov(points.T))  # the ink's variances on its two main axes
    return bool(across <= STROKE_WIDTH**2 * along)


def _worth_encoding(cuts: Sequence[Cut]) -> list[Cut]:
    """The cuts to check with the encoder, which on a small page are all of them.

    Of a large page they are a few typical of each label, the oddest, and those that look more like another label.
    """
    by_label = defaultdict(list)
    for at, cut in enumerate(cuts):
        by_label[cut.label].append(at)
    if len(cuts) <= MOST_ENCODED or len(by_label) * TYPICAL >= len(cuts):
        return list(cuts)
    describe([cut.piece for cut in cuts if cut.piece.look is None])
    looks = looks_of([cut.piece for cut in cuts])
    means = np.array([looks[members].mean(axis=0) for members in by_label.values()])
    # The squared distance of each cut's look (rows) from each label's mean look (columns).
    distances = (looks**2).sum(axis=1)[:, None] - 2 * looks @ means.T + (means**2).sum(axis=1)
    chosen: set[int] = set()
    for number, members in enumerate(map(np.array, by_label.values())):
        ranked = members[np.argsort(distances[members, number])]
        oddest_count = 1 + int(ODDEST_SHARE * len(ranked))
        chosen.update(ranked[:TYPICAL], ranked[-oddest_count:])
        is_nearer_another = distances[members].argmin(axis=1) != number
        chosen.update(members[is_nearer_another])
    return [cuts[at] for at in sorted(chosen)]
