"""Joins the parts of each character in a line."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .lines import is_body
from .marks import Mark, Scale, joined

JOIN_GAP = 0.3  # of the usual gap between characters
STRAY_DISTANCE = 0.6  # character heights: a small mark further than this from a character is not part of it
SMALLEST = 0.3  # of the character size


def usual_gap(lines: Sequence[Sequence[Mark]], scale: Scale) -> float:
    gaps = []
    for line in lines:
        bodies = sorted((mark for mark in line if is_body(mark, scale)), key=lambda mark: mark.x)
        gaps += [gap for a, b in pairwise(bodies) if (gap := b.x - a.x - a.box[2]) > 0]
    return float(np.median(gaps)) if gaps else scale.size


def characters_of(line: Sequence[Mark], gap: float, scale: Scale) -> list[Mark]:
    groups: list[list[Mark]] = []
    for mark in sorted(line, key=lambda mark: mark.x):
        if groups and mark.x - max(part.x + part.box[2] for part in groups[-1]) < min(JOIN_GAP * gap, 0.5 * scale.size):
            groups[-1].append(mark)
        else:
            groups.append([mark])
    characters = [joined(_without_strays(group, scale)) for group in groups]
    return [mark for mark in characters if mark.size >= SMALLEST * scale.size]


def _without_strays(group: list[Mark], scale: Scale) -> list[Mark]:
    main = joined([mark for mark in group if is_body(mark, scale)] or group)
    reach = STRAY_DISTANCE * scale.height
    return [mark for mark in group if main.y - reach <= mark.y + mark.box[3] and mark.y <= main.y + main.box[3] + reach]
