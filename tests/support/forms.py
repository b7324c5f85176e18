"""Generates printed forms and filled copies of them, with the pixels of every character known."""

from collections import Counter
from dataclasses import dataclass, field

import cv2
import numpy as np
from builders import write
from PIL import Image
from sheets import overlap, warp_of

from inkdb.demo.shapes import DIGITS
from inkdb.demo.writers import Hand, draw_strokes

LETTERS = {
    **DIGITS,
    "E": (((6, 0), (0, 0)), ((0, 0), (0, 10)), ((0, 5), (5, 5)), ((0, 10), (6, 10))),
    "F": (((6, 0), (0, 0)), ((0, 0), (0, 10)), ((0, 5), (5, 5))),
    "L": (((0, 0), (0, 10)), ((0, 10), (6, 10))),
    "T": (((-0.5, 0), (6.5, 0)), ((3, 0), (3, 10))),
    "H": (((0, 0), (0, 10)), ((6, 0), (6, 10)), ((0, 5), (6, 5))),
    "Z": (((0, 0), (6, 0)), ((6, 0), (0, 10)), ((0, 10), (6, 10))),
    "X": (((0, 0), (6, 10)), ((6, 0), (0, 10))),
    "V": (((0, 0), (3, 10)), ((3, 10), (6, 0))),
    "i": (((3, 4.5), (3, 10)), ((2.8, 0.2), (3.2, 0.6))),
    "!": (((3, 0), (3, 6.5)), ((2.8, 9.5), (3.2, 9.9))),
}
BLACK, GREY, GREEN, RED, BLUE, PENCIL = (25,) * 3, (175,) * 3, (130, 205, 110), (225, 90, 90), (30, 50, 160), (115,) * 3
SQUARES = (170, 190, 215)


def random_labels(seed, rows=5, columns=6):
    random = np.random.default_rng([seed, 3])
    return [[str(label) for label in random.permutation(list(LETTERS))[:columns]] for _ in range(rows)]


@dataclass
class Filled:
    """`truth` has the label, the box and the mask of each character that was written."""

    picture: np.ndarray
    truth: list = field(default_factory=list)

    def save(self, path):
        write(path, b"")
        Image.fromarray(self.picture).save(path, compress_level=1)
        return str(path)

    def score(self, samples):
        """Counts the accepted samples that are `right`, `wrong`, or damaged: they `lost` ink or `gained` print."""
        counts = Counter()
        for sample in (sample for sample in samples if not sample.held):
            box = sample.place.box
            fit, label, own, mask = max(((overlap(box, t[1]), *t) for t in self.truth), key=lambda t: t[0])
            if fit == 0 or label != sample.label:
                counts["wrong"] += 1
                continue
            crop = sample.data.crop.astype(int)
            stored, written = np.zeros((2, *self.picture.shape[:2]), np.uint8)
            stored[box[1] :, box[0] :][: box[3], : box[2]] = crop < crop.max() - 0.3 * np.ptp(crop)
            written[own[1] :, own[0] :][: own[3], : own[2]] = mask
            slack = 2 + max(own[2:]) // 12
            window = tuple(
                slice(max(min(a[i] for a in (box, own)) - slack, 0), max(a[i] + a[i + 2] for a in (box, own)) + slack)
                for i in (1, 0)
            )
            stored, written, near = stored[window], written[window], np.ones((2 * slack + 1,) * 2, np.uint8)
            lost, gained = (
                (a > cv2.dilate(b, near)).sum() / written.sum() for a, b in ((written, stored), (stored, written))
            )
            counts["lost" if lost > 0.03 else "gained" if gained > 0.06 else "right"] += 1
        return counts


@dataclass(frozen=True)
class Form:
    """`frame` is `grid`, `boxes`, `strips`, `corners`, `lines`, `squares` or `none`. `prompts` is `corner`, `strip`,
    `row`, `above` or `beside`. `guides` is `pale`, `dashed`, `baseline`, `cross` or `inner`. `extras` may hold `title`,
    `comb`, `footer` and `markers`.
    """

    rows: list
    frame: str = "grid"
    prompts: str | None = None
    guides: str | None = None
    extras: tuple = ()
    cell: int = 90
    line: int = 2
    colour: tuple = BLACK

    @classmethod
    def random(cls, seed):
        random = np.random.default_rng([seed, 4])

        def one_of(*choices):
            return choices[random.integers(len(choices))]

        frame, cell = one_of("grid", "grid", "boxes"), one_of(70, 90, 120)
        return cls(
            random_labels(seed, one_of(4, 5, 6), one_of(6, 7, 8)),
            frame,
            one_of(None, "corner", "strip", "row") if frame == "grid" else one_of(None, "corner", "above"),
            one_of(None, None, "pale", "dashed", "baseline", "cross", "inner"),
            tuple(extra for extra in ("title", "comb", "footer", "markers") if random.random() < 0.4),
            cell,
            one_of(1, 2, 2, 3),
            one_of(BLACK, BLACK, GREEN, RED),
        )

    @classmethod
    def of_any_kind(cls, seed, labels):
        """Also forms without cells. Each of the `labels` is asked for once at most."""
        random = np.random.default_rng([seed, 7])

        def one_of(*choices):
            return choices[random.integers(len(choices))]

        rows, columns = one_of(4, 5, 6), one_of(7, 8, 10)
        asked = random.permutation(list(labels))[: rows * columns].reshape(rows, columns).tolist()
        frame = one_of("grid", "boxes", "strips", "lines", "squares", "none")
        has_cells = frame in ("grid", "boxes", "strips")
        above = one_of("strip", "row") if frame == "grid" else "above"
        return cls(
            asked,
            frame,
            one_of(None, above, "beside", "corner") if has_cells else one_of(None, above, "beside"),
            one_of(None, None, None, "pale", "dashed", "baseline") if has_cells else None,
            tuple(extra for extra in ("title", "footer", "markers") if random.random() < 0.4),
            one_of(90, 120, 150),
            one_of(1, 2, 2, 3),
            one_of(BLACK, BLACK, GREY, GREEN, RED),
        )

    @property
    def _beside(self):
        return round(0.6 * self.cell) if self.prompts == "beside" else 0

    @property
    def _above(self):
        return round(self.cell * {"strip": 0.35, "row": 1, "above": 0.45}.get(self.prompts, 0))

    @property
    def _pitch(self):
        gutter = 0 if self.frame == "grid" else self.cell // 5
        across = self.cell + self._beside + (0 if self.frame == "strips" else gutter)
        return across, self.cell + gutter + self._above

    def _corner(self, row, column):
        x = self.cell + column * self._pitch[0] + self._beside
        y = 2 * self.cell + row * self._pitch[1] + self._above
        return x, y

    def blank(self):
        cell, (right, bottom) = self.cell, self._corner(len(self.rows), len(self.rows[0]))
        bottom -= self._above
        right -= self._beside
        page = np.full((bottom + 2 * cell, right + cell, 3), 245, np.uint8)
        self._print_paper(page, right)
        for r, row in enumerate(self.rows):
            for c, label in enumerate(row):
                self._print_cell(page, *self._corner(r, c), label)
        if "title" in self.extras:
            _text(page, "Writing study, sheet 7", (2 * cell, round(0.6 * cell)), 0.25 * cell)
        if "comb" in self.extras:
            side = round(0.55 * cell)
            for x in range(2 * cell, right - cell - side, side):
                cv2.rectangle(page, (x, cell), (x + side, cell + side), self.colour, self.line)
        if "footer" in self.extras:
            top = bottom + cell // 3
            cv2.rectangle(page, (cell, top), (right - 2 * cell, top + cell), BLACK, 2)
            _text(page, "Return to room 214", (round(1.2 * cell), top + round(0.6 * cell)), 0.22 * cell)
            code = np.random.default_rng(0).integers(2, size=(15, 15, 1)) * 220 + 25
            page[top:, right - cell :][:cell, :cell] = cv2.resize(code.astype(np.uint8), (cell, cell), None, 0, 0, 0)[
                ..., None
            ]
        if "markers" in self.extras:
            for x in (cell // 3, page.shape[1] - 2 * cell // 3):
                for y in (cell // 3, len(page) - 2 * cell // 3):
                    cv2.rectangle(page, (x, y), (x + cell // 3, y + cell // 3), BLACK, -1)
        return page

    def _print_paper(self, page, right):
        """The lines of lined or squared paper."""
        if self.frame == "lines":
            for row in range(len(self.rows)):
                y = self._corner(row, 0)[1] + round(0.9 * self.cell)
                cv2.line(page, (self.cell, y), (right, y), self.colour, self.line)
        if self.frame == "squares":
            side = round(0.4 * self.cell)
            page[::side] = page[:, ::side] = SQUARES

    def _print_cell(self, page, x, y, label):
        cell = self.cell

        def line(x0, y0, x1, y1, colour, width=1, dashed=False):
            points = np.rint(np.linspace((x0, y0), (x1, y1), 20 if dashed else 2) * cell + (x, y)).astype(np.int32)
            cv2.polylines(page, list(points.reshape(-1, 2, 2)), False, colour, width)

        for height in {"pale": (0.25, 0.45, 0.75), "dashed": (0.3, 0.72), "baseline": (0.72,)}.get(self.guides, ()):
            line(0, height, 1, height, GREY if self.guides == "pale" else self.colour, dashed=self.guides == "dashed")
        if self.guides == "cross":
            for ends in ((0, 0.5, 1, 0.5), (0.5, 0, 0.5, 1), (0, 0, 1, 1), (0, 1, 1, 0)):
                line(*ends, GREY)
        if self.guides == "inner":
            top = 0.26 if self.prompts == "corner" else 0.1
            for ends in ((0.1, top, 0.9, top), (0.9, top, 0.9, 0.92), (0.1, 0.92, 0.9, 0.92), (0.1, top, 0.1, 0.92)):
                line(*ends, self.colour)
        if self.frame == "corners":
            for ends in ((0, 0, 0.15, 0), (0, 0, 0, 0.15), (1, 1, 0.85, 1), (1, 1, 1, 0.85)):
                line(*ends, self.colour, self.line)
        elif self.frame in ("grid", "boxes", "strips"):
            for top in (y, y - self._above) if self.prompts in ("strip", "row") else (y,):
                cv2.rectangle(page, (x, top), (x + cell, y + cell), self.colour, self.line)
            if self._beside and self.frame != "boxes":
                cv2.rectangle(page, (x - self._beside, y), (x, y + cell), self.colour, self.line)
        places = {
            "corner": (0.07, 0.2, 0.13),
            "strip": (0.4, -0.08, 0.19),
            "row": (0.33, -0.28, 0.45),
            "above": (0.35, -0.13, 0.28),
            "beside": (-0.45, 0.68, 0.26),
        }
        if self.prompts:
            across, down, size = places[self.prompts]
            _text(page, label, (round(x + across * cell), round(y + down * cell)), size * cell)

    def filled(
        self,
        seed,
        written=None,
        *,
        ink=BLACK,
        pen=2,
        neat=False,
        drop=0.0,
        angle=0.0,
        perspective=0.0,
        table=None,
        traces=None,
    ):
        """`written` are the rows as the writer had them, with None for an empty cell.

        With a `drop` of 1, characters stand on the line under them, and with more they cross it. `table` is `dark` or
        `cloth`. `traces` has real strokes for each label, about 1 high and centred, in place of a simulated hand's.
        """
        random, page, cell = np.random.default_rng([seed, 5]), self.blank(), self.cell
        margin = cell if table else 0
        size = page.shape[1] + 2 * margin, len(page) + 2 * margin
        warp = warp_of(size[::-1], angle, perspective) @ np.array([[1, 0, margin], [0, 1, margin], [0, 0, 1]])
        hand, layer, truth = Hand(random, LETTERS), np.zeros(page.shape[:2], np.uint8), []
        for r, row in enumerate(written or self.rows):
            for c, label in ((c, label) for c, label in enumerate(row) if label):
                strokes = [stroke * cell * 0.46 for stroke in (traces[label] if traces else hand.write(label))]
                centre = self._corner(r, c) + cell * random.normal((0.52, 0.57), 0.004 if neat else 0.03)
                if drop:
                    centre[1] = self._corner(r, c)[1] + drop * cell - max(stroke[:, 1].max() for stroke in strokes)
                strokes = [stroke + centre for stroke in strokes]
                draw_strokes(layer, strokes, 255, pen)
                own = np.zeros(size[::-1], np.uint8)
                draw_strokes(own, [cv2.perspectiveTransform(stroke[None], warp)[0] for stroke in strokes], 255, pen)
                x, y, width, height = cv2.boundingRect((own > 128).view(np.uint8))
                truth.append((label, (x, y, width, height), own[y : y + height, x : x + width] > 128))
        page = np.minimum(page, 245 - layer[..., None] / np.float32(255) * (245 - np.array(ink, np.float32))).astype(
            np.uint8
        )
        ground = np.full((*size[::-1], 3), (70, 45, 30) if table else 245, np.uint8)
        if table == "cloth":
            ys, xs = np.ogrid[: size[1], : size[0]]
            ground[(xs // 17 + ys // 17) % 2 == 0] = 250
        page = cv2.warpPerspective(page, warp, size, ground, borderMode=cv2.BORDER_TRANSPARENT)
        noise = random.integers(0, 6, (*page.shape[:2], 1), np.uint8).repeat(3, axis=2)
        return Filled(cv2.subtract(cv2.GaussianBlur(page, (3, 3), 0.6), noise), truth)


def _text(page, text, at, height):
    cv2.putText(page, text, at, cv2.FONT_HERSHEY_SIMPLEX, height / 22, BLACK, max(1, round(height / 14)), cv2.LINE_AA)


def random_writer(seed, form):
    """Options for `Form.filled` within the range of what collectors send."""
    random = np.random.default_rng([seed, 6])
    table = (None, None, None, "dark", "cloth")[random.integers(5)]
    return {
        "ink": (BLACK, BLUE, PENCIL)[random.integers(3)],
        "pen": int(random.integers(2, 3 + form.cell // 60)),
        "neat": random.random() < 0.25,
        "drop": 0 if form.guides else (0, 0, 0, 1.0, 1.06)[random.integers(5)],
        "angle": random.uniform(-3, 3) * random.integers(2),
        "perspective": random.uniform(0, 0.03) if table else 0,
        "table": table,
    }
