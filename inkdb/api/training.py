"""Runs, as methods of the corpus.

A compiled query is a filter, and a selection keeps its own in `_filter`. A filter's `view` is the release that the
query is about, or None. Reads within `viewing`, or `through` that view, see the corpus as the release froze it.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from inkdb.api.importing import PathLike
from inkdb.api.selection import Selection, select
from inkdb.corpus.db.database import Database
from inkdb.corpus.query.compile import mistakes
from inkdb.corpus.query.counting import values_of
from inkdb.corpus.query.fields import RUN_FIELDS
from inkdb.corpus.query.lookup import run_row
from inkdb.corpus.query.releases import run_view
from inkdb.corpus.query.values import among
from inkdb.corpus.runs.read import Run, delete_run, list_runs, outcomes, unseen
from inkdb.corpus.splits.leaks import shared_writers
from inkdb.errors import UsageError
from inkdb.experiments import comparing, reports, summaries
from inkdb.records import Progress, no_progress
from inkdb.tables.printed_tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from inkdb.api.model_export import ModelExport
    from inkdb.recognition.recipes import Recipe


class Training:
    """The methods of `Corpus` that train and score runs."""

    _database: Database

    def train(
        self,
        split: str,
        model: "str | Recipe" = "auto",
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
        """Train the recipe `model`, named or given, on `split`, and return the run's report.

        The run is stored as `name`, by default a fresh one, with its model and its predictions for held-out samples.
        With several folds, `keep_models` stores each one's model. `parameters` sets the recipe's parameters, and the
        same `seed` gives the same result. `jobs` is how many processes to use, and `scheduler` is the address of a Dask
        cluster to run on.

        `adapt` samples of each class from each test writer are learnt from, and not scored. A release's split trains on
        the samples as that froze them. `split` and `release` are as for `Corpus.split`.
        """
        if isinstance(model, list | tuple):
            raise UsageError("train takes one recipe. For several, use sweep.")
        return self.sweep(
            split,
            model,
            values={},
            progress=progress,
            name=name,
            parameters=parameters,
            seed=seed,
            jobs=jobs,
            keep_models=keep_models,
            scheduler=scheduler,
            adapt=adapt,
            release=release,
        )[0]

    def sweep(
        self,
        split: str,
        model: "str | Recipe | Sequence[str | Recipe]" = "auto",
        values: Mapping[str, Sequence[object]] | None = None,
        *,
        seeds: Sequence[int] | None = None,
        curve: Mapping[str, Sequence[int]] | None = None,
        progress: Progress = no_progress,
        **options: Any,
    ) -> list[reports.Report]:
        """Train a run on `split` for each combination of recipes, `values`, `seeds` and `curve`. Return their reports.

        `model` is one recipe or several. `values` maps a parameter to the values to try. A learning `curve` is over the
        training `writers`, or the samples `per_class`, as in {"writers": [1, 3, 10]}. `options` are those of `train`.
        """
        from inkdb.experiments.planning import Request
        from inkdb.experiments.series import series
        from inkdb.experiments.training import train
        from inkdb.recognition.registry import as_recipe

        given = list(map(as_recipe, model if isinstance(model, list | tuple) else [model]))
        recipes = list({recipe.name: recipe for recipe in given}.values())  # each name once
        if not recipes:
            raise UsageError("Name a recipe to train. List them with: inkdb models")
        options = {key: value for key, value in options.items() if value is not None}
        first = Request(split, recipes[0], sweep=values or {}, **options)
        if seeds is None:
            seeds = [first.seed]
        requests = series(self._database, first, recipes, seeds, curve or {})
        results = []
        for request in requests:
            for run in train(self._database, request, progress):
                results.append(self.report(run))
        return results

    def add_run(
        self,
        name: str,
        ids: Any,
        predictions: Any,
        *,
        classes: Sequence[str] | None = None,
        confidences: Any = None,
        split: str | None = None,
        release: str | None = None,
    ) -> reports.Report:
        """Store another model's predictions as the run `name`. Read the `warnings` of the report that is returned.

        For each of the `ids`, `predictions` has a score for each of the `classes`, an index into them, or a label.
        `confidences` may say how sure the model was of each index or label.

        With `split`, only its test samples are scored. With `release`, the ids are those of that release's exports.
        """
        from inkdb.experiments.guesses import of_arrays
        from inkdb.experiments.loading import Loader

        loader = Loader(self._database, name, split, release)
        warnings = loader.store(of_arrays(ids, predictions, classes, confidences))
        return replace(self.report(loader.name), warnings=tuple(warnings))

    def load_run(
        self, path: PathLike, name: str, *, split: str | None = None, release: str | None = None
    ) -> reports.Report:
        """Store the predictions in the CSV, xlsx or npz file at `path` as the run `name`, as `add_run` does.

        With `split`, only its test samples are scored. With `release`, the ids are those of that release's exports.
        """
        from inkdb.experiments.loading import Loader
        from inkdb.experiments.prediction_files import read_predictions

        loader = Loader(self._database, name, split, release)
        warnings = loader.store(read_predictions(os.fspath(path), set(loader.classes())))
        return replace(self.report(loader.name), warnings=tuple(warnings))

    def save_model(self, run: str, path: PathLike, *, fold: int | None = None, force: bool = False) -> "ModelExport":
        """Write the model of `run` to `path`, a file that `inkdb.load_model` reads with no corpus.

        `fold` picks the model in a run of several folds, by default the first. With `force`, an existing file is
        replaced.
        """
        from inkdb.api.model_export import save_model

        return save_model(self._database, run, os.fspath(path), fold, force)

    def predict(
        self, run: str, query: str = "", *, fold: int = 0, adapt: bool = False, progress: Progress = no_progress
    ) -> Selection:
        """Store the predictions of `run` for the samples that match `query`, and return those samples.

        With no query, they are the samples that it never saw. `fold` picks the model in a run of several folds. With
        `adapt`, each writer's labelled samples help with their others.
        """
        from inkdb.experiments.predicting import predict

        chosen = select(self._database, query, run=run)
        wanted = chosen._filter
        if not query.strip():
            wanted = unseen(wanted)
            chosen = chosen._noted(f"unseen by {run}")
        elif chosen._names(*RUN_FIELDS):  # the new predictions may not match, and those samples must stay
            wanted = replace(wanted, matches=wanted.matches | among(chosen.ids().tolist()))
        # `unstored` has the predictions, by sample id, that the selection shows in place of the stored ones.
        unstored, warnings = predict(chosen._database, run, wanted, fold=fold, adapt=adapt, progress=progress)
        wanted = replace(wanted, warnings=(*wanted.warnings, *warnings))
        return replace(chosen, _filter=wanted, _predictions=unstored)

    def runs(self) -> list[Run]:
        """Every run, oldest first, scored against the present labels."""
        return summaries.scored_runs(self._database)

    def runs_table(self) -> Table:
        """The figures of `runs`, ready for a paper."""
        return summaries.table_of_runs(self.runs())

    def delete_run(self, run: str) -> None:
        """Remove a run with its models and predictions. No label changes."""
        with self._database.write() as connection:
            delete_run(connection, run)

    def report(
        self,
        run: str,
        query: str = "",
        *,
        fold: int | None = None,
        adapt: bool = False,
        by: str | Sequence[str] = (),
        html: PathLike | None = None,
        progress: Progress = no_progress,
    ) -> reports.Report:
        """Score a run against the present labels, or its release's.

        With a query, those samples are scored: by their stored predictions if they were held out, and else by the
        stored model. `fold` and `adapt` are as for `predict`, and use only the model.
        `by` names query fields to score apart, such as `writer.hand`. `html` is where to write a web page as well.
        """
        if query.strip():
            from inkdb.experiments.scoring import score_query

            chosen = select(self._database, query, run=run)
            database = chosen._database
            report, scored = score_query(
                database, run, chosen._filter, query, fold=fold, adapt=adapt, progress=progress
            )
        elif adapt or fold:
            raise UsageError("--adapt and --fold go with a query, which names the samples to score the model on.")
        else:
            with self._database.read() as connection:
                (stored,) = list_runs(connection, run)
                scored = outcomes(connection, run)
                split_id = run_row(connection, run).split_id
                on_both_sides = [] if split_id is None else shared_writers(connection, split_id)
                database = self._database.through(run_view(connection, run))
            report = reports.report(stored, scored, on_both_sides)
        fields = [by] if isinstance(by, str) else by
        for field in dict.fromkeys(map(str.lower, fields)):
            # Each sample's values of the field, by its id. The fold comes from the run, and others from the corpus.
            values = {outcome.sample_id: [outcome.fold] for outcome in scored}
            if field != "fold":
                with database.read() as connection:
                    values = values_of(connection, field, list(values))
            report = replace(report, groups=(*report.groups, *reports.grouped(field, scored, values)))
        if html is not None:
            from inkdb.report.page import write_page

            write_page(database, report, scored, Path(html))
        return report

    def figure(
        self,
        kind: Literal["confusion", "writers", "curve"],
        runs: str | Sequence[str],
        path: PathLike | None = None,
        *,
        force: bool = False,
    ) -> "Figure":
        """Draw a matplotlib figure of one or more `runs`.

        `kind` is `confusion` for a run's confusion matrix, `writers` for its accuracy by writer, or `curve` for the
        curve through several runs. For a curve, the name `paper` stands for all of `paper.*`.

        With `path`, it is also saved, as SVG, PDF or PNG. With `force`, an existing file is replaced.
        """
        from inkdb.exporters.staging import staged
        from inkdb.report.figures import check_figure, figure_of, save_figure

        check_figure(kind, path)
        names = [runs] if isinstance(runs, str) else list(runs)
        if kind == "curve":
            names = _with_families(names, [run.name for run in self.runs()])
        drawn = figure_of(kind, [self.report(name) for name in names])
        if path is not None:
            with staged(Path(path), is_folder=False, force=force, protected=self._database.path) as folder:
                save_figure(drawn, folder / Path(path).name)
        return drawn

    def compare(self, first: str, second: str) -> comparing.Comparison:
        """The paired difference between the runs `first` and `second`, on the samples that both tested."""
        return comparing.compare(self._database, first, second)

    def errors(self, run: str, query: str = "", *, part: Literal["test", "val"] = "test") -> Selection:
        """The samples whose prediction by `run` differs from their label, the most confident first.

        Only those in this `part` of the split that match `query` are taken. The label is the present one, or for a run
        on a release's split, that release's.
        """
        with self._database.read() as connection:
            view = run_view(connection, run)
            split_id = run_row(connection, run).split_id
        chosen = select(self._database.through(view), query, run=run)
        wrong = mistakes(chosen._filter, part)
        splits = chosen._filter.splits  # the selection warns of writers on both sides of these
        if split_id is not None:
            splits |= {split_id}
        return replace(chosen._noted(f"mistakes of {run}"), _filter=replace(wrong, splits=splits), _by_confidence=True)


def _with_families(names: Sequence[str], known: Sequence[str]) -> list[str]:
    """The runs that `names` stand for, each once. `paper` stands for any `known` runs that are named `paper.*`."""
    runs = []
    for name in names:
        family = [run for run in known if run.startswith(f"{name}.")]
        runs += family or [name]
    return list(dict.fromkeys(runs))
