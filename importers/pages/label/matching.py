"""Gives each character its label where the evidence leaves one reading, and holds it otherwise."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from inkdb.records import Floats, Reason
from inkdb.text.names import counted, some

from ..layout import SKIP, Layout
from ..pieces import TYPESET, Cut, Line, Option, Sheet, Table, Verdict, combined
from .alignment import BLIND, SURE_MARGIN, WITH_LOOKS, Step, align
from .appearance import MOST_ODDS, Odds
from .damage import Anatomy, hold_damaged
from .placing import place_cells
from .shifts import hold_shifted

MOST_SLIPS = 0.6  # for each row of the layout, on a page that has no other as evidence
UPSIDE_DOWN = Reason("turned", "the page fits the layout better upside down (see --rotate)")
PRINT_AS_WRITING = 6.0  # log odds against, which outweigh how like its label print looks
SMALL = 0.3  # of the page's usual character
LEAST_DARKNESS = 25  # grey levels between a character's darkest pixel and its paper


def match(
    sheet: Sheet, layout: Layout | None, odds: Odds | None = None, anatomy: Mapping[str, Anatomy] | None = None
) -> Verdict:
    if sheet.tables:
        verdict = place_cells(sheet.tables, layout, odds)
    elif layout and sheet.lines:
        verdict = _match_lines(sheet.lines, layout, odds)
    else:
        verdict = Verdict([cut for row, line in enumerate(_written(sheet.lines)) for cut in _free_line(line, row)])
    if sheet.ignored_grid and not verdict.exact and layout:
        verdict.hold(
            Reason(
                "layout",
                "the writing does not keep to the cells that were found, which may be parted by guides. "
                "Give --blank or --corners",
            )
        )
    _hold_slight(verdict.cuts, odds, layout)
    hold_damaged(verdict.cuts, anatomy or {})
    if layout:
        hold_shifted(verdict.cuts, layout, odds)
    if layout and not odds and any(_cells_fit_better_upside_down(table, layout) for table in sheet.tables):
        verdict.hold(UPSIDE_DOWN)
    return verdict


def _cells_fit_better_upside_down(table: Table, layout: Layout) -> bool:
    """By which cells are filled. A page that is alone has no other evidence."""
    if table.shape != layout.shape:
        return False
    asked = {(row, column) for row, column, label in layout.cells if label != SKIP}
    free = {(row, column) for row, column, label in layout.cells if label == SKIP}
    turned = {(layout.shape[0] - 1 - row, layout.shape[1] - 1 - column) for row, column in table.cells}
    upright, reverse = (len(asked - filled) + len(filled - asked - free) for filled in (set(table.cells), turned))
    return reverse <= upright / 2 and upright - reverse >= 2


def _blind_doubt(lines: Sequence[Line], layout: Layout, fits: Sequence[Floats], cost: float) -> str | None:
    """Any page matches a few rows by chance, so without looks the whole must fit before a part is believed."""
    if cost < 1.9 * BLIND.character:
        return None
    if align(lines[::-1], layout, fits[::-1], BLIND)[1] < cost - 1:
        return UPSIDE_DOWN
    if cost > BLIND.character * (2 + MOST_SLIPS * len(layout.rows)):
        return Reason(
            "layout",
            "too little of the page fits the layout, so it may be sideways or of another layout. "
            "If it has a grid, show that with --corners",
        )
    return None


def _written(lines: Sequence[Line]) -> list[Line]:
    return [line for line in lines if not all(line.dust)]


def is_slight_by_nature(label: str | None) -> bool:
    """Punctuation and combining signs may be a mere dot."""
    return (
        bool(label)
        and unicodedata.category((label or " ")[0]) in ("Po", "Pd", "Pi", "Pf", "Mn", "Mc", "Sk", "Pc", "Lm")
    ) or label in tuple("=~")


def _match_lines(lines: Sequence[Line], layout: Layout, odds: Odds | None) -> Verdict:
    cells = layout.cells
    numbers = np.array([layout.numbers.get(label, -1) for _, _, label in cells])
    slight = np.array([is_slight_by_nature(label) for _, _, label in cells])
    unasked = np.array([label == SKIP for _, _, label in cells])
    # Repeats of a label in one hand are hardly more than one observation.
    weights = np.array([layout.rows[row].count(label) ** -0.7 for row, _, label in cells])
    fits = []
    for line in lines:
        dust = np.array([all(line.dust[option.start : option.end]) for option in line.options])
        fit = np.where(dust[:, None], np.where(slight, 0.0, 3.5), 0.0) + 0.3 * unasked
        # A slight mark is a character only if it stands as clear as one.
        fit += 2 * np.where(dust, [option.cost for option in line.options], 0)[:, None]
        is_print = np.array([TYPESET in option.piece.doubts for option in line.options])
        fit += PRINT_AS_WRITING * (is_print[:, None] & ~unasked)
        if odds:
            looks = np.clip(odds([option.piece for option in line.options]), -MOST_ODDS, MOST_ODDS)
            fit -= np.where(numbers >= 0, looks[:, numbers], 0) * weights
        fits.append(fit)
    steps, cost = align(lines, layout, fits, WITH_LOOKS if odds else BLIND)
    by_line = defaultdict(list)
    for step in steps:
        by_line[step.line].append(step)
    cuts = []
    rows = [number for number, line in enumerate(lines) if number in by_line or not all(line.dust)]
    for row, number in enumerate(rows):
        if number not in by_line:
            cuts += _free_line(lines[number], row, Reason("layout", "this line is not in the layout"))
        reason = _reason(by_line[number], layout, len(rows))
        for column, step in enumerate(by_line[number]):
            label = None if step.cell is None else cells[step.cell][2]
            held = (
                reason
                if step.margin < SURE_MARGIN
                else Reason("layout", "this character is not in the layout")
                if label is None
                else None
            )
            if label != SKIP or held:
                cuts.append(Cut(step.option.piece, row, column, None if label == SKIP else label, held, step.cell))
    taken = {step.cell for step in steps}
    lacking = [label or "a character" for i, (_, _, label) in enumerate(cells) if i not in taken and label != SKIP]
    verdict = Verdict(cuts, [f"the page seems to lack {some(list(dict.fromkeys(lacking)))}"] if lacking else [])
    verdict.skipped = [step.option.piece for step in steps if step.cell is not None and cells[step.cell][2] == SKIP]
    verdict.exact = not lacking and all(cut.cell is not None for cut in cuts)
    if _has_prompts(cuts):
        verdict.hold(
            Reason("layout", "the page has about twice the characters of the layout. If it has prompts, give --blank")
        )
    elif not odds and (doubt := _blind_doubt(lines, layout, fits, cost)):
        verdict.hold(doubt)
    return verdict


def _has_prompts(cuts: Sequence[Cut]) -> bool:
    """Prompts look like their labels too, so where much is left over among the labelled lines, either may be print."""
    rows = [cut.row for cut in cuts if cut.cell is not None]
    left_over = sum(cut.cell is None and min(rows) - 1 <= cut.row <= max(rows) + 1 for cut in cuts) if rows else 0
    return left_over > max(0.7 * len(rows), 4)


def _reason(steps: Sequence[Step], layout: Layout, lines: int) -> str:
    cells = layout.cells
    rows = Counter(cells[step.cell][0] for step in steps if step.cell is not None)
    asked = sum(label != SKIP for label in layout.rows[rows.most_common(1)[0][0]]) if rows else len(steps)
    if asked != len(steps):
        return Reason("layout", f"found {counted(len(steps), 'character')} where the layout has {asked}")
    if lines != len(layout.rows):
        return Reason(
            "layout", f"found {counted(lines, 'line')} where the layout has {counted(len(layout.rows), 'row')}"
        )
    return Reason("layout", "the row can be cut or matched to the layout in more than one way")


def _free_line(line: Line, row: int, held: str | None = None) -> list[Cut]:
    """With no layout to count by, the gaps alone decide, and a close call is held."""
    best: list[tuple[float, list[Option]]] = [(0.0, [])]
    for end in range(1, len(line.dust) + 1):
        ways = [(best[o.start][0] + o.cost, [*best[o.start][1], o]) for o in line.options if o.end == end]
        best.append(min(ways, key=lambda way: way[0]))
    chosen = [option for option in best[-1][1] if not all(line.dust[option.start : option.end])]
    cuts = []
    for column, option in enumerate(chosen):
        core = line.core(option)
        rivals = (other.cost for other in line.options if line.core(other) & core and line.core(other) != core)
        close = min(rivals, default=np.inf) < option.cost + 0.6
        cuts.append(
            Cut(
                option.piece,
                row,
                column,
                None,
                held or (Reason("cut", "this may be more or less than one character") if close else None),
            )
        )
    return cuts


def _hold_slight(cuts: Sequence[Cut], odds: Odds | None, layout: Layout | None) -> None:
    """Dust in an empty cell must not get the cell's label. A small mark passes where its label is known to be small."""
    sizes = defaultdict(list)
    for cut in cuts:
        sizes[cut.label].append(cut.piece.size)
    for cut in cuts:
        piece, usual = cut.piece, sizes[cut.label]
        if cut.held:
            continue
        if piece.doubts:
            cut.held = combined(piece.doubts)
        elif piece.contrast < LEAST_DARKNESS and piece.size > SMALL:
            cut.held = Reason("no-writing", "this is too faint to be sure that it is writing")
        elif piece.size < SMALL and not is_slight_by_nature(cut.label):
            like_its_own = len(usual) >= 3 and piece.size >= 0.6 * float(np.median(usual))
            known = odds and layout and cut.label in layout.numbers
            if not (
                like_its_own or (known and odds and layout and odds([piece])[0, layout.numbers[cut.label or ""]] > 1)
            ):
                cut.held = Reason("no-writing", "this is very small, and may be a speck")
