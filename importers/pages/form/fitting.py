"""Fits a known form to a page, through turns, perspective and curl."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from inkdb.records import Floats, Pixels

from ..segment.binarize import Darkness

KEPT_SIDE = 2200  # pixels on the longer side of a form as it is kept
FITTED_SIDE = 1100  # and of the copies that are matched
FEATURE_SIDE = 700  # and of those in which keypoints are found
LEAST_FEATURE_SIDE = 16  # pixels: a picture that is no wider has no keypoints
MOST_FEATURES = 2000
DESCRIPTOR_LENGTH = 128  # SIFT's
DISTINCT = 0.75  # a match must be this much nearer than the next, which rules out whatever the form repeats
LEAST_MATCHES = 10
AGREEING = 8.0  # pixels that a match may be from where the transform puts it
SPECK_AREA = 30  # pixels: a smaller patch is no corner of a form
LEAST_SPREAD = 0.02  # of the picture's area, that the ink's corners must enclose
FITS = 0.8  # the share of the form's print that must be found on the page
CANDIDATES = 3  # pages of a blank that are fitted closely
SHIFT_SPACING = 16  # pixels between the points at which the paper's curl is measured
DAMPING = 0.02  # of the mean squared gradient, so that blank paper stays where it is
LONGEST_MOVE = 1.5  # blurs, in one pass
# The passes of `refined`. Each has: every how many pixels it looks, the blur in pixels, and the window in spacings.
_PASSES = (4, 7, 10), (4, 7, 8), (3, 4, 6), (3, 3, 5), (2, 2, 4), (2, 1.5, 3.5), (2, 1.2, 3)
FIRM_INK, INK = 200, 110  # on a picture from `contrast`: the level of the page's threshold, and what counts as ink
FAINT_INK = INK // 3  # the level above which there is any ink


@dataclass(frozen=True, eq=False)
class PrintOutline:
    """A page as it is matched: a small picture, ink high, and its keypoints.

    `points` has an x and a y on `small` for each keypoint, and `descriptors` has a row of SIFT values for each.
    """

    small: Pixels
    points: Floats
    descriptors: Pixels

    @classmethod
    def of(cls, picture: Pixels) -> "PrintOutline":
        """Return the outline of a picture from `contrast`."""
        small = shrunk(picture, FITTED_SIDE)
        tiny = shrunk(small, FEATURE_SIDE)
        if min(tiny.shape) <= LEAST_FEATURE_SIDE:
            return cls(small, np.zeros(0, np.float32), np.zeros((0, DESCRIPTOR_LENGTH), np.uint8))
        keypoints, descriptors = cv2.SIFT.create(MOST_FEATURES).detectAndCompute(tiny, None)
        points = np.array([point.pt for point in keypoints], np.float32) * (max(small.shape) / max(tiny.shape))
        if descriptors is None:
            return cls(small, points, np.zeros((0, DESCRIPTOR_LENGTH), np.uint8))
        return cls(small, points, descriptors.astype(np.uint8))


@dataclass(frozen=True, eq=False)
class Form:
    """The print of one page of a form. It is compressed, since it goes to a worker with every page.

    `packed` is a PNG of the print, with ink high, and `outline` is what pages are matched with.
    """

    packed: bytes
    outline: PrintOutline

    @classmethod
    def of(cls, picture: Pixels, fitted_by: Pixels | None = None) -> "Form":
        """Return the form whose print is `picture`. Pages are matched with `fitted_by`, if that is given."""
        kept = shrunk(picture, KEPT_SIDE)
        _, png = cv2.imencode(".png", kept)
        return cls(png.tobytes(), PrintOutline.of(kept if fitted_by is None else fitted_by))

    @property
    def picture(self) -> Pixels:
        return np.asarray(cv2.imdecode(np.frombuffer(self.packed, np.uint8), cv2.IMREAD_GRAYSCALE), np.uint8)


@dataclass(frozen=True, eq=False)
class Fit:
    """How the form's page number `index` lies on a page. `found` is the share of its print that the page shows.

    `source` has, for a coarse grid over the page, the place on the form in shares of its sides. `turns` are the quarter
    turns clockwise that put the page upright, where matched features prove that.
    """

    index: int
    found: float
    source: Floats
    turns: int

    def laid_on(self, picture: Pixels, shape: tuple[int, ...]) -> Pixels:
        """Warp `picture`, which is of the form, to where the form lies on a page whose height and width are `shape`."""
        zoom = min(1.0, KEPT_SIDE / max(shape))
        size = max(1, round(shape[1] * zoom)), max(1, round(shape[0] * zoom))
        picture = shrunk(picture, round(1.5 * max(size)))  # `remap` would skip the thin lines of a far larger one
        # From shares of the form to its pixels, whose centres are at whole numbers.
        places = cv2.resize(self.source, size) * np.array(picture.shape[::-1], np.float32) - np.float32(0.5)
        laid = cv2.remap(picture, places[..., 0], places[..., 1], cv2.INTER_LINEAR)
        return np.asarray(laid if zoom == 1 else cv2.resize(laid, (shape[1], shape[0])), np.uint8)


class _RoughFit(NamedTuple):
    """A transform from a page to the form's page `form_index`. One from corners alone has no `matches`."""

    form_index: int
    matches: int
    transform: Floats


def shrunk(picture: Pixels, side: int) -> Pixels:
    """Return the picture with its longer side at most `side` pixels."""
    zoom = side / max(picture.shape)
    size = max(1, round(picture.shape[1] * zoom)), max(1, round(picture.shape[0] * zoom))
    return picture if zoom >= 1 else np.asarray(cv2.resize(picture, size, interpolation=cv2.INTER_AREA), np.uint8)


def contrast(darkness: Darkness) -> Pixels:
    """Return the page with its levels stretched, so that a scan and a photo look alike.

    Paper becomes 0, and `darkness.firm`, the level above which a pixel is surely ink, becomes `FIRM_INK`.
    `darkness.floor` is the level that the paper's noise reaches.
    """
    paper = darkness.floor // 2
    table = np.clip((np.arange(256) - paper) * FIRM_INK / max(darkness.firm - paper, 1), 0, 255).astype(np.uint8)
    return np.asarray(cv2.LUT(darkness.levels, table), np.uint8)


def fit_form(
    forms: Sequence[PrintOutline], page: PrintOutline, *, least: float = FITS, by_corners: bool = True
) -> Fit | None:
    """Return the fit of the form's page that fits best, or None if less than the share `least` of its print is found.

    With `by_corners`, a form whose keypoints do not match is also tried by the corners of its ink.
    """
    guesses = [
        _RoughFit(index, matches, transform)
        for index, form in enumerate(forms)
        for matches, transform in _guesses(form, page, by_corners)
    ]
    fits: list[Fit] = []
    for index, matches, transform in sorted(guesses, key=lambda guess: -guess.matches)[:CANDIDATES]:
        is_from_corners = not matches  # these come last, and are only a fallback
        if is_from_corners and any(fit.found >= least for fit in fits):
            break
        small = forms[index].small
        places = refined(small, page.small, transform)
        source = (places + 0.5) / np.array(small.shape[::-1], np.float32)
        turns = 0 if is_from_corners else _turns(transform, page.small.shape)
        fits.append(Fit(index, _share_found(small, page.small, places), source, turns))
    best = max(fits, key=lambda fit: fit.found, default=None)
    return best if best and best.found >= least else None


def _guesses(form: PrintOutline, page: PrintOutline, by_corners: bool) -> Iterator[tuple[int, Floats]]:
    """Yield the number of matches and the transform for each way from the page to the form.

    A bare grid has no matches, but only its corners.
    """
    if min(len(form.points), len(page.points)) >= LEAST_MATCHES:
        on_page, on_form = _matched_points(form, page)
        if len(on_form) >= LEAST_MATCHES:
            transform, agree = cv2.findHomography(on_page, on_form, cv2.RANSAC, AGREEING)
            # A negative determinant is taken for a mirror image.
            if transform is not None and agree.sum() >= LEAST_MATCHES and np.linalg.det(transform) > 0:
                yield int(agree.sum()), np.asarray(transform, float)
    if by_corners:
        page_corners = _corners(page.small)
        form_corners = _corners(form.small)
        if page_corners is not None and form_corners is not None:
            yield 0, np.asarray(cv2.getPerspectiveTransform(page_corners, form_corners), float)


def _matched_points(form: PrintOutline, page: PrintOutline) -> tuple[Floats, Floats]:
    """Return the keypoints on the page and those on the form that are each other's nearest, and distinctly so."""
    of_form = form.descriptors.astype(np.float32)
    of_page = page.descriptors.astype(np.float32)
    # A row for each keypoint of the form, and a column for each of the page.
    squared_distances = (of_form**2).sum(axis=1)[:, None] + (of_page**2).sum(axis=1) - 2 * of_form @ of_page.T
    rows = np.arange(len(of_form))
    nearest = squared_distances.argmin(axis=1)
    best = squared_distances[rows, nearest]
    mutual = best <= squared_distances.min(axis=0)[nearest]
    squared_distances[rows, nearest] = np.inf
    second_best = squared_distances.min(axis=1)
    good = mutual & (best < DISTINCT**2 * second_best)
    return page.points[nearest[good]], form.points[good]


def _corners(small: Pixels) -> Floats | None:
    """Return the outermost corners of all the ink but specks, or None if they enclose little.

    They are clockwise from the top left.
    """
    _, labels, stats, _ = cv2.connectedComponentsWithStats((small > INK).view(np.uint8))
    is_large = stats[:, cv2.CC_STAT_AREA] >= SPECK_AREA
    is_large[0] = False  # label 0 is the paper
    ys, xs = np.nonzero(is_large[np.asarray(labels, np.int32)])
    if not len(xs):
        return None
    # The pixels that lie furthest along the two diagonals.
    chosen = [(xs + ys).argmin(), (xs - ys).argmax(), (xs + ys).argmax(), (xs - ys).argmin()]
    corners = np.stack([xs[chosen], ys[chosen]], axis=1).astype(np.float32)
    encloses_enough = cv2.isContourConvex(corners) and cv2.contourArea(corners) > LEAST_SPREAD * small.size
    return corners if encloses_enough else None


def _turns(transform: Floats, shape: tuple[int, ...]) -> int:
    """Return the quarter turns clockwise that a transform makes at the middle of a page of this shape."""
    x = shape[1] / 2
    y = shape[0] / 2
    # See which way a short arrow to the right points afterwards.
    start, end = cv2.perspectiveTransform(np.array([[[x, y], [x + 10, y]]]), transform)[0]
    dx, dy = end - start
    return round(float(np.arctan2(dy, dx)) / (np.pi / 2)) % 4


def refined(
    form: Pixels, page: Pixels, transform: Floats, passes: Sequence[tuple[int, float, float]] = _PASSES
) -> Floats:
    """Return, for each pixel of the page, its place on the form.

    That is the `transform` after a smooth shift for the paper's curl, which is found by Lucas and Kanade's method. Each
    of the `passes` has every how many pixels it looks, the blur in pixels, and the window over which the shift is
    smoothed, in `SHIFT_SPACING`s.
    """
    height, width = page.shape
    grid = np.stack(np.meshgrid(np.arange(width), np.arange(height)), axis=-1).astype(np.float32)
    columns = max(2, width // SHIFT_SPACING)
    rows = max(2, height // SHIFT_SPACING)
    shift = np.zeros((rows, columns, 2), np.float32)

    def places(step: int) -> Floats:
        """Return the x and y on the form of every `step`th pixel of the page, with the shift found so far."""
        points = grid[::step, ::step]
        shifted = points + cv2.resize(shift, (points.shape[1], points.shape[0]))
        return np.asarray(cv2.perspectiveTransform(shifted, transform), np.float32)

    for step, blur, window in passes:
        at = places(step)
        blurred_form = cv2.GaussianBlur(form, (0, 0), blur)
        laid = cv2.remap(blurred_form, at[..., 0], at[..., 1], cv2.INTER_LINEAR).astype(np.float32)
        seen = cv2.GaussianBlur(page, (0, 0), blur)[::step, ::step].astype(np.float32)
        side = round(8 * blur / step) | 1  # ink is averaged over a square of eight blurs; `| 1` makes its side odd
        form_ink = cv2.blur(laid, (side, side)) + 1
        page_ink = cv2.blur(seen, (side, side)) + 1
        # Where one has much more ink than the other, that is handwriting.
        weight = (np.minimum(form_ink, page_ink) / np.maximum(form_ink, page_ink)) ** 2
        error = (laid - seen * form_ink / page_ink) * weight
        per_pixel = 1 / (8 * step)  # Sobel's kernel gives eight times the slope
        dx = cv2.Sobel(laid, -1, 1, 0, scale=per_pixel) * weight
        dy = cv2.Sobel(laid, -1, 0, 1, scale=per_pixel) * weight
        # The least-squares move in each window solves [xx xy; xy yy] move = [xe ye].
        xx, xy, yy, xe, ye = (
            cv2.GaussianBlur(cv2.resize(a * b, (columns, rows), interpolation=cv2.INTER_AREA), (0, 0), window)
            for a, b in ((dx, dx), (dx, dy), (dy, dy), (dx, error), (dy, error))
        )
        damping = DAMPING * float((xx + yy).mean()) + 1e-6
        xx = xx + damping
        yy = yy + damping
        determinant = xx * yy - xy * xy
        move = np.stack([yy * xe - xy * ye, xx * ye - xy * xe], axis=-1) / determinant[..., None]
        shift -= np.clip(move, -LONGEST_MOVE * blur, LONGEST_MOVE * blur)
    return places(1)


def _share_found(form: Pixels, page: Pixels, places: Floats) -> float:
    """Return the share of the form's dark print that is on the page. Print outside the picture counts as half found.

    `places` has the x and y on the form of each pixel of the page, and is (height, width, 2).
    """
    expected = cv2.remap(form, places[..., 0], places[..., 1], cv2.INTER_LINEAR) > INK
    if not expected.any():
        return 0.0
    near_ink = cv2.dilate(page, np.ones((3, 3), np.uint8)) > FAINT_INK
    on_form = (places >= 0).all(axis=2) & (places < form.shape[::-1]).all(axis=2)
    xs, ys = places[on_form].astype(int).T
    shown = np.zeros(form.shape, np.uint8)  # the part of the form that the picture takes in
    shown[ys, xs] = 1
    without_holes = cv2.dilate(shown, np.ones((7, 7), np.uint8))
    share_in_picture = without_holes[form > INK].mean()
    return float(near_ink[expected].mean() * (1 + share_in_picture) / 2)
