"""Fits a known form to a page, through turns, perspective and curl."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from inkdb.records import Floats, Pixels

from ..segment.binarize import Darkness

KEPT_SIDE = 2200  # pixels on the longer side of a form as it is kept
FITTED_SIDE = 1100  # and of the copies that are matched
FEATURE_SIDE = 700  # and of those in which keypoints are found
MOST_FEATURES = 2000
DISTINCT = 0.75  # a match must be this much nearer than the next, which rules out whatever the form repeats
LEAST_MATCHES = 10
FITS = 0.8  # the share of the form's print that must be found on the page
CANDIDATES = 3  # pages of a blank that are fitted closely
# Every how many pixels, the blur in pixels, and the window in sixteens of pixels.
_PASSES = (4, 7, 10), (4, 7, 8), (3, 4, 6), (3, 3, 5), (2, 2, 4), (2, 1.5, 3.5), (2, 1.2, 3)
INK = 110  # on a picture from `contrast`


@dataclass(frozen=True, eq=False)
class PrintOutline:
    """A page as it is matched: a small picture, ink high, and its keypoints."""

    small: Pixels
    points: Floats
    descriptors: Pixels

    @classmethod
    def of(cls, picture: Pixels) -> "PrintOutline":
        small = shrunk(picture, FITTED_SIDE)
        tiny = shrunk(small, FEATURE_SIDE)
        found = cv2.SIFT.create(MOST_FEATURES).detectAndCompute(tiny, None) if min(tiny.shape) > 16 else ((), None)
        points = np.array([point.pt for point in found[0]], np.float32) * (max(small.shape) / max(tiny.shape))
        descriptors = np.zeros((0, 128)) if found[1] is None else found[1]
        return cls(small, points, descriptors.astype(np.uint8))


@dataclass(frozen=True, eq=False)
class Form:
    """The print of one page of a form. It is compressed, since it goes to a worker with every page."""

    packed: bytes
    outline: PrintOutline

    @classmethod
    def of(cls, picture: Pixels, fitted_by: Pixels | None = None) -> "Form":
        kept = shrunk(picture, KEPT_SIDE)
        return cls(cv2.imencode(".png", kept)[1].tobytes(), PrintOutline.of(kept if fitted_by is None else fitted_by))

    @property
    def picture(self) -> Pixels:
        return np.asarray(cv2.imdecode(np.frombuffer(self.packed, np.uint8), cv2.IMREAD_GRAYSCALE), np.uint8)


@dataclass(frozen=True, eq=False)
class Fit:
    """`source` has, for a coarse grid over the page, the place on the form in shares of its sides.

    `turns` are the quarter turns clockwise that put the page upright, where matched features prove that.
    """

    index: int
    found: float
    source: Floats
    turns: int

    def laid_on(self, picture: Pixels, shape: tuple[int, ...]) -> Pixels:
        """A picture of the form, as it lies on a page of this shape."""
        zoom = min(1.0, KEPT_SIDE / max(shape))
        size = max(1, round(shape[1] * zoom)), max(1, round(shape[0] * zoom))
        picture = shrunk(picture, round(1.5 * max(size)))
        places = cv2.resize(self.source, size) * np.array(picture.shape[::-1], np.float32) - np.float32(0.5)
        laid = cv2.remap(picture, places[..., 0], places[..., 1], cv2.INTER_LINEAR)
        return np.asarray(laid if zoom == 1 else cv2.resize(laid, (shape[1], shape[0])), np.uint8)


def shrunk(picture: Pixels, side: int) -> Pixels:
    zoom = side / max(picture.shape)
    size = max(1, round(picture.shape[1] * zoom)), max(1, round(picture.shape[0] * zoom))
    return picture if zoom >= 1 else np.asarray(cv2.resize(picture, size, interpolation=cv2.INTER_AREA), np.uint8)


def contrast(darkness: Darkness) -> Pixels:
    """The page with its paper at 0 and its firm ink near 255, so that a scan and a photo look alike."""
    paper = darkness.floor // 2
    table = np.clip((np.arange(256) - paper) * 200 / max(darkness.firm - paper, 1), 0, 255).astype(np.uint8)
    return np.asarray(cv2.LUT(darkness.levels, table), np.uint8)


def fit_form(
    forms: Sequence[PrintOutline], page: PrintOutline, *, least: float = FITS, by_corners: bool = True
) -> Fit | None:
    """The page of the form that fits best, if enough of its print is found."""
    guesses = [(*guess, index) for index, form in enumerate(forms) for guess in _guesses(form, page, by_corners)]
    fits: list[Fit] = []
    for matches, transform, index in sorted(guesses, key=lambda guess: -guess[0])[:CANDIDATES]:
        if not matches and any(fit.found >= least for fit in fits):
            break
        small = forms[index].small
        places = refined(small, page.small, transform)
        source = (places + 0.5) / np.array(small.shape[::-1], np.float32)
        turns = _turns(transform, page.small.shape) if matches else 0
        fits.append(Fit(index, _found(small, page.small, places), source, turns))
    best = max(fits, key=lambda fit: fit.found, default=None)
    return best if best and best.found >= least else None


def _guesses(form: PrintOutline, page: PrintOutline, by_corners: bool) -> Iterator[tuple[int, Floats]]:
    """Transforms from the page to the form, with their numbers of matches. A bare grid has only its corners."""
    if min(len(form.points), len(page.points)) >= LEAST_MATCHES:
        ours, theirs = (outline.descriptors.astype(np.float32) for outline in (form, page))
        distances = (ours**2).sum(axis=1)[:, None] + (theirs**2).sum(axis=1) - 2 * ours @ theirs.T
        nearest, rows = distances.argmin(axis=1), np.arange(len(ours))
        best = distances[rows, nearest]
        mutual = best <= distances.min(axis=0)[nearest]
        distances[rows, nearest] = np.inf
        good = mutual & (best < DISTINCT**2 * distances.min(axis=1))
        if good.sum() >= LEAST_MATCHES:
            transform, agree = cv2.findHomography(page.points[nearest[good]], form.points[good], cv2.RANSAC, 8.0)
            if transform is not None and agree.sum() >= LEAST_MATCHES and np.linalg.det(transform) > 0:
                yield int(agree.sum()), np.asarray(transform, float)
    corners = [_corners(outline.small) if by_corners else None for outline in (page, form)]
    if corners[0] is not None and corners[1] is not None:
        yield 0, np.asarray(cv2.getPerspectiveTransform(corners[0], corners[1]), float)


def _corners(small: Pixels) -> Floats | None:
    """The outermost corners of all the ink, without specks."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats((small > INK).view(np.uint8))
    ys, xs = np.nonzero((stats[:, cv2.CC_STAT_AREA] >= 30)[np.asarray(labels, np.int32)] & (labels > 0))
    if not len(xs):
        return None
    chosen = [(xs + ys).argmin(), (xs - ys).argmax(), (xs + ys).argmax(), (xs - ys).argmin()]
    corners = np.stack([xs[chosen], ys[chosen]], axis=1).astype(np.float32)
    return corners if cv2.isContourConvex(corners) and cv2.contourArea(corners) > 0.02 * small.size else None


def _turns(transform: Floats, shape: tuple[int, ...]) -> int:
    x, y = shape[1] / 2, shape[0] / 2
    start, end = cv2.perspectiveTransform(np.array([[[x, y], [x + 10, y]]]), transform)[0]
    return round(float(np.arctan2(*(end - start)[::-1])) / (np.pi / 2)) % 4


def refined(
    form: Pixels, page: Pixels, transform: Floats, passes: Sequence[tuple[int, float, float]] = _PASSES
) -> Floats:
    """For each pixel of the page, its place on the form: the transform, and a smooth shift for the paper's curl.

    The shift is Lucas and Kanade's.
    """
    grid = np.stack(np.meshgrid(np.arange(page.shape[1]), np.arange(page.shape[0])), axis=-1).astype(np.float32)
    coarse = max(2, page.shape[1] // 16), max(2, page.shape[0] // 16)
    shift = np.zeros((coarse[1], coarse[0], 2), np.float32)

    def places(step: int) -> Floats:
        own = grid[::step, ::step]
        return np.asarray(cv2.perspectiveTransform(own + cv2.resize(shift, own.shape[1::-1]), transform), np.float32)

    for step, blur, window in passes:
        at, soft = places(step), cv2.GaussianBlur(form, (0, 0), blur)
        laid = cv2.remap(soft, at[..., 0], at[..., 1], cv2.INTER_LINEAR).astype(np.float32)
        seen = cv2.GaussianBlur(page, (0, 0), blur)[::step, ::step].astype(np.float32)
        ours, theirs = (cv2.blur(own, (round(8 * blur / step) | 1,) * 2) + 1 for own in (laid, seen))
        # Where one has much more ink than the other, that is handwriting.
        weight = (np.minimum(ours, theirs) / np.maximum(ours, theirs)) ** 2
        error = (laid - seen * ours / theirs) * weight
        dx, dy = (cv2.Sobel(laid, -1, *axis, scale=1 / (8 * step)) * weight for axis in ((1, 0), (0, 1)))
        xx, xy, yy, xe, ye = (
            cv2.GaussianBlur(cv2.resize(a * b, coarse, interpolation=cv2.INTER_AREA), (0, 0), window)
            for a, b in ((dx, dx), (dx, dy), (dy, dy), (dx, error), (dy, error))
        )
        damping = 0.02 * float((xx + yy).mean()) + 1e-6
        xx, yy = xx + damping, yy + damping
        move = np.stack([yy * xe - xy * ye, xx * ye - xy * xe], axis=-1) / (xx * yy - xy * xy)[..., None]
        shift -= np.clip(move, -1.5 * blur, 1.5 * blur)
    return places(1)


def _found(form: Pixels, page: Pixels, places: Floats) -> float:
    """The share of the form's dark print that is on the page. What falls outside the picture counts half."""
    laid = cv2.remap(form, places[..., 0], places[..., 1], cv2.INTER_LINEAR) > INK
    near = cv2.dilate(page, np.ones((3, 3), np.uint8)) > INK // 3
    inside = (places >= 0).all(axis=2) & (places < form.shape[::-1]).all(axis=2)
    shown = np.zeros(form.shape, np.uint8)
    shown[places[inside][:, 1].astype(int), places[inside][:, 0].astype(int)] = 1
    if not laid.any():
        return 0.0
    return float(near[laid].mean() * (1 + cv2.dilate(shown, np.ones((7, 7), np.uint8))[form > INK].mean()) / 2)
