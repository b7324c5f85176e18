"""Finds lines of print on a page that has no cells, by how exactly their characters share a baseline."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import theilslopes

from ..segment.marks import Mark, Scale
from ..segment.text_lines import bodies_of

LEAST_CHARACTERS = 6  # in a line
EXACT_PIXELS, EXACT_SHARE = 0.6, 0.012  # the second is of the characters' height
ALIGNED = 0.65  # of the characters: the rest may have tails or be short
MOST_LINES = 0.6  # of the handwritten lines, that must have a printed one beside them
STEADIER = 0.3  # of how far the handwriting strays


def typeset_lines(lines: Sequence[Sequence[Mark]], scale: Scale) -> list[int]:
    """Return the indices of the lines that are print.

    Print and a very careful hand can only be told apart where the page has both. A printed line's characters are
    exactly in line, and it takes turns with lines whose characters clearly are not.
    """
    bodies = [bodies_of(line, scale) for line in lines]
    strays = {number: _stray(marks) for number, marks in enumerate(bodies) if len(marks) >= LEAST_CHARACTERS}
    limits = {number: max(EXACT_PIXELS, EXACT_SHARE * _height(bodies[number])) for number in strays}
    exact = {number for number, stray in strays.items() if stray <= limits[number]}
    shaky = {number: stray for number, stray in strays.items() if number not in exact}
    # A prompt stands above or below its copy, so the two kinds of line take turns.
    for copies_at in (1, -1):
        prompts = []
        for line in sorted(exact):
            copy = line + copies_at
            if copy in shaky and strays[line] <= STEADIER * shaky[copy]:
                prompts.append(line)
        if len(prompts) >= max(2, MOST_LINES * len(shaky)):
            return prompts
    return []


def _height(marks: Sequence[Mark]) -> float:
    return float(np.median([len(mark.mask) for mark in marks]))


def _stray(marks: Sequence[Mark]) -> float:
    """Return how far most characters' feet or heads are from a straight line, in pixels, whichever is less."""
    across = np.array([mark.centre[0] for mark in marks])
    if not np.ptp(across):
        return np.inf
    strays = []
    heads = np.array([mark.y for mark in marks], float)
    feet = np.array([mark.y + len(mark.mask) for mark in marks], float)
    for heights in (heads, feet):
        slope = theilslopes(heights, across).slope  # a median of slopes, which a few tails do not sway
        level = heights - slope * across
        strays.append(float(np.quantile(np.abs(level - np.median(level)), ALIGNED)))
    return min(strays)
