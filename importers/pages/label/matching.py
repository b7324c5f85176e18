"""Gives each character its label where the evidence leaves one reading, and holds it otherwise.

A line of writing is a row of stacks, which are marks above one another, and `dust` says which are slight enough to be
nothing. An option is a way to read some of its stacks as one character, and its core are those that are not dust.
"""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from inkdb.records import Floats, Reason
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
LEAST_REPEATS = 3  # of a label on the page, for its usual size to be known
USUAL_SHARE = 0.6  # of that size, from which a small mark passes
LIKE_LABEL = 1  # the log odds above which a small mark passes by its looks
REPEAT_DISCOUNT = 0.7  # each of n repeats of a label in a row has the weight n ** -REPEAT_DISCOUNT

# Costs, in negative log odds.
DUST_AS_WRITING = 3.5  # a slight mark is a character whose label is not slight
UNASKED = 0.3  # something is written for a cell that the layout marks `--`
CLOSE_CALL = 0.6  # without a layout, another way to cut that is dearer by less than this holds a character

SLIGHT_CATEGORIES = ("Po", "Pd", "Pi", "Pf", "Mn", "Mc", "Sk", "Pc", "Lm")  # Unicode's punctuation and modifiers


def match(
    cut_page: CutPage, layout: Layout | None, odds: Odds | None = None, anatomy: Mapping[str, Anatomy] | None = None
) -> PageVerdict:
    """Label a page's characters by a layout, and hold those that are in doubt. Without a layout they get no labels.

    `odds` tell how like each label the characters are, and `anatomy` how a font draws each label, where these are
    known.
    """
    if cut_page.tables:
        verdict = place_cells(cut_page.tables, layout, odds)
        matched = layout and Match(cut_page, layout, verdict, bool(odds))
    elif layout and cut_page.lines:
        matched = _match_lines(cut_page, layout, odds)
        verdict = matched.verdict
    else:
        written = [line for line in cut_page.lines if not all(line.dust)]
        verdict = PageVerdict([cut for row, line in enumerate(written) for cut in _free_line(line, row)])
        matched = None
    if matched and (doubt := doubt_about(matched)):
        verdict.hold(doubt)
    _hold_slight(verdict.cuts, odds, layout)
    hold_damaged(verdict.cuts, anatomy or {})
    if layout:
        hold_shifted(verdict.cuts, layout, odds)
    return verdict


def is_slight_by_nature(label: str | None) -> bool:
    """Whether the label may be written as a mere dot or dash, as punctuation and combining signs are."""
    if not label:
        return False
    return unicodedata.category(label[0]) in SLIGHT_CATEGORIES or label in ("=", "~")


def _fit_costs(lines: Sequence[Line], layout: Layout, odds: Odds | None) -> list[Floats]:
    """For each line, the cost of reading each of its options (rows) as each of the layout's cells (columns).

    Costs are negative log odds. `odds` gives the log odds that pieces look like each label, and is None where shapes
    cannot be compared.
    """
    cells = layout.cells
    numbers = np.array([layout.numbers.get(label, -1) for _, _, label in cells])  # -1 for a cell without a label
    slight = np.array([is_slight_by_nature(label) for _, _, label in cells])
    unasked = np.array([label == SKIP for _, _, label in cells])
    # Repeats of a label in one hand are hardly more than one observation.
    weights = np.array([layout.rows[row].count(label) ** -REPEAT_DISCOUNT for row, _, label in cells])
    fits = []
    for line in lines:
        dust = np.array([all(line.dust[option.start : option.end]) for option in line.options])
        fit = np.where(dust[:, None], np.where(slight, 0.0, DUST_AS_WRITING), 0.0) + UNASKED * unasked
        # A slight mark is a character only if it stands as clear as one.
        fit += 2 * np.where(dust, [option.cost for option in line.options], 0)[:, None]
        is_print = np.array([TYPESET in option.piece.doubts for option in line.options])
        fit += PRINT_AS_WRITING * (is_print[:, None] & ~unasked)
        if odds:
            looks = np.clip(odds([option.piece for option in line.options]), -MOST_ODDS, MOST_ODDS)
            fit -= np.where(numbers >= 0, looks[:, numbers], 0) * weights
        fits.append(fit)
    return fits


def _match_lines(cut_page: CutPage, layout: Layout, odds: Odds | None) -> Match:
    """Label an unruled page by aligning its lines with the layout, and hold the labels that win by too little.

    `odds` is as in `match`.
    """
    lines = cut_page.lines
    cells = layout.cells
    labels = [label for _, _, label in cells]
    fits = _fit_costs(lines, layout, odds)
    steps, cost = align(lines, layout, fits, WITH_LOOKS if odds else BLIND)
    by_line = defaultdict(list)
    for step in steps:
        by_line[step.line].append(step)
    cuts = []
    rows = [number for number, line in enumerate(lines) if number in by_line or not all(line.dust)]
    for row, number in enumerate(rows):
        if number not in by_line:
            cuts += _free_line(lines[number], row, Reason("layout", "this line is not in the layout"))
        reason = _reason_to_hold(by_line[number], layout, len(rows))
        for column, step in enumerate(by_line[number]):
            label = None if step.cell is None else labels[step.cell]
            held = None
            if step.margin < SURE_MARGIN:
                held = reason
            elif label is None:
                held = Reason("layout", "this character is not in the layout")
            if label != SKIP or held:
                cuts.append(Cut(step.option.piece, row, column, None if label == SKIP else label, held, step.cell))
    taken = {step.cell for step in steps}
    untaken = [label for cell, label in enumerate(labels) if cell not in taken]
    lacking = [label or "a character" for label in untaken if label != SKIP]
    verdict = PageVerdict(cuts)
    if lacking:
        verdict.notes.append(f"the page seems to lack {some(list(dict.fromkeys(lacking)))}")
    verdict.skipped = [step.option.piece for step in steps if step.cell is not None and labels[step.cell] == SKIP]
    verdict.exact = not lacking and all(cut.cell is not None for cut in cuts)

    def reversed_cost() -> float:
        """Return the cost of the best alignment with the lines in reverse order, as on a page upside down."""
        _, cost_from_last_line = align(lines[::-1], layout, fits[::-1], BLIND)
        return cost_from_last_line

    return Match(cut_page, layout, verdict, bool(odds), cost, reversed_cost)


def _reason_to_hold(steps: Sequence[AlignmentStep], layout: Layout, line_count: int) -> str:
    """The reason to give for the doubtful characters of a line. `steps` are the line's, and `line_count` the page's."""
    cells = layout.cells
    rows = Counter(cells[step.cell][0] for step in steps if step.cell is not None)
    asked = len(steps)
    if rows:
        main_row, _ = rows.most_common(1)[0]
        asked = sum(label != SKIP for label in layout.rows[main_row])
    if asked != len(steps):
        return Reason("layout", f"found {counted(len(steps), 'character')} where the layout has {asked}")
    if line_count != len(layout.rows):
        return Reason(
            "layout", f"found {counted(line_count, 'line')} where the layout has {counted(len(layout.rows), 'row')}"
        )
    return Reason("layout", "the row can be cut or matched to the layout in more than one way")


def _free_line(line: Line, row: int, held: str | None = None) -> list[Cut]:
    """Cut a line into unlabelled characters. With no layout to count by, the gaps decide, and a close call is held.

    `held` is a reason to hold all of them. `row` is the row number that the cuts get.
    """
    cuts = []
    chosen = [option for option in _cheapest_options(line) if not all(line.dust[option.start : option.end])]
    for column, option in enumerate(chosen):
        core = line.core(option)
        rival_costs = (other.cost for other in line.options if line.core(other) & core and line.core(other) != core)
        is_close = min(rival_costs, default=np.inf) < option.cost + CLOSE_CALL
        doubt = Reason("cut", "this may be more or less than one character") if is_close else None
        cuts.append(Cut(option.piece, row, column, None, held or doubt))
    return cuts


def _cheapest_options(line: Line) -> list[Option]:
    """The options that cover the line's stacks from first to last at the least cost."""
    costs = [0.0]  # of the best way to cover the first so many stacks
    paths: list[list[Option]] = [[]]
    for end in range(1, len(line.dust) + 1):
        ending_here = (option for option in line.options if option.end == end)
        last = min(ending_here, key=lambda option: costs[option.start] + option.cost)
        costs.append(costs[last.start] + last.cost)
        paths.append([*paths[last.start], last])
    return paths[-1]


def _hold_slight(cuts: Sequence[Cut], odds: Odds | None, layout: Layout | None) -> None:
    """Hold the cuts that cutting had doubts about, and those that are too faint or too small.

    Dust in an empty cell must not get the cell's label. A small mark passes where its label is known to be small.
    `odds` is as in `match`, and lets a small mark pass if it looks like its label.
    """
    sizes = defaultdict(list)
    for cut in cuts:
        sizes[cut.label].append(cut.piece.size)
    for cut in cuts:
        piece = cut.piece
        if cut.held:
            continue
        if piece.doubts:
            cut.held = combined(piece.doubts)
        elif piece.contrast < LEAST_DARKNESS and piece.size > SMALL:
            cut.held = Reason("no-writing", "this is too faint to be sure that it is writing")
        elif piece.size < SMALL and not is_slight_by_nature(cut.label):
            repeats = sizes[cut.label]
            has_usual_size = len(repeats) >= LEAST_REPEATS and piece.size >= USUAL_SHARE * float(np.median(repeats))
            if not (has_usual_size or _looks_like_its_label(cut, odds, layout)):
                cut.held = Reason("no-writing", "this is very small, and may be a speck")


def _looks_like_its_label(cut: Cut, odds: Odds | None, layout: Layout | None) -> bool:
    """Whether the cut's looks are known to speak for its label."""
    if not (odds and layout and cut.label in layout.numbers):
        return False
    return bool(odds([cut.piece])[0, layout.numbers[cut.label or ""]] > LIKE_LABEL)
