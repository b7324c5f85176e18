"""Sessions, writers and pages that are wrong as a whole."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from inkdb.audit.guesses import FoldGuesses
from inkdb.audit.likeness import Means
from inkdb.audit.slips import find_slip
from inkdb.audit.survey import Survey
from inkdb.corpus.query.columns import NONE
from inkdb.corpus.query.syntax import quote
from inkdb.recognition.boxes import groups_of
from inkdb.records import Finding, Integers
from inkdb.text.names import some

LEAST_SAMPLES = 8
LEAST_CLASSES = 3  # for a flip: one letter may just be written from the bottom up
FLIP_SHARE = 0.7  # of the samples, that are nearer their class when turned
FLIP_GAIN = 0.25  # in the share that is nearest to its own class
LARGE = 0.25  # of the corpus
ASTRAY = 0.3  # of the usual agreement with the labels


@dataclass(frozen=True, eq=False)
class _Group:
    """Some rows of the survey that are all of one session, writer, page or file, as `noun` says."""

    noun: str
    rows: Integers


class WholeFaults:
    """Larger groups are judged first, and a sample is blamed only once."""

    def __init__(self, found: Survey, guesses: FoldGuesses, path_of: Callable[[int], str]) -> None:
        self._found = found
        self._guesses = guesses
        self._path_of = path_of
        self._means = Means(found)
        self._judged = found.audited & (guesses.best[:, 0] != NONE) & ~np.isnan(guesses.given)
        self._right = guesses.best[:, 0] == found.facts.labels
        self._usual = float(self._right[self._judged].mean()) if self._judged.any() else 0.0
        self._open = found.audited & (found.facts.labels != NONE)

    def findings(self) -> list[Finding]:
        """A finding for each group that is upside down, has shifted labels, or is unlike its labels.

        A group is judged only if at least half of it is neither checked by a person nor blamed already.
        """
        found = []
        for judge, nouns in (
            (self._flipped, ("session", "writer", "file")),
            (self._slipped, ("page", "file", "writer")),
            (self._unlike, ("session", "writer", "page", "file")),
        ):
            for group in (group for noun in nouns for group in self._groups(noun)):
                unchecked = (self._found.facts.checked[group.rows] == 0) & self._open[group.rows]
                if unchecked.sum() >= max(LEAST_SAMPLES, len(group.rows) / 2) and (finding := judge(group)):
                    self._means.forget(group.rows[self._open[group.rows]])
                    self._open[group.rows] = False
                    found.append(finding)
        return found

    def _groups(self, noun: str) -> Iterator[_Group]:
        """The sessions, writers, pages or files (as `noun` says) that have enough samples not yet blamed.

        A writer is a separate group in each session. A file's group has only samples that are on no page.
        """
        facts = self._found.facts
        rows = np.flatnonzero(self._open)
        if noun == "writer":
            rows = rows[facts.writers[rows] != NONE]
        elif noun == "page":
            rows = rows[facts.pages[rows] != NONE]
        elif noun == "file":
            rows = rows[facts.pages[rows] == NONE]
        if noun == "session":
            keys = [facts.sessions]
        elif noun == "writer":
            keys = [facts.sessions, facts.writers]
        else:
            keys = [facts.sources, facts.pages]
        for group in groups_of(*(key[rows] for key in keys)):
            if len(group) >= LEAST_SAMPLES:
                yield _Group(noun, rows[group])

    def _terms(self, group: _Group) -> dict[str, str]:
        """The fields and values that select the group. The first is its name."""
        facts = self._found.facts
        names = self._found.names
        first = group.rows[0]
        if group.noun == "session":
            return {"session": names.sessions[facts.sessions[first]]}
        if group.noun == "writer":
            return {"writer": names.writers[facts.writers[first]], "session": names.sessions[facts.sessions[first]]}
        path = self._path_of(int(facts.sources[first]))
        if group.noun == "page":
            return {"source": path, "page": str(facts.pages[first])}
        return {"source": path}

    def _query(self, group: _Group) -> list[str]:
        """The words of a query that selects the group."""
        return [f"{field}={quote(value)}" for field, value in self._terms(group).items()]

    def _flipped(self, group: _Group) -> Finding | None:
        """A finding if the group's traces match their labels clearly better upside down, or else None."""
        poses = self._found.poses
        if (
            poses is None
            or (likeness := self._means.compare(group.rows)) is None
            or len(set(likeness.given.tolist())) < LEAST_CLASSES
        ):
            return None
        nearer = float((likeness.distances[1] < likeness.distances[0]).mean())
        if (
            nearer < FLIP_SHARE
            or likeness.agreement(1) < likeness.agreement() + FLIP_GAIN
            or not self._is_to_blame(group, True)
        ):
            return None
        upright, turned = likeness.agreement(), likeness.agreement(1)
        message = f"is upside down: {upright:.0%} of it matches its labels, and {turned:.0%} when turned"
        if self._share(group) > LARGE:
            message += ". It is much of the corpus, so look first: it may be the rest that is"
        return self._finding(group, "flipped", nearer, message, ("flip", *self._query(group)))

    def _share(self, group: _Group) -> float:
        return float(len(group.rows) / (self._found.facts.labels != NONE).sum())

    def _is_to_blame(self, group: _Group, flipped: bool) -> bool:
        """Two halves of a corpus that disagree accuse each other. The one whose strokes start low is flipped."""
        share = self._share(group)
        if flipped and share > LARGE and abs(start := float(self._found.starts[group.rows].mean())) > 0.05:
            return start > 0
        return bool(share < 0.5 or (share == 0.5 and group.rows[0] > 0))

    def _slipped(self, group: _Group) -> Finding | None:
        """A finding if the group's labels, or a run of them, match better when moved along, or else None."""
        facts = self._found.facts.subset(group.rows)
        if group.noun == "writer" and (facts.pages != NONE).any():
            return None
        if (slip := find_slip(facts, self._guesses.best[group.rows], self._usual)) is None:
            return None
        rows = group.rows[slip.start : slip.stop]
        terms = self._query(group)
        if is_partial := len(rows) < len(group.rows):
            terms.append(f"id={facts.ids[slip.start]}..{facts.ids[slip.stop - 1]}")
        options = [f"--by={slip.by}"]
        if slip.along != "order":
            options += ["--along", slip.along]
        if slip.wrap:
            options.append("--wrap")
        unit = " row" if slip.along == "column" else ""
        where = f" at {terms[-1]}" if is_partial else ""
        message = (
            f"has its labels shifted by {abs(slip.by)}{unit}{where}: "
            f"{self._right[rows].mean():.0%} match as they are, and {slip.agreement:.0%} when moved"
        )
        shifted = _Group(group.noun, rows)
        # `shift` leaves the labels that a person gave, so it cannot mend those that were given in bulk.
        can_shift = (self._found.facts.reviews[rows] == 0).mean() >= 0.5
        mend = ("shift", *terms, *options) if can_shift else ("review", *terms)
        return self._finding(shifted, "shifted", slip.agreement, message, mend)

    def _unlike(self, group: _Group) -> Finding | None:
        """Wrong in some other way, such as by a wrong label map, another layout, or a page scanned upside down."""
        rows = group.rows[self._judged[group.rows]]
        given, seen, usual = self._found.facts.labels[rows], self._guesses.best[rows, 0], self._usual
        if group.noun == "session":
            if (like := self._means.compare(group.rows)) is None or not self._is_to_blame(group, False):
                return None
            everyone = self._means.compare(np.flatnonzero(self._open)[::7])
            given, seen, usual = like.given, like.nearest[0], everyone.agreement() if everyone else 0.0
        if usual < 0.4:  # the model itself is too weak to accuse anyone
            return None
        if len(given) < LEAST_SAMPLES or (agreement := float((given == seen).mean())) >= ASTRAY * usual:
            return None
        names = self._found.names.classes
        pairs = Counter((names[a], names[b]) for a, b in zip(given.tolist(), seen.tolist(), strict=True) if a != b)
        (label, other), count = pairs.most_common(1)[0]
        examples = some([f"{a} looks like {b}" for (a, b), _ in pairs.most_common(2)])
        message = f"is unlike its labels: only {agreement:.0%} of it matches them ({examples})"
        if count >= 0.8 * len(given) and len(set(given.tolist())) == 1:
            # Only a person can tell a wrong label from one writer's own form of a letter, such as a cursive r.
            found = self._finding(
                group, "unlike", 1 - agreement, message, ("review", *self._query(group), f"class={quote(label)}")
            )
            return replace(found, facts={**found.facts, "class": label, "suggested": other})
        return self._finding(group, "unlike", 0.5 - agreement / 2, message, ("review", *self._query(group)))

    def _finding(self, group: _Group, fault: str, share: float, message: str, mend: tuple[str, ...]) -> Finding:
        """The finding that `group` has this `fault`.

        `share`, from 0 to 1, ranks it. `message` follows the group's name, and `mend` is the command to suggest.
        """
        terms = self._terms(group)
        ids = tuple(self._found.facts.ids[group.rows].tolist())
        name = next(iter(terms.values()))
        if terms.get("page", "0") != "0":
            name += f" (page {terms['page']})"
        if group.noun == "writer":
            name += f" in the session {terms['session']}"
        facts: dict[str, object] = {"fault": fault, "scope": group.noun, **terms}
        for key, numbers, names in (
            ("writer", self._found.facts.writers, self._found.names.writers),
            ("session", self._found.facts.sessions, self._found.names.sessions),
        ):
            facts[key] = None if np.ptp(numbers[group.rows]) else names.get(numbers[group.rows[0]])
        if "page" in terms:
            facts["page"] = int(terms["page"])
        # Above any one label, since mending this settles many of those.
        return Finding("writer", 2 + share, ids, f"the {group.noun} {name} {message}", facts, mend=mend)
