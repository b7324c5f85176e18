"""Finds a page's printed lines, and the grid or the separate boxes that they make."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from inkdb.records import Floats, Mask, Pixels

from .levelling import Field, level_field

SEARCH_SIDE = 1700  # pixels on the longer side of the copy that is searched
THICKEST = 0.02  # of the longer side
WEAKEST = 0.04  # the share of the page's width that a line must cover beyond its surroundings
STRONG = 0.6  # of the strongest lines' strength
LONE_LINE = 0.45  # the strength from which a line that crosses no other is still ruling
BULKIEST = 0.3  # of the distance to the next line
NARROWEST = 0.4  # of the usual cell: a narrower strip is a gutter or the inside of a double line


@dataclass(frozen=True, eq=False)
class Family:
    """The lines that run along x, in the reduced copy. `ink` is that copy with the lines made level."""

    field: Field
    ink: Pixels
    levels: Floats
    widths: Floats
    strengths: Floats

    def only(self, chosen: Mask) -> "Family":
        return replace(self, levels=self.levels[chosen], widths=self.widths[chosen], strengths=self.strengths[chosen])

    @property
    def strong(self) -> Mask:
        return (
            self.strengths >= STRONG * np.median(np.sort(self.strengths)[-4:]) if len(self.levels) else self.levels > 0
        )

    def coverage(self, starts: Floats, ends: Floats) -> Floats:
        """How much of each line (rows of the result) is inked between the x's given for it."""
        found = np.zeros(starts.shape)
        for i, (level, width) in enumerate(zip(self.levels, self.widths, strict=True)):
            band = self.ink[max(0, round(level - width / 2)) : round(level + width / 2) + 1]
            running = np.concatenate([[0], np.cumsum(band.any(axis=0))])
            a, b = (np.clip(np.rint(x[i]), 0, len(running) - 1).astype(int) for x in (starts, ends))
            found[i] = (running[b] - running[a]) / np.maximum(b - a, 1)
        return found


@dataclass(frozen=True, eq=False)
class Ruling:
    """`rows` are the cells' rows, each as the index of the line under it: 0 is the strip above the first line.

    `columns` are the same for the upright lines. Both are empty where the lines make no cells.
    """

    across: Family
    down: Family
    step: int
    rows: tuple[int, ...] = ()
    columns: tuple[int, ...] = ()

    @property
    def lines(self) -> int:
        return len(self.across.levels) + len(self.down.levels)


def find_ruling(ink: Mask, wanted: tuple[int, int] | None) -> Ruling | None:
    """`wanted` is the layout's rows and columns. It only ever settles whether a line is missing from a regular grid."""
    step = -(-max(ink.shape) // SEARCH_SIDE)
    small: Pixels = np.ascontiguousarray(
        cv2.dilate(ink.view(np.uint8), np.ones((step, step), np.uint8), anchor=(0, 0))[::step, ::step], np.uint8
    )
    across, down = _family(small), _family(np.ascontiguousarray(small.T))
    across, down = _within(across, down), _within(down, across)
    return _grid(across, down, step, wanted) or _lone_lines(across, down, step)


def _family(ink: Pixels) -> Family:
    thickest = max(9, round(max(ink.shape) * THICKEST)) | 1
    thin = ink > cv2.morphologyEx(ink, cv2.MORPH_OPEN, np.ones((thickest, 1), np.uint8))
    rows, columns = np.divmod(np.flatnonzero(thin), ink.shape[1])
    x, y = columns.astype(np.float32), rows.astype(np.float32)
    level = np.zeros(ink.shape, np.uint8)
    field = level_field(x, y, ink.shape)
    heights = np.rint(field.level(x, y)).astype(int)
    inside = (heights >= 0) & (heights < len(level))
    level[heights[inside], columns[inside]] = 1
    level = np.asarray(cv2.dilate(level, np.ones((3, 1), np.uint8)))
    return Family(field, level, *_peaks(level, thickest))


def _peaks(ink: Pixels, thickest: int) -> tuple[Floats, Floats, Floats]:
    """The level, width and strength of each steep-sided ridge in the profile. Rows of writing have gentle sides."""
    profile = np.pad(cv2.reduce(ink, 1, cv2.REDUCE_SUM, dtype=cv2.CV_32S)[:, 0] / ink.shape[1], pad := 2 * thickest)
    taken, found = np.zeros(len(profile), bool), []
    summits = np.flatnonzero(
        (profile >= WEAKEST) & (profile >= np.roll(profile, 1)) & (profile >= np.roll(profile, -1))
    )
    for summit in summits[np.argsort(-profile[summits], kind="stable")].tolist():
        if taken[summit]:
            continue
        high = profile[summit - thickest : summit + thickest + 1] >= 0.7 * profile[summit]
        first, last = summit - int(high[thickest::-1].argmin()) + 1, summit + int(high[thickest:].argmin()) - 1
        if first > summit or last < summit or taken[first : last + 1].any():
            continue
        taken[first - 1 : last + 2] = True
        feet = profile[first - 3 : first].min(), profile[last + 1 : last + 4].min()
        if (strength := profile[summit] - 0.7 * max(feet) - 0.3 * min(feet)) >= max(WEAKEST, 0.35 * profile[summit]):
            found.append(((first + last) / 2 - pad, last - first + 1, strength))
    levels, widths, strengths = np.array(sorted(found)).reshape(-1, 3).T
    return levels, widths, strengths


def _within(family: Family, other: Family) -> Family:
    """Where the other family spans a small part of the page, as one row of boxes does, look for lines only there."""
    span = other.levels[other.strong & (other.strengths >= LONE_LINE)]
    if len(span) < 2 or not 0.02 < np.ptp(span) / family.ink.shape[1] < 0.5:
        return family
    part = np.ascontiguousarray(family.ink[:, max(0, int(span[0])) : int(span[-1]) + 1])
    return Family(family.field, family.ink, *_peaks(part, max(9, round(max(family.ink.shape) * THICKEST)) | 1))


def _crossings(across: Family, down: Family) -> tuple[Floats, Floats]:
    """The x and the y at which each level line (rows) meets each upright one (columns)."""
    y, x = np.meshgrid(across.levels, down.levels, indexing="ij")
    for _ in range(3):
        y = across.field.trace(x, across.levels[:, None])
        x = down.field.trace(y, down.levels[None, :])
    return x, y


def _arrives(family: Family, at: Floats, other: Family) -> Mask:
    """Whether each line is inked just beside each crossing, where handwriting seldom is."""
    gaps = np.diff(other.levels[other.strong])
    near, length = other.widths / 2 + 1, max(6.0, 0.2 * float(np.percentile(gaps, 75)))
    beside = np.maximum(family.coverage(at + near, at + near + length), family.coverage(at - near - length, at - near))
    # Dashed lines are never inked for long, so the strong lines set the standard.
    inked: Mask = beside >= max(0.25, 0.5 * float(np.median(beside[family.strong][:, other.strong])))
    return inked


def _grid(across: Family, down: Family, step: int, wanted: tuple[int, int] | None) -> Ruling | None:
    if min(across.strong.sum(), down.strong.sum()) < 2:
        return None
    x, y = _crossings(across, down)
    meets = _arrives(across, x, down) & _arrives(down, y.T, across).T
    rows, columns = across.strong, down.strong
    for _ in range(3):
        rows = _supported(across, meets[:, columns])
        columns = _supported(down, meets[rows].T)
        if min(rows.sum(), columns.sum()) < 2:
            return None
    strength = min(np.median(across.strengths[rows]), np.median(down.strengths[columns]))
    # Dense writing has rows and columns too, but they are nearly as wide as they are far apart.
    bulk = max(
        np.median(f.widths[kept]) / np.percentile(np.diff(f.levels[kept]), 75)
        for f, kept in ((across, rows), (down, columns))
    )
    if meets[rows][:, columns].mean() < 0.65 or strength < 0.15 or bulk > BULKIEST:
        return None
    rows, columns = _extended(across, rows, meets[:, columns]), _extended(down, columns, meets[rows].T)
    across, down = (
        _completed(across.only(rows), wanted and wanted[0]),
        _completed(down.only(columns), wanted and wanted[1]),
    )
    x, y = _crossings(across, down)
    return Ruling(across, down, step, _strips(down, y.T, across), _strips(across, x, down))


def _supported(family: Family, meets: Mask) -> Mask:
    """The lines that meet most of the other family. The weaker one is, the more room it needs to be believed."""
    if not meets.size:
        return np.zeros(len(family.levels), bool)
    share = meets.mean(axis=1)
    sure: Mask = (share >= 0.5) & family.strong
    if sure.sum() < 2:
        return sure
    gaps, usual = np.diff(family.levels[sure]), np.median(family.strengths[sure])
    for line in np.argsort(-family.strengths * share):
        clear = np.abs(family.levels[sure] - family.levels[line]).min()
        if share[line] >= 0.7 and family.strengths[line] >= 0.35 * usual:
            sure[line] |= clear >= 0.7 * np.percentile(gaps, 20)
        elif share[line] >= 0.4 and family.strengths[line] >= 0.15 * usual:
            sure[line] |= clear >= 0.8 * np.percentile(gaps, 75)
    return sure


def _extended(family: Family, kept: Mask, meets: Mask) -> Mask:
    """Add short lines that carry the pattern on past the last one, as a last row of two boxes does."""
    kept = kept.copy()
    gaps = np.diff(family.levels[kept])
    for line in range(int(np.flatnonzero(kept)[-1]) + 1, len(kept)):
        gap = family.levels[line] - family.levels[kept][-1]
        kept[line] = meets[line].sum() >= 2 and (np.abs(gaps - gap) <= 0.08 * gaps + 2).any()
    return kept


def _completed(family: Family, wanted: int | None) -> Family:
    """Put back the lines of an even grid that did not print, unless the layout has no use for them."""
    gaps = np.diff(family.levels)
    if len(gaps) < 3 or (wanted is not None and len(gaps) >= wanted):
        return family
    usual = np.array([np.median(gaps[max(0, i - 3) : i + 4]) for i in range(len(gaps))])
    parts = np.rint(gaps / usual).astype(int)
    even = (parts >= 1) & (np.abs(gaps / usual - parts) < 0.15)
    if even.mean() < 0.85 or (parts[even] == 1).mean() < 0.6:
        return family
    starts = zip(family.levels, gaps, np.where(even, parts, 1), strict=False)
    levels = np.array([*(level + gap * k / n for level, gap, n in starts for k in range(n)), family.levels[-1]])
    widths, strengths = (np.interp(levels, family.levels, values) for values in (family.widths, family.strengths))
    return replace(
        family, levels=levels, widths=widths, strengths=np.where(np.isin(levels, family.levels), strengths, 0)
    )


def _strips(sides: Family, at: Floats, bounds: Family) -> tuple[int, ...]:
    """The strips between `bounds` that `sides` run through. The page's edge stands in for a line that was cut off."""
    edges = np.pad(at, ((0, 0), (1, 1)), constant_values=(0, sides.ink.shape[1]))
    inset = np.pad(bounds.widths / 2 + 1, 1)
    sizes = np.median(np.diff(edges, axis=1), axis=0)
    coverage = sides.coverage(edges[:, :-1] + inset[:-1], edges[:, 1:] - inset[1:])
    ruled = coverage >= 0.55 * np.percentile(coverage[:, 1:-1], 75)
    inside = ruled.mean(axis=0) >= 0.4
    if not inside[1:-1].any():
        return ()
    usual = np.percentile(sizes[1:-1][inside[1:-1]], 60)
    inside |= (
        (ruled.sum(axis=0) >= 2)
        & (np.abs(sizes - usual) < 0.12 * usual)
        & (np.arange(len(sizes)) % (len(sizes) - 1) > 0)
    )
    inside &= sizes >= NARROWEST * usual
    inside[[0, -1]] &= (sizes[[0, -1]] >= 0.6 * usual) & (sizes[[0, -1]] <= 1.4 * usual)
    return tuple(np.flatnonzero(inside).tolist())


def _lone_lines(across: Family, down: Family, step: int) -> Ruling | None:
    """The lines of lined paper, a margin or a frame: unbroken for most of their length."""
    kept = []
    for family in (across, down):
        marks = np.tile(np.linspace(0, family.ink.shape[1], 61), (len(family.levels), 1))
        coverage = family.coverage(marks[:, :-1], marks[:, 1:])
        inked = coverage >= 0.4
        extent = inked.shape[1] - inked.argmax(axis=1) - inked[:, ::-1].argmax(axis=1)
        long = (family.strengths >= 0.6 * LONE_LINE) & (inked.sum(axis=1) >= np.maximum(30, 0.7 * extent))
        solid = (coverage >= 0.9).sum(axis=1) / extent
        # Among the many lines of lined paper, a broken or dotted one is believed too.
        lined = family is across and (long & (solid >= 0.75)).sum() >= 3
        kept.append(family.only(long if lined else long & (solid >= 0.9)))
    return Ruling(kept[0], kept[1], step) if len(kept[0].levels) + len(kept[1].levels) else None
