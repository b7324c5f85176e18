"""Labelling by screens of samples that look alike. Each screen is committed before its method returns.

A sample waits if it matches the query, is not rejected, and has no label or one that nobody has reviewed. The `Pool`
holds up to `MOST_WAITING` of those in memory, with some labelled ones, and `is_all` says that no others wait. Its
planner chooses each screen, and knows a sample by its row in `pool.ids`. A class id of 0 stands for no class.
"""

import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field, replace
from threading import Thread
from typing import Any, NamedTuple, Self

import numpy as np

from inkdb.api.corpus import Corpus
from inkdb.corpus.history import changes, undo
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.query.contents import contents
from inkdb.corpus.query.values import among
from inkdb.corpus.review import context, decisions, labelling
from inkdb.corpus.review.decisions import Verdict
from inkdb.errors import ConflictError, InkdbError, NotFoundError, UsageError
from inkdb.labelling.font_guesses import FontGuesses
from inkdb.labelling.planner import ScreenPlan
from inkdb.labelling.pool import MOST_WAITING, Pool, load_pool
from inkdb.records import Change, Glyph, Ink, Progress, no_progress
from inkdb.review.cards import Cards
from inkdb.text.names import clean, counted, some

LARGEST = 1000  # samples on a screen
# A screen's samples do not count as checked one by one, however few they are.
ON_A_SCREEN = decisions.Occasion(bulk=True)
FOR_FONTS = 8  # samples that show what a screen looks like
MOST_LABELS_NAMED = 3  # in a change's summary
LOW_POOL_DIVISOR = 4  # the next pool is loaded once fewer samples wait than a full pool's, divided by this

# What slow work returns: a quick step that puts its result to use, in the thread that plans the screens.
Install = Callable[[], None]


@dataclass(frozen=True, eq=False)
class Screen:
    """Samples that look alike, to be labelled together. The surest is first.

    `data` has the ink or glyph of each of `ids`. `suggestion` is a label for them, if there is one, and `by_font` says
    that only a font suggests it. After an undo, `excluded` are the samples that had been excluded from the screen.
    """

    ids: tuple[int, ...]
    suggestion: str | None
    data: tuple[Ink | Glyph, ...] = field(repr=False)
    by_font: bool = False
    excluded: tuple[int, ...] = ()


class _AnsweredScreen(NamedTuple):
    """What `undo` needs of a screen that was answered."""

    screen: Screen  # without its data
    class_id: int  # that it was given, or 0 if it was rejected or skipped
    change: Change | None


class Labelling:
    """Shows the undecided samples of a query, at most `size` at a time, and learns from every answer.

    With `background`, it learns in a thread, so that `screen` does not wait but may know less.
    """

    def __init__(
        self,
        corpus: Corpus,
        query: str = "labelled=no",
        *,
        size: int = 48,
        background: bool = False,
        progress: Progress = no_progress,
    ) -> None:
        _check_size(size)
        self.corpus = corpus
        self._database = corpus._database
        selection = corpus.select(query or "labelled=no")
        self.warnings = selection.warnings
        self._where = selection._filter.where
        self._size = size
        self._background = background
        self._holder = secrets.token_hex(8)  # the name under which a screen's samples are claimed
        self._job: Future[Install] | None = None  # the work that is under way in the background
        self._screen: Screen | None = None
        self._plan: ScreenPlan | None = None  # that the screen was made from. One that `undo` brought back has none
        self._answered: list[_AnsweredScreen] = []
        self._skipped: set[int] = set()
        self._cards = Cards(self._database, run_id=None)  # only for finding typical samples
        self._refused: dict[int, set[int]] = defaultdict(set)  # by sample, the classes that it was excluded from
        self._pool = load_pool(self._database, self._where, aside=[], size=size, progress=progress)
        with self._database.read() as connection:
            self._fonts = FontGuesses(CLASSES.names(connection))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Let others have the samples of the present screen at once."""
        # A claim on no samples replaces the present one.
        with suppress(InkdbError), self._database.waiting(_give_up), self._database.write() as connection:
            labelling.claim(connection, self._holder, [])

    @property
    def decided(self) -> int:
        """How many samples the answers so far have changed, less those that were undone."""
        return sum(answer.change.samples for answer in self._answered if answer.change)

    def count(self) -> int:
        """How many samples wait now."""
        with self._database.read() as connection:
            return labelling.count_waiting(connection, self._where)

    def resize(self, size: int) -> None:
        """Set the most samples on a screen. The present screen loses its last samples, if it has more."""
        _check_size(size)
        self._size = size
        if (screen := self._screen) and len(screen.ids) > size:
            self._screen = replace(screen, ids=screen.ids[:size], data=screen.data[:size])
            if self._plan:
                self._plan = self._plan.first(size)

    def screen(self) -> Screen | None:
        """The screen to answer, which stays the same until it is answered. None when nothing is left."""
        while self._screen is None and self._pool:
            self._learn()
            if self._pool and not self._show_next(self._pool):
                if self._pool.is_all:
                    break
                self._job = None  # the next pool is needed now, so any work in the background is dropped
                install = self._load_next_pool()
                install()
        return self._screen

    def typical(self, screen: Screen) -> list[Ink | Glyph]:
        """Typical samples of the screen's suggested class, other than those on it."""
        if screen.suggestion is None:
            return []
        kind = "ink" if isinstance(screen.data[0], Ink) else "image"
        return self._cards.typical_of(screen.suggestion, kind, but=screen.ids)

    def _learn(self) -> None:
        """Take in finished background work and the corpus's changes. Then load a pool or fit again, if that is due."""
        if self._job and self._job.done():
            job = self._job
            self._job = None
            with suppress(InkdbError):  # a busy corpus: it is tried again
                install = job.result()
                install()
        pool = self._pool
        if pool is None:
            return
        with self._database.read() as connection:
            pool.catch_up(connection)

        def fit_again() -> Install:
            """Do the slow fit, and return the step that makes the planner use it."""
            fit = pool.planner.fit()
            return lambda: pool.planner.apply(fit)

        runs_low = not pool.is_all and pool.planner.waiting.sum() < MOST_WAITING // LOW_POOL_DIVISOR
        if self._job is None and (runs_low or pool.planner.is_stale):
            work = self._load_next_pool if runs_low else fit_again
            if self._background:
                self._job = _start_thread(work)
            else:
                install = work()
                install()

    def _load_next_pool(self) -> Install:
        """Load a new pool, and return the step that puts it in the old one's place with what that had learnt."""
        pool = load_pool(self._database, self._where, list(self._skipped), self._size, no_progress)

        def install() -> None:
            """Give the new planner the old one's answers and exclusions, and switch to its pool."""
            if pool and self._pool:
                pool.planner.follow(self._pool.planner)
                for row in pool.rows_of(list(self._refused)).tolist():
                    pool.planner.refuse(row, self._refused[int(pool.ids[row])])
            self._pool = pool

        return install

    def _show_next(self, pool: Pool) -> bool:
        """Plan a screen, and make it the present one if all its samples still wait. False if the pool has none left.

        So True does not promise a screen. Samples on other people's screens are shown only when no others are left:
        those people may have gone away.
        """
        with self._database.write() as connection:
            pool.catch_up(connection)
            waiting = pool.planner.waiting.copy()
            waiting[pool.rows_of(list(self._skipped))] = False
            unclaimed = waiting.copy()
            unclaimed[pool.rows_of(labelling.claimed_by_others(connection, self._holder))] = False
            plan = pool.planner.plan(unclaimed if unclaimed.any() else waiting, self._size)
            if plan is None:
                labelling.claim(connection, self._holder, [])
                return False
            pool.refresh(connection, plan.rows)  # `catch_up` misses an erased sample, since no change records that
            if pool.planner.waiting[plan.rows].all():
                self._plan = plan
                # A plan without evidence is a cluster, which may be of a class that has no sample yet.
                self._show(connection, pool.ids[plan.rows].tolist(), plan.suggestion, with_fonts=plan.evidence is None)
        return True

    def _show(self, connection: Any, ids: list[int], class_id: int, *, with_fonts: bool) -> None:
        """Claim these samples, and make them the present screen, with `class_id` as its suggestion unless that is 0.

        `with_fonts` lets a class that has no label in the pool yet be suggested instead, by how a font draws it. A
        claim makes other people's labellings show these samples last.
        """
        labelling.claim(connection, self._holder, ids)
        data = tuple(contents(connection, ids))
        # Each sample's last change, by which `_refuse_stale` tells whether it is still as it was shown.
        self._versions = context.last_changes(connection, ids)
        by_font = self._font_suggestion(connection, ids, data) if with_fonts else None
        font_class = CLASSES.resolve(connection, by_font) if by_font else None
        self._suggested = font_class.id if font_class else class_id
        label = CLASSES.names_of(connection, [self._suggested]).get(self._suggested)
        self._screen = Screen(tuple(ids), label, data, by_font=font_class is not None)

    def _font_suggestion(self, connection: Any, ids: list[int], data: tuple[Ink | Glyph, ...]) -> str | None:
        """Return the label whose shape in a font these samples look most like, or None.

        It is also None if that label has samples in the pool already, or if one of `ids` was excluded from it.
        """
        assert self._pool
        if not self._fonts.labels:
            return None
        ruled_out = set(np.unique(self._pool.planner.labels).tolist())
        for sample_id in ids:
            ruled_out.update(self._refused.get(sample_id, ()))
        ruled_out_labels = set(CLASSES.names_of(connection, ruled_out).values())
        return self._fonts.best(data[:FOR_FONTS], ruled_out_labels)

    def confirm(
        self, label: str, exclude: Iterable[int] = (), *, others: Mapping[int, str] | None = None
    ) -> Change | None:
        """Label the screen's samples, as one change. The ids in `exclude` come up again, but not under this label.

        `others` gives some of the samples labels of their own, by id, in the same change. If someone else has changed
        one of them meanwhile, it raises `ConflictError` and gives another screen.
        """
        others = {int(sample_id): clean(other, "label") for sample_id, other in (others or {}).items()}
        screen, kept = self._split_screen([*exclude, *others])
        label = clean(label, "label")
        with self._database.write() as connection:
            self._refuse_stale(connection, [*kept, *others])
            class_id = self._suggested if label == screen.suggestion else CLASSES.ensure(connection, label)
            name = CLASSES.names_of(connection, [class_id]).get(class_id, label)  # it may have been renamed meanwhile
            description = f"{len(kept):,} on a screen"
            if others:
                labels = dict.fromkeys(kept, name) | others
                verdicts = {sample_id: Verdict(label=given, status=None) for sample_id, given in labels.items()}
                other_labels = some(sorted(set(others.values())), MOST_LABELS_NAMED)
                summary = f"relabel as {name}: {description}, and {len(others):,} as {other_labels}"
                change = decisions.decide_each(connection, verdicts, summary, ON_A_SCREEN)
            else:
                change = decisions.relabel(connection, among(kept), name, description, occasion=ON_A_SCREEN)
        assert self._pool
        if self._plan:
            self._pool.planner.note(self._plan, class_id, kept=np.isin(screen.ids, kept))  # it learns from the answer
        for sample_id in set(screen.ids).difference(kept):
            self._refused[sample_id].add(class_id)
            self._pass_on_refusals(sample_id)
        return self._finish(screen, class_id, change)

    def reject(self, exclude: Iterable[int] = ()) -> Change | None:
        """Take the screen's samples out of use, as strays or blots, except for the ids in `exclude`."""
        screen, kept = self._split_screen(exclude)
        with self._database.write() as connection:
            self._refuse_stale(connection, kept)
            change = decisions.reject(connection, among(kept), f"{len(kept):,} on a screen", ON_A_SCREEN)
        return self._finish(screen, class_id=0, change=change)

    def skip(self, exclude: Iterable[int] = ()) -> None:
        """Leave all the screen's samples for another time. `exclude` is only remembered, for `undo`."""
        screen, _ = self._split_screen(exclude)
        self._skipped.update(screen.ids)
        self._finish(screen, class_id=0, change=None)

    def undo(self) -> Change | None:
        """Take back the last answer, and show its screen again. Returns the change that was undone, if it made one."""
        if not (self._answered and self._pool):
            raise NotFoundError("Nothing to undo here. For earlier changes, use `inkdb log` and `inkdb undo`.")
        screen, class_id, change = self._answered[-1]
        with self._database.write() as connection:
            if change and not changes.changed_samples(connection, change.id, limit=1):
                self._answered.pop()
                raise ConflictError("The samples of that screen were erased meanwhile. Undo again for the one before.")
            if change and changes.change(connection, change.id).undone_by is None:
                undo.undo(connection, change.id)
            states = labelling.states(connection, screen.ids, self._where)
            suggested = CLASSES.resolve(connection, screen.suggestion) if screen.suggestion else None
            self._screen = self._plan = None
            waiting = {sample_id for sample_id, (waits, _) in states.items() if waits}
            ids = [i for i in screen.ids if i in waiting]
            if ids:
                self._show(connection, ids, suggested.id if suggested else 0, with_fonts=False)
        if self._screen:
            excluded = tuple(i for i in screen.excluded if i in self._screen.ids)
            self._screen = replace(self._screen, excluded=excluded, by_font=screen.by_font)
        self._answered.pop()
        self._skipped.difference_update(screen.ids)
        for sample_id in self._refused.keys() & screen.ids:
            self._refused[sample_id].discard(class_id)
            self._pass_on_refusals(sample_id)
        self._pool.planner.mark_stale()  # so that it fits again, without the answer
        self.resize(self._size)  # the size may have shrunk since that screen was shown
        return change

    def _pass_on_refusals(self, sample_id: int) -> None:
        """Tell the planner which classes a sample was excluded from, if the sample is in the pool."""
        assert self._pool
        ids = self._pool.ids
        row = int(np.searchsorted(ids, sample_id))  # the pool's ids are sorted
        if row < len(ids) and ids[row] == sample_id:
            self._pool.planner.refuse(row, self._refused[sample_id])

    def _split_screen(self, exclude: Iterable[int]) -> tuple[Screen, list[int]]:
        """The present screen with `excluded` filled in, and the ids of its other samples."""
        if (screen := self._screen) is None:
            raise NotFoundError("There is no screen to answer. Ask for one first.")
        excluded = set(map(int, exclude))
        if elsewhere := excluded.difference(screen.ids):
            raise UsageError(f"Sample {min(elsewhere)} is not on this screen.")
        kept = [i for i in screen.ids if i not in excluded]
        return replace(screen, excluded=tuple(sorted(excluded))), kept

    def _refuse_stale(self, connection: Any, ids: list[int]) -> None:
        """Drop the screen and raise `ConflictError` if one of these samples has changed or gone since it was shown."""
        versions = context.last_changes(connection, ids)
        present = labelling.states(connection, ids, self._where)
        stale = [i for i in ids if versions.get(i) != self._versions.get(i) or i not in present]
        if stale:
            self._screen = None
            newest = max(versions.get(i, 0) for i in stale)
            who = changes.change(connection, newest).by if newest else "someone"
            raise ConflictError(f"Not saved: {who} changed {counted(len(stale), 'sample')} of that screen meanwhile.")

    def _finish(self, screen: Screen, class_id: int, change: Change | None) -> Change | None:
        """Remember an answer for `undo`, and clear the screen. Returns `change`."""
        self._answered.append(_AnsweredScreen(replace(screen, data=()), class_id, change))
        self._screen = self._plan = None
        self._database.checkpoint()
        return change


def _start_thread(work: Callable[[], Install]) -> Future[Install]:
    """Start `work` in a thread that quitting does not wait for, and return its future result."""
    future: Future[Install] = Future()

    def run() -> None:
        """Do the work, and put its result or its error into the future."""
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    Thread(target=run, daemon=True).start()
    return future


def _give_up(holder: str, seconds: float) -> None:
    """Raise `ConflictError` instead of waiting for the corpus. A claim that is not given back runs out by itself."""
    raise ConflictError(f"{holder} has the corpus.")


def _check_size(size: int) -> None:
    if not 1 <= size <= LARGEST:
        raise UsageError(f"A screen has from 1 to {LARGEST:,} samples, not {size}.")
