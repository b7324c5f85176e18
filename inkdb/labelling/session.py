"""Labelling by screens of samples that look alike. Each screen is committed before its method returns."""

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
ON_A_SCREEN = decisions.Occasion(bulk=True)  # however few samples it holds
FOR_FONTS = 8  # samples that show what a screen looks like


@dataclass(frozen=True, eq=False)
class Screen:
    """The surest sample is first. `by_font` says that only a font suggests the label.

    After an undo, `excluded` are the samples that had been excluded from the screen.
    """

    ids: tuple[int, ...]
    suggestion: str | None
    data: tuple[Ink | Glyph, ...] = field(repr=False)
    by_font: bool = False
    excluded: tuple[int, ...] = ()


class _Done(NamedTuple):
    screen: Screen
    class_id: int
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
        if not 1 <= size <= LARGEST:
            raise UsageError(f"A screen has from 1 to {LARGEST:,} samples, not {size}.")
        self.corpus, self._database, chosen = corpus, corpus._database, corpus.select(query or "labelled=no")
        self.warnings, self._where, self._size = chosen.warnings, chosen._filter.where, size
        self._background, self._holder = background, secrets.token_hex(8)
        self._job: Future[Callable[[], None]] | None = None
        self._screen: Screen | None = None
        self._plan: ScreenPlan | None = None
        self._done: list[_Done] = []
        self._aside: set[int] = set()
        self._cards = Cards(self._database, None)
        self._refused: dict[int, set[int]] = defaultdict(set)
        self._pool = load_pool(self._database, self._where, [], size, progress)
        with self._database.read() as connection:
            self._fonts = FontGuesses(CLASSES.names(connection))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Let others have the samples of the present screen at once."""
        with suppress(InkdbError), self._database.waiting(_give_up), self._database.write() as connection:
            labelling.claim(connection, self._holder, [])

    @property
    def decided(self) -> int:
        return sum(done.change.samples for done in self._done if done.change)

    def count(self) -> int:
        """How many samples wait now."""
        with self._database.read() as connection:
            return labelling.count_waiting(connection, self._where)

    def resize(self, size: int) -> None:
        """The present screen loses its last samples, if it has more."""
        self._size = size
        if (screen := self._screen) and len(screen.ids) > size:
            self._screen = replace(screen, ids=screen.ids[:size], data=screen.data[:size])
            self._plan = self._plan and self._plan.first(size)

    def screen(self) -> Screen | None:
        """The same one until it is answered. None when nothing is left."""
        while self._screen is None and self._pool:
            self._learn()
            if self._pool and not self._choose(self._pool):
                if self._pool.is_all:
                    break
                self._job = None
                self._next_pool()()
        return self._screen

    def typical(self, screen: Screen) -> list[Ink | Glyph]:
        """Typical samples of the screen's suggested class, other than those on it."""
        if screen.suggestion is None:
            return []
        kind = "ink" if isinstance(screen.data[0], Ink) else "image"
        return self._cards.typical_of(screen.suggestion, kind, but=screen.ids)

    def _learn(self) -> None:
        if self._job and self._job.done():
            job, self._job = self._job, None
            with suppress(InkdbError):  # a busy corpus: it is tried again
                job.result()()
        if (pool := self._pool) is None:
            return
        with self._database.read() as connection:
            pool.catch_up(connection)

        def study() -> Callable[[], None]:
            lesson = pool.planner.study()
            return lambda: pool.planner.apply(lesson)

        runs_low = not pool.is_all and pool.planner.waiting.sum() < MOST_WAITING // 4
        if self._job is None and (runs_low or pool.planner.is_stale):
            work = self._next_pool if runs_low else study
            self._job = _started(work) if self._background else work()()

    def _next_pool(self) -> Callable[[], None]:
        pool = load_pool(self._database, self._where, list(self._aside), self._size, no_progress)

        def take() -> None:
            if pool and self._pool:
                pool.planner.follow(self._pool.planner)
                for row in pool.rows_of(list(self._refused)).tolist():
                    pool.planner.refuse(row, self._refused[int(pool.ids[row])])
            self._pool = pool

        return take

    def _choose(self, pool: Pool) -> bool:
        """False if nothing is left in the pool. Others' screens come last, since they may have gone away."""
        with self._database.write() as connection:
            pool.catch_up(connection)
            waiting, free = pool.planner.waiting.copy(), np.ones(len(pool.ids), bool)
            waiting[pool.rows_of(list(self._aside))] = False
            free[pool.rows_of(labelling.claimed_by_others(connection, self._holder))] = False
            if (plan := pool.planner.plan(waiting & free if (waiting & free).any() else waiting, self._size)) is None:
                labelling.claim(connection, self._holder, [])
                return False
            pool.refresh(connection, plan.rows)  # an erasure leaves no change
            if pool.planner.waiting[plan.rows].all():
                self._plan = plan
                self._show(connection, pool.ids[plan.rows].tolist(), plan.suggestion, with_fonts=plan.evidence is None)
        return True

    def _show(self, connection: Any, ids: list[int], class_id: int, *, with_fonts: bool) -> None:
        assert self._pool
        labelling.claim(connection, self._holder, ids)
        data, self._versions = tuple(contents(connection, ids)), context.last_changes(connection, ids)
        by_font = None
        if with_fonts and self._fonts.labels:
            seen = {*np.unique(self._pool.planner.labels).tolist(), *(c for i in ids for c in self._refused.get(i, ()))}
            by_font = self._fonts.best(data[:FOR_FONTS], set(CLASSES.names_of(connection, seen).values()))
        row = CLASSES.resolve(connection, by_font) if by_font else None
        self._suggested = row.id if row else class_id
        label = CLASSES.names_of(connection, [self._suggested]).get(self._suggested)
        self._screen = Screen(tuple(ids), label, data, row is not None)

    def confirm(
        self, label: str, exclude: Iterable[int] = (), *, others: Mapping[int, str] | None = None
    ) -> Change | None:
        """Label the screen's samples, as one change. The excluded come up again, but not under this label.

        `others` gives some of the samples labels of their own, in the same change.
        If someone else has changed one of them meanwhile, it raises `ConflictError` and gives another screen.
        """
        others = {int(sample_id): clean(own, "label") for sample_id, own in (others or {}).items()}
        screen, kept = self._chosen([*exclude, *others])
        label = clean(label, "label")
        with self._database.write() as connection:
            self._refuse_stale(connection, [*kept, *others])
            class_id = self._suggested if label == screen.suggestion else CLASSES.ensure(connection, label)
            name = CLASSES.names_of(connection, [class_id]).get(class_id, label)  # it may have been renamed meanwhile
            told = f"{len(kept):,} on a screen"
            if others:
                verdicts = {i: Verdict(own, None) for i, own in (dict.fromkeys(kept, name) | others).items()}
                summary = f"relabel as {name}: {told}, and {len(others):,} as {some(sorted(set(others.values())), 3)}"
                change = decisions.decide_each(connection, verdicts, summary, ON_A_SCREEN)
            else:
                change = decisions.relabel(connection, among(kept), name, told, occasion=ON_A_SCREEN)
        assert self._pool
        if self._plan:
            self._pool.planner.note(self._plan, class_id, np.isin(screen.ids, kept))
        for sample_id in set(screen.ids).difference(kept):
            self._refused[sample_id].add(class_id)
            self._tell_refusals(sample_id)
        return self._finish(screen, class_id, change)

    def reject(self, exclude: Iterable[int] = ()) -> Change | None:
        """Take the screen's samples out of use, as strays or blots."""
        screen, kept = self._chosen(exclude)
        with self._database.write() as connection:
            self._refuse_stale(connection, kept)
            change = decisions.reject(connection, among(kept), f"{len(kept):,} on a screen", ON_A_SCREEN)
        return self._finish(screen, 0, change)

    def skip(self, exclude: Iterable[int] = ()) -> None:
        """Leave all the screen's samples for another time. `exclude` is only remembered, for `undo`."""
        screen, _ = self._chosen(exclude)
        self._aside.update(screen.ids)
        self._finish(screen, 0, None)

    def undo(self) -> Change | None:
        """Take back the last answer, and show its screen again. Returns the change that was undone, if it made one."""
        if not (self._done and self._pool):
            raise NotFoundError("Nothing to undo here. For earlier changes, use `inkdb log` and `inkdb undo`.")
        screen, class_id, change = self._done[-1]
        with self._database.write() as connection:
            if change and changes.change(connection, change.id).undone_by is None:
                undo.undo(connection, change.id)
            states = labelling.states(connection, screen.ids, self._where)
            row = CLASSES.resolve(connection, screen.suggestion) if screen.suggestion else None
            self._screen = self._plan = None
            if ids := [i for i in screen.ids if states.get(i, (False, 0))[0]]:
                self._show(connection, ids, row.id if row else 0, with_fonts=False)
        if self._screen:
            excluded = tuple(i for i in screen.excluded if i in self._screen.ids)
            self._screen = replace(self._screen, excluded=excluded, by_font=screen.by_font)
        self._done.pop()
        self._aside.difference_update(screen.ids)
        for sample_id in self._refused.keys() & screen.ids:
            self._refused[sample_id].discard(class_id)
            self._tell_refusals(sample_id)
        self._pool.planner.doubt()
        self.resize(self._size)
        return change

    def _tell_refusals(self, sample_id: int) -> None:
        assert self._pool
        if (row := int(np.searchsorted(self._pool.ids, sample_id))) < len(self._pool.ids) and self._pool.ids[
            row
        ] == sample_id:
            self._pool.planner.refuse(row, self._refused[sample_id])

    def _chosen(self, exclude: Iterable[int]) -> tuple[Screen, list[int]]:
        if (screen := self._screen) is None:
            raise NotFoundError("There is no screen to answer. Ask for one first.")
        if strangers := (out := set(map(int, exclude))).difference(screen.ids):
            raise UsageError(f"Sample {min(strangers)} is not on this screen.")
        return replace(screen, excluded=tuple(sorted(out))), [i for i in screen.ids if i not in out]

    def _refuse_stale(self, connection: Any, ids: list[int]) -> None:
        versions, present = context.last_changes(connection, ids), labelling.states(connection, ids, self._where)
        if stale := [i for i in ids if versions.get(i) != self._versions.get(i) or i not in present]:
            self._screen = None
            newest = max(versions.get(i, 0) for i in stale)
            who = changes.change(connection, newest).by if newest else "someone"
            raise ConflictError(f"Not saved: {who} changed {counted(len(stale), 'sample')} of that screen meanwhile.")

    def _finish(self, screen: Screen, class_id: int, change: Change | None) -> Change | None:
        self._done.append(_Done(replace(screen, data=()), class_id, change))
        self._screen = self._plan = None
        self._database.checkpoint()
        return change


def _started(work: Callable[[], Callable[[], None]]) -> Future[Callable[[], None]]:
    """In a thread that quitting does not wait for."""
    future: Future[Callable[[], None]] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    Thread(target=run, daemon=True).start()
    return future


def _give_up(holder: str, seconds: float) -> None:
    """A claim that cannot be given back runs out by itself."""
    raise ConflictError(f"{holder} has the corpus.")
