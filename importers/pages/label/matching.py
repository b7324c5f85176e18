"""Gives each character its label where the evidence leaves one reading, and holds it otherwise."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from inkdb.records import Reason
from inkdb.text.names import counted, some

from ..layout import SKIP, Layout
from ..pieces import TYPESET, Cut, CutPage, Line, Option, PageVerdict, combined
from .alignment import BLIND, SURE_MARGIN, WITH_LOOKS, AlignmentStep, align
from .appearance import MOST_ODDS, Odds
from .damage import Anatomy, hold_damaged
from .page_doubts import Match, doubt_about
from .placing import place_cells
from .shifts import hold_shifted

PRINT_AS_WRITING = 6.0  # log odds against, which outweigh how like its label print looks
SMALL = 0.3  # of the page's usual character
LEAST_DARKNESS = 25  # grey levels between a character's darkest pixel and its paper


def match(
    sheet: CutPage, layout: Layout | None, odds: Odds | None = None, anatomy: Mapping[str, Anatomy] | None = None
) -> PageVerdict:
    """Label a page's characters by a layout. `odds` tell how like each label they are, where that is known."""
    if sheet.tables:
        verdict = place_cells(sheet.tables, layout, odds)
        matched = layout and Match(sheet, layout, verdict, bool(odds))
    elif layout and sheet.lines:
        matched = _match_lines(sheet, layout, odds)
        verdict = matched.verdict
    else:
        verdict = PageVerdict([cut for row, line in enumerate(_written(sheet.lines)) for cut in _free_line(line, row)])
        matched = None
    if matched and (doubt := doubt_about(matched)):
        verdict.hold(doubt)
    _hold_slight(verdict.cuts, odds, layout)
    hold_damaged(verdict.cuts, anatomy or {})
    if layout:
        hold_shifted(verdict.cuts, layout, odds)
    return verdict


def _written(lines: Sequence[Line]) -> list[Line]:
    return [line for line in lines if not all(line.dust)]


def is_slight_by_nature(label: str | None) -> bool:
    """Punctuation and combining signs may be a mere dot."""
    return (
        bool(label)
        and unicodedata.category((label or " ")[0]) in ("Po", "Pd", "Pi", "Pf", "Mn", "Mc", "Sk", "Pc", "Lm")
    ) or label in tuple("=~")


def _match_lines(sheet: CutPage, layout: Layout, odds: Odds | None) -> Match:
    lines = sheet.lines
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
    verdict = PageVerdict(cuts, [f"the page seems to lack {some(list(dict.fromkeys(lacking)))}"] if lacking else [])
    verdict.skipped = [step.option.piece for step in steps if step.cell is not None and cells[step.cell][2] == SKIP]
    verdict.exact = not lacking and all(cut.cell is not None for cut in cuts)
    return Match(sheet, layout, verdict, bool(odds), cost, lambda: align(lines[::-1], layout, fits[::-1], BLIND)[1])


def _reason(steps: Sequence[AlignmentStep], layout: Layout, lines: int) -> str:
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
