"""Generates collection sheets whose truth is known."""

from dataclasses import dataclass, field

import cv2
import numpy as np
from builders import write
from PIL import Image

from inkdb.demo.shapes import DIGITS
from inkdb.demo.writers import Hand, draw_strokes

SHAPES = {
    **DIGITS,
    "i": (((3, 3.5), (3, 10)), ((2.7, 0.3), (3.3, 0.9))),
    "=": (((0, 3.5), (6, 3.5)), ((0, 6.5), (6, 6.5))),
    "ll": (((1.6, 0), (1.6, 10)), ((4.2, 0), (4.2, 10))),
}


@dataclass
class Sheet:
    """`truth` has the label and the box of each character that was written."""

    grey: np.ndarray
    truth: list = field(default_factory=list)

    def save(self, path):
        write(path, b"")
        Image.fromarray(self.grey).save(path, compress_level=1)
        return str(path)

    def turned(self, turns):
        sheet = self
        for _ in range(turns):
            height = len(sheet.grey)
            boxes = [(label, (height - y - h, x, h, w)) for label, (x, y, w, h) in sheet.truth]
            sheet = Sheet(np.ascontiguousarray(np.rot90(sheet.grey, -1)), boxes)
        return sheet

    def score(self, samples):
        """How many accepted samples are right, how many are cut badly, and how many have a wrong label."""
        right = miscut = wrong = 0
        for sample in samples:
            fit, label = max(((overlap(sample.place.box, box), label) for label, box in self.truth), key=lambda p: p[0])
            if fit == 0 or label != sample.label:
                wrong += 1
            else:
                right, miscut = right + (fit >= 0.6), miscut + (fit < 0.6)
        return right, miscut, wrong


def overlap(a, b, pad=2):
    width, height = (min(a[i] + a[i + 2], b[i] + b[i + 2]) - max(a[i], b[i]) + 2 * pad for i in (0, 1))
    shared = max(width, 0) * max(height, 0)
    return shared / (sum((box[2] + 2 * pad) * (box[3] + 2 * pad) for box in (a, b)) - shared)


def layout_file(rows, path="layout.txt"):
    return write(path, "".join(" ".join(row) + "\n" for row in rows))


def random_rows(seed, rows=5, columns=8):
    labels = list(SHAPES)
    random = np.random.default_rng(seed)
    return [[labels[i] for i in random.permutation(len(labels))[:columns]] for _ in range(rows)]


def sheet(
    rows,
    seed=0,
    *,
    ruling=None,
    cell=96,
    size=0.5,
    pen=2,
    shade=40,
    line=2,
    line_shade=60,
    angle=0.0,
    perspective=0.0,
    shadow=0.0,
    noise=2.0,
    specks=0,
    wander=0.04,
    title=False,
    prompts=False,
    crop=False,
):
    """`rows` are what is written; None leaves a place empty, and `#` is a scribble.

    `ruling` is None, `lined`, `grid`, `dashed` or `boxes`. `crop` cuts the outer lines off.
    """
    random = np.random.default_rng(seed)
    hand = Hand(random, SHAPES)
    pitch = round(cell * 1.25) if ruling == "boxes" else cell
    count, margin = (len(rows), max(map(len, rows))), 2 * cell
    page = np.full((count[0] * pitch + 2 * margin, count[1] * pitch + 2 * margin), 235, np.uint8)
    _rule(page, ruling, count, margin, pitch, cell, line, line_shade)
    if title:
        cv2.putText(page, "Sheet 12", (margin + cell, margin - cell // 2), 0, cell / 80, 30, 2, cv2.LINE_AA)
    inks = []
    for r, row in enumerate(rows):
        for c, label in enumerate(row):
            corner = np.array([c, r]) * pitch + margin
            if prompts:
                cv2.putText(
                    page,
                    label or "x",
                    (int(corner[0]) + 7, int(corner[1]) + cell // 5),
                    0,
                    cell / 240,
                    30,
                    1,
                    cv2.LINE_AA,
                )
            if label is not None:
                strokes = [random.uniform(-0.45, 0.45, (14, 2))] if label == "#" else hand.write(label)
                centre = corner + cell / 2 + random.normal(0, wander * cell, 2) + (0.08 * cell if prompts else 0)
                strokes = [stroke * size * cell + centre for stroke in strokes]
                draw_strokes(page, strokes, shade, pen)
                inks.append((label, np.concatenate(strokes)))
    for x, y in random.uniform(0, 1, (specks, 2)) * page.shape[::-1]:
        page[int(y), int(x)] = 60
    warp = warp_of(page.shape, angle, perspective)
    page = cv2.warpPerspective(page, warp, page.shape[::-1], borderValue=235)
    cut = margin + line + 3 if crop else 0
    page = page[cut : len(page) - cut, cut : page.shape[1] - cut]
    ys, xs = np.mgrid[0 : 1 : page.shape[0] * 1j, 0 : 1 : page.shape[1] * 1j]
    light = 1 - shadow / (1 + np.exp(-14 * (xs + 0.4 * ys - random.uniform(0.5, 0.9))))
    grey = cv2.GaussianBlur(page, (3, 3), 0.6) * light + random.normal(0, noise, page.shape)
    truth = []
    for label, points in inks:
        points = cv2.perspectiveTransform(points[None], warp)[0] - cut
        low, high = points.min(axis=0) - pen / 2 - 0.5, points.max(axis=0) + pen / 2 + 1.5
        truth.append((label, (*low, *(high - low))))
    return Sheet(grey.clip(0, 255).astype(np.uint8), truth)


def _rule(page, ruling, count, margin, pitch, cell, width, shade):
    ys, xs = (margin + np.arange(n + 1) * pitch for n in count)
    if ruling == "boxes":
        for y in ys[:-1].tolist():
            for x in xs[:-1].tolist():
                cv2.rectangle(page, (x, y), (x + cell, y + cell), shade, width)
    elif ruling == "lined":
        for y in ys:
            page[y - cell // 4 : y - cell // 4 + width, cell // 2 : -cell // 2] = shade
    elif ruling:
        for view, lines, ends in ((page, ys, xs), (page.T, xs, ys)):
            along = np.arange(ends[0], ends[-1] + width)
            along = along[along % 12 < 7] if ruling == "dashed" else along
            for at in lines:
                view[at : at + width, along] = shade


def warp_of(shape, angle, perspective):
    height, width = shape
    corners = np.float32([[0, 0], [width, 0], [width, height], [0, height]])
    moved = corners + np.float32([[1, 0], [-1, 0.5], [0, -0.5], [0, 0]]) * perspective * width
    turn = np.vstack([cv2.getRotationMatrix2D((width / 2, height / 2), angle, 1), [0, 0, 1]])
    return turn @ cv2.getPerspectiveTransform(corners, np.float32(moved))


def random_look(seed, ruling):
    """Options for `sheet` within the range of what collectors send."""
    random = np.random.default_rng([seed, 1])
    cell = int(random.choice([64, 96, 140]))
    look = {
        "ruling": ruling,
        "cell": cell,
        "size": random.uniform(0.4, 0.62 if ruling in (None, "lined") else 0.75),
        "pen": int(random.integers(1, 2 + cell // 32)),
        "shade": int(random.choice([30, 80, 150])),
        "line": int(random.choice([1, 2, 3, cell // 12 if ruling == "grid" else 2])),
        "line_shade": int(random.choice([20, 90, 170])),
        "angle": random.uniform(-7, 7) * random.integers(2),
        "perspective": random.uniform(0, 0.06) * random.integers(2),
        "shadow": random.uniform(0, 0.5) * random.integers(2),
        "noise": random.uniform(0, 3),
        "specks": int(random.integers(30)),
    }
    return look | {"title": bool(random.integers(2))} if ruling in ("grid", "dashed", "boxes") else look


def deviated(rows, seed, ruled):
    """What a writer wrote who made one slip."""
    random = np.random.default_rng([seed, 2])
    rows = [list(row) for row in rows]
    r, c = int(random.integers(len(rows))), int(random.integers(len(rows[0])))
    slip = random.choice(["gap"] if ruled else ["gap", "skip", "add", "strike", "wrap", "omit"])
    if slip == "gap":
        rows[r][c] = None
    elif slip == "skip":
        del rows[r][c]
    elif slip in ("add", "strike"):
        rows[r].insert(c, "#" if slip == "strike" else str(random.choice([k for k in SHAPES if k not in rows[r]])))
    elif slip == "wrap":
        tail, rows[r] = rows[r][-2:], rows[r][:-2]
        rows[r + 1 : r + 2] = (
            [tail + rows[r + 1]] if r + 1 < len(rows) and random.integers(2) else [tail, *rows[r + 1 : r + 2]]
        )
    else:
        del rows[r]
    return rows
