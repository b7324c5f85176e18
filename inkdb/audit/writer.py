"""Sessions, writers and pages that are wrong as a whole.

A row is a sample's index in the survey's arrays, in which `NONE` stands for a missing label, writer or page.
`guesses.best` has each row's likeliest classes, best first, by a model that did not learn from it. `Means.compare` is
a second opinion: it gives some of a group's labels (`given`) and, for the samples upright and upside down, the class
with the `nearest` mean and the `distances` to the mean of their own class.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from inkdb.audit.guesses import FoldGuesses
from inkdb.audit.likeness import Means
from inkdb.audit.slips import find_slip
from inkdb.audit.survey import UPRIGHT, UPSIDE_DOWN, Survey
from inkdb.corpus.query.columns import NONE
from inkdb.corpus.query.syntax import quote
from inkdb.recognition.boxes import groups_of
from inkdb.records import Finding, Integers
from inkdb.text.names import some

LEAST_SAMPLES = 8  # of a group
LEAST_CLASSES = 3  # for a flip: one letter may just be written from the bottom up
FLIP_SHARE = 0.7  # of the samples, that are nearer their class when turned
FLIP_GAIN = 0.25  # in the share that is nearest to its own class
LARGE = 0.25  # of the corpus
HALF = 0.5
CLEAR_START = 0.05  # of a trace's size: a mean start this far from the middle shows which way up a group is
ASTRAY = 0.3  # of the usual agreement with the labels
LEAST_USUAL = 0.4  # agreement with the labels: a model with less is too weak to accuse anyone
USUAL_STRIDE = 7  # rows from one sample to the next, of those that the class means' usual agreement is taken from
ONE_MISTAKE = 0.8  # of a group with one label, that must look like one other class for that to be suggested
BASE_SCORE = 2  # above any one label's, since mending a group settles many of those


@dataclass(frozen=True, eq=False)
class _Group:
    """Some rows of the survey that are all of one session, writer, page or file, as `noun` says."""

    noun: str
    rows: Integers


class WholeFaults:
    """Finds the groups of samples that are wrong as a whole. `path_of` gives a source's path from its id.

    Larger groups are judged first, and a sample is blamed only once.
    """

    def __init__(self, survey: Survey, guesses: FoldGuesses, path_of: Callable[[int], str]) -> None:
        self._survey = survey
        self._guesses = guesses
        self._path_of = path_of
        self._means = Means(survey)
        # `_judged` marks the audited samples whose label a model scored, and `_right` those whose label it guessed.
        # `_usual` is the share of the judged that are right.
        self._judged = survey.audited & (guesses.best[:, 0] != NONE) & ~np.isnan(guesses.given)
        self._right = guesses.best[:, 0] == survey.facts.labels
        self._usual = float(self._right[self._judged].mean()) if self._judged.any() else 0.0
        self._unblamed = survey.audited & (survey.facts.labels != NONE)

    def findings(self) -> list[Finding]:
        """A finding for each group that is upside down, has shifted labels, or is unlike its labels."""
        findings = []
        for judge, nouns in (
            (self._flipped, ("session", "writer", "file")),
            (self._slipped, ("page", "file", "writer")),
            (self._unlike, ("session", "writer", "page", "file")),
        ):
            for noun in nouns:
                for group in self._groups(noun):
                    finding = judge(group) if self._is_open_to_doubt(group) else None
                    if finding:
                        self._blame(group)
                        findings.append(finding)
        return findings

    def _is_open_to_doubt(self, group: _Group) -> bool:
        """True if enough of the group is neither checked by a person nor blamed already."""
        is_open = (self._survey.facts.checked[group.rows] == 0) & self._unblamed[group.rows]
        return bool(is_open.sum() >= max(LEAST_SAMPLES, len(group.rows) / 2))

    def _blame(self, group: _Group) -> None:
        """Leave the group's samples out of the class means, and out of later groups."""
        self._means.forget(group.rows[self._unblamed[group.rows]])
        self._unblamed[group.rows] = False

    def _groups(self, noun: str) -> Iterator[_Group]:
        """The sessions, writers, pages or files (as `noun` says) that have enough samples not yet blamed.

        A writer is a separate group in each session. A file's group has only samples that are on no page.
        """
        facts = self._survey.facts
        rows = np.flatnonzero(self._unblamed)
        if noun == "session":
            keys = [facts.sessions]
        elif noun == "writer":
            rows = rows[facts.writers[rows] != NONE]
            keys = [facts.sessions, facts.writers]
        elif noun == "page":
            rows = rows[facts.pages[rows] != NONE]
            keys = [facts.sources, facts.pages]
        else:
            rows = rows[facts.pages[rows] == NONE]
            keys = [facts.sources, facts.pages]
        for group in groups_of(*(key[rows] for key in keys)):
            if len(group) >= LEAST_SAMPLES:
                yield _Group(noun, rows[group])

    def _terms(self, group: _Group) -> dict[str, str]:
        """The fields and values that select the group. The first is its name."""
        facts = self._survey.facts
        names = self._survey.names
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
        if self._survey.poses is None:  # images, which are not tried upside down
            return None
        likeness = self._means.compare(group.rows)
        if likeness is None or len(set(likeness.given.tolist())) < LEAST_CLASSES:
            return None
        nearer = float((likeness.distances[UPSIDE_DOWN] < likeness.distances[UPRIGHT]).mean())
        upright = likeness.agreement(UPRIGHT)
        turned = likeness.agreement(UPSIDE_DOWN)
        is_better_turned = nearer >= FLIP_SHARE and turned >= upright + FLIP_GAIN
        if not (is_better_turned and self._is_to_blame(group, flipped=True)):
            return None
        message = f"is upside down: {upright:.0%} of it matches its labels, and {turned:.0%} when turned"
        if self._share(group) > LARGE:
            message += ". It is much of the corpus, so look first: it may be the rest that is"
        return self._finding(group, "flipped", nearer, message, ("flip", *self._query(group)))

    def _share(self, group: _Group) -> float:
        """The group's share of the labelled samples."""
        return float(len(group.rows) / (self._survey.facts.labels != NONE).sum())

    def _is_to_blame(self, group: _Group, *, flipped: bool) -> bool:
        """True if the group is at fault, and not the rest: two parts of a corpus that disagree accuse each other.

        The smaller part is blamed, or of two halves the later. `flipped` says that the suspected fault is being upside
        down. Writing usually starts at the top, so a large group is then blamed if its traces clearly start low, and
        cleared if they clearly start high.
        """
        share = self._share(group)
        if flipped and share > LARGE:
            start = float(self._survey.starts[group.rows].mean())  # positive below the trace's middle
            if abs(start) > CLEAR_START:
                return start > 0
        # Of two halves, the later is the one without the survey's first row.
        if share == HALF:
            return bool(group.rows[0] > 0)
        return share < HALF

    def _slipped(self, group: _Group) -> Finding | None:
        """A finding if the group's labels, or a run of them, match better when moved along, or else None."""
        facts = self._survey.facts.subset(group.rows)
        if group.noun == "writer" and (facts.pages != NONE).any():  # those are tried page by page
            return None
        slip = find_slip(facts, self._guesses.best[group.rows], self._usual)
        if slip is None:
            return None
        rows = group.rows[slip.start : slip.stop]
        terms = self._query(group)
        is_partial = len(rows) < len(group.rows)
        if is_partial:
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
        can_shift = (self._survey.facts.reviews[rows] == 0).mean() >= HALF
        mend = ("shift", *terms, *options) if can_shift else ("review", *terms)
        return self._finding(shifted, "shifted", slip.agreement, message, mend)

    def _unlike(self, group: _Group) -> Finding | None:
        """A finding if far fewer of the group's samples look like their labels than is usual, or else None.

        The cause may be a wrong label map, another layout, or a page scanned upside down.
        """
        if group.noun == "session":
            likeness = self._means.compare(group.rows)
            if likeness is None or not self._is_to_blame(group, flipped=False):
                return None
            given = likeness.given
            seen = likeness.nearest[UPRIGHT]
            everyone = self._means.compare(np.flatnonzero(self._unblamed)[::USUAL_STRIDE])
            usual = everyone.agreement() if everyone else 0.0
        else:
            rows = group.rows[self._judged[group.rows]]
            given = self._survey.facts.labels[rows]
            seen = self._guesses.best[rows, 0]
            usual = self._usual
        if usual < LEAST_USUAL or len(given) < LEAST_SAMPLES:
            return None
        agreement = float((given == seen).mean())
        if agreement >= ASTRAY * usual:
            return None
        return self._unlike_finding(group, given, seen, agreement)

    def _unlike_finding(self, group: _Group, given: Integers, seen: Integers, agreement: float) -> Finding:
        """The finding for a group whose samples have the labels `given`, and look like the classes `seen`."""
        names = self._survey.names.classes
        pairs = zip(given.tolist(), seen.tolist(), strict=True)
        mistakes = Counter((names[label], names[guess]) for label, guess in pairs if label != guess)
        examples = some([f"{label} looks like {guess}" for (label, guess), _ in mistakes.most_common(2)])
        message = f"is unlike its labels: only {agreement:.0%} of it matches them ({examples})"
        review = ("review", *self._query(group))
        (label, guess), count = mistakes.most_common(1)[0]
        has_one_label = len(set(given.tolist())) == 1
        if has_one_label and count >= ONE_MISTAKE * len(given):
            # Only a person can tell a wrong label from one writer's own form of a letter, such as a cursive r.
            finding = self._finding(group, "unlike", 1 - agreement, message, (*review, f"class={quote(label)}"))
            return replace(finding, facts={**finding.facts, "class": label, "suggested": guess})
        # With no label to suggest, the finding ranks lower.
        return self._finding(group, "unlike", 0.5 - agreement / 2, message, review)

    def _finding(self, group: _Group, fault: str, share: float, message: str, mend: tuple[str, ...]) -> Finding:
        """The finding that `group` has this `fault`.

        `share`, from 0 to 1, ranks it. `message` follows the group's name, and `mend` is the command to suggest.
        """
        terms = self._terms(group)
        ids = tuple(self._survey.facts.ids[group.rows].tolist())
        name = next(iter(terms.values()))
        if terms.get("page", "0") != "0":  # pages count from 0, and a file's first goes by the file's name alone
            name += f" (page {terms['page']})"
        if group.noun == "writer":
            name += f" in the session {terms['session']}"
        facts: dict[str, object] = {"fault": fault, "scope": group.noun, **terms}
        for key, numbers, names in (
            ("writer", self._survey.facts.writers, self._survey.names.writers),
            ("session", self._survey.facts.sessions, self._survey.names.sessions),
        ):
            are_several = np.ptp(numbers[group.rows]) > 0
            facts[key] = None if are_several else names.get(numbers[group.rows[0]])
        if "page" in terms:
            facts["page"] = int(terms["page"])
        return Finding("writer", BASE_SCORE + share, ids, f"the {group.noun} {name} {message}", facts, mend=mend)
