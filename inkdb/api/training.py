"""Splits and runs, as methods of the corpus."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from inkdb.api.importing import PathLike
from inkdb.api.selection import Selection, select
from inkdb.api.splits import Split
from inkdb.corpus.db.database import Database
from inkdb.corpus.db.views import viewing
from inkdb.corpus.query.compile import compile_query, mistakes
from inkdb.corpus.query.lookup import run_row
from inkdb.corpus.query.releases import release_of_split, run_view, split_of
from inkdb.corpus.query.syntax import parse
from inkdb.corpus.runs.read import Run, delete_run, list_runs, outcomes, rescored, unseen
from inkdb.corpus.splits.leaks import shared_writers
from inkdb.corpus.splits.read import delete_split, describe_split, split_names
from inkdb.errors import UsageError
from inkdb.experiments import comparing, reports
from inkdb.records import Progress, no_progress


class Training:
    _database: Database

    def create_split(
        self,
        name: str,
        query: str = "",
        *,
        test: float | None = None,
        val: float | None = None,
        by: Literal["writer", "sample"] = "writer",
        test_where: str | None = None,
        folds: int | None = None,
        leave_one_writer_out: bool = False,
        train_per_class: int | None = None,
        keep_copies_together: bool = False,
        seed: int = 0,
    ) -> Split:
        """Freeze a split of the samples that match. By default a fifth is for testing, and writers are kept apart."""
        from inkdb.corpus.splits.create import SplitOptions, create_split

        options = SplitOptions(
            by=by,
            test=test,
            val=val,
            test_where=test_where,
            folds=folds,
            leave_one_writer_out=leave_one_writer_out or None,
            train_per_class=train_per_class,
            keep_copies_together=keep_copies_together or None,
        )
        with self._database.write("a split") as connection:
            chosen = compile_query(connection, parse(query))
            with viewing(connection, chosen.view):
                tested = None if test_where is None else compile_query(connection, parse(test_where))
                left_out = create_split(
                    connection, name, query, chosen=chosen, tested=tested, options=options, seed=seed
                )
            split = describe_split(connection, name)
        return Split.of(split, self._database, *chosen.warnings, *(tested.warnings if tested else ()), *left_out)

    def split(self, name: str, *, release: str | None = None) -> Split:
        """With `release`, that release's split, by the name that it had when the release was made."""
        with self._database.read() as connection:
            return Split.of(describe_split(connection, split_of(connection, name, release).name), self._database)

    def _release_of_split(self, name: str) -> str | None:
        with self._database.read() as connection:
            release = release_of_split(connection, split_of(connection, name.partition("/")[0], None).id)
        return release.name if release else None

    def splits(self) -> list[Split]:
        with self._database.read() as connection:
            return [Split.of(describe_split(connection, n), self._database) for n in split_names(connection)]

    def delete_split(self, name: str) -> None:
        """Remove a split that no run was made on. Its samples stay."""
        with self._database.write() as connection:
            delete_split(connection, name)

    def train(
        self,
        split: str,
        model: str = "auto",
        *,
        name: str | None = None,
        parameters: Mapping[str, object] | None = None,
        seed: int = 0,
        jobs: int | None = None,
        keep_models: bool = False,
        scheduler: str | None = None,
        adapt: int = 0,
        release: str | None = None,
        progress: Progress = no_progress,
    ) -> reports.Report:
        """Train a recipe, and store the run, its model and its five best predictions for each held-out sample.

        `adapt` samples of each class from each test writer are learnt from, and not scored.
        A release's split trains on the samples as that froze them. `split` and `release` are as for `Corpus.split`.
        """
        options = {"name": name, "parameters": parameters, "seed": seed, "jobs": jobs, "keep_models": keep_models}
        options |= {"scheduler": scheduler, "adapt": adapt, "release": release}
        return self.sweep(split, model, {}, progress=progress, **options)[0]

    def sweep(
        self,
        split: str,
        model: str,
        values: Mapping[str, Sequence[object]],
        *,
        progress: Progress = no_progress,
        **options: Any,
    ) -> list[reports.Report]:
        """A run for each combination of `values`, sharing what work they can. `options` are those of `train`."""
        from inkdb.experiments.planning import Request
        from inkdb.experiments.training import train

        request = Request(split, model, sweep=values, **{key: v for key, v in options.items() if v is not None})
        return [self.report(name) for name in train(self._database, request, progress)]

    def predict(
        self, run: str, query: str = "", *, fold: int = 0, adapt: bool = False, progress: Progress = no_progress
    ) -> Selection:
        """Store the run's predictions for the samples that match; with no query, for those that it never saw.

        With `adapt`, each writer's labelled samples help with their others.
        """
        from inkdb.experiments.predicting import predict

        chosen = select(self._database, query, run=run)
        wanted = chosen._filter if query.strip() else unseen(chosen._filter)
        unstored, told = predict(chosen._database, run, wanted, fold=fold, adapt=adapt, progress=progress)
        return replace(chosen, _filter=replace(wanted, warnings=(*wanted.warnings, *told)), _predictions=unstored)

    def runs(self) -> list[Run]:
        with self._database.read() as connection:
            return rescored(connection)

    def delete_run(self, run: str) -> None:
        """Remove a run with its models and predictions. No label changes."""
        with self._database.write() as connection:
            delete_run(connection, run)

    def report(
        self,
        run: str,
        query: str = "",
        *,
        fold: int = 0,
        adapt: bool = False,
        html: PathLike | None = None,
        progress: Progress = no_progress,
    ) -> reports.Report:
        """Score a run against the present labels, or its release's.

        With `html`, also write it there as one self-contained page.
        With a query, its stored model is scored on those samples, and `fold` and `adapt` are as for `predict`.
        """
        if query.strip():
            from inkdb.experiments.scoring import score_model

            chosen = select(self._database, query, run=run)
            database = chosen._database
            report, found = score_model(database, run, chosen._filter, query, fold=fold, adapt=adapt, progress=progress)
        elif adapt or fold:
            raise UsageError("--adapt and --fold go with a query, which names the samples to score the model on.")
        else:
            with self._database.read() as connection:
                (stored,), found = list_runs(connection, run), outcomes(connection, run)
                shared = shared_writers(connection, run_row(connection, run).split_id)
                database = self._database.through(run_view(connection, run))
            report = reports.report(stored, found, shared)
        if html is not None:
            from inkdb.report.page import write_page

            write_page(database, report, found, Path(html))
        return report

    def compare(self, first: str, second: str) -> comparing.Comparison:
        """The paired difference between two runs, on the samples that both tested."""
        return comparing.compare(self._database, first, second)

    def errors(self, run: str, query: str = "", *, part: Literal["test", "val"] = "test") -> Selection:
        """The samples whose prediction differs from their label, the most confident first.

        The label is the present one, or for a run on a release's split, that release's.
        """
        with self._database.read() as connection:
            view, split_id = run_view(connection, run), run_row(connection, run).split_id
        chosen = select(self._database.through(view), query, run=run)
        wrong = replace(mistakes(chosen._filter, part), splits=chosen._filter.splits | {split_id})
        return replace(chosen, _filter=wrong, _by_confidence=True)
