"""Handwriting data sets in one SQLite file.

    with inkdb.open("corpus.inkdb") as corpus:
        left = corpus.select("writer.hand=left kind=image")
        X, y, groups = left.images(), left.labels(), left.writers()

The names imported here are the public API, and the rest is private. Each loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# The public names, by the module that has them. The imports below repeat them for type checkers and editors.
_PUBLIC = {
    "api.catalog": ("Catalog", "Loaded"),
    "api.collecting": ("SheetCell",),
    "api.collector": ("Collector",),
    "collecting.server": ("Standing",),
    "corpus.collecting.coverage": ("Coverage", "Shortfall"),
    "api.corpus": ("Corpus", "open"),
    "api.dataset": ("Dataset",),
    "api.saved_model": ("Recognised", "SavedModel", "load_model"),
    "api.model_export": ("ModelExport",),
    "corpus.review.table_decisions": ("TableDecisions", "TableEdit"),
    "tables.printed_tables": ("Table",),
    "workbench.server": ("Workbench",),
    "review.drafts": ("Draft", "DraftPage"),
    "review.pages": ("Page", "list_pages"),
    "corpus.review.pages": ("PageSummary",),
    "review.suggestions": ("Suggester",),
    "api.splits": ("Split",),
    "api.importing": ("ImportOptions",),
    "importer": ("ImportContext", "ImportEnding", "Importer"),
    "blobs": ("pack",),
    "api.selection": ("Selection",),
    "api.selection_arrays": ("Similar",),
    "audit.pairs": ("ConfusedPair",),
    "audit.run": ("Audit",),
    "corpus.history.catalogs": ("Entry",),
    "corpus.history.imports": ("Import",),
    "corpus.upkeep.retract": ("Retraction",),
    "corpus.upkeep.check": ("Check",),
    "corpus.query.counting": ("Stats",),
    "corpus.upkeep.erase": ("Erasure",),
    "corpus.merging.summary": ("Conflict", "MergeSummary"),
    "exporters.run": ("Export",),
    "corpus.history.differences": ("Difference",),
    "corpus.query.syntax": ("quote",),
    "corpus.releases.read": ("Release",),
    "corpus.releases.diff": ("Relabelling", "ReleaseDiff", "SampleChange"),
    "corpus.runs.read": ("Run", "Spread"),
    "corpus.splits.read": ("Part",),
    "corpus.ingest.summary": ("ImportSummary",),
    "errors": (
        "ConflictError",
        "CorpusError",
        "InkdbError",
        "InputError",
        "NotFoundError",
        "QueryError",
        "UnconfirmedError",
        "UsageError",
    ),
    "experiments.reports": ("Confusion", "Group", "Report", "Score"),
    "experiments.comparing": ("Changed", "Comparison"),
    "recognition.model": ("Model",),
    "recognition.parts": ("Classifier", "Features", "Projection"),
    "recognition.recipes": ("Parameter", "Recipe", "Task"),
    "recognition.registry": ("models", "part"),
    "records": (
        "Change",
        "Finding",
        "Found",
        "Glyph",
        "Ink",
        "MissingPage",
        "Place",
        "Prediction",
        "Problem",
        "Reading",
        "Reason",
        "Sample",
        "Writer",
    ),
    "review.session": ("Review",),
    "terminal.screen": ("run_labelling", "run_review"),
    "corpus.query.votes": ("Vote",),
    "experiments.agreement": ("Agreement", "ClassAgreement", "Disagreement", "PairAgreement"),
    "labelling.session": ("Labelling", "Screen"),
    "files.decoding": ("read_bytes",),
    "demo.run": ("Demo", "run_demo"),
}

if TYPE_CHECKING:
    from inkdb.api.catalog import Catalog as Catalog
    from inkdb.api.catalog import Loaded as Loaded
    from inkdb.api.collecting import SheetCell as SheetCell
    from inkdb.api.collector import Collector as Collector
    from inkdb.api.corpus import Corpus as Corpus
    from inkdb.api.corpus import open as open
    from inkdb.api.dataset import Dataset as Dataset
    from inkdb.api.importing import ImportOptions as ImportOptions
    from inkdb.api.model_export import ModelExport as ModelExport
    from inkdb.api.saved_model import Recognised as Recognised
    from inkdb.api.saved_model import SavedModel as SavedModel
    from inkdb.api.saved_model import load_model as load_model
    from inkdb.api.selection import Selection as Selection
    from inkdb.api.selection_arrays import Similar as Similar
    from inkdb.api.splits import Split as Split
    from inkdb.audit.pairs import ConfusedPair as ConfusedPair
    from inkdb.audit.run import Audit as Audit
    from inkdb.blobs import pack as pack
    from inkdb.collecting.server import Standing as Standing
    from inkdb.corpus.collecting.coverage import Coverage as Coverage
    from inkdb.corpus.collecting.coverage import Shortfall as Shortfall
    from inkdb.corpus.history.catalogs import Entry as Entry
    from inkdb.corpus.history.differences import Difference as Difference
    from inkdb.corpus.history.imports import Import as Import
    from inkdb.corpus.ingest.summary import ImportSummary as ImportSummary
    from inkdb.corpus.merging.summary import Conflict as Conflict
    from inkdb.corpus.merging.summary import MergeSummary as MergeSummary
    from inkdb.corpus.query.counting import Stats as Stats
    from inkdb.corpus.query.syntax import quote as quote
    from inkdb.corpus.query.votes import Vote as Vote
    from inkdb.corpus.releases.diff import Relabelling as Relabelling
    from inkdb.corpus.releases.diff import ReleaseDiff as ReleaseDiff
    from inkdb.corpus.releases.diff import SampleChange as SampleChange
    from inkdb.corpus.releases.read import Release as Release
    from inkdb.corpus.review.pages import PageSummary as PageSummary
    from inkdb.corpus.review.table_decisions import TableDecisions as TableDecisions
    from inkdb.corpus.review.table_decisions import TableEdit as TableEdit
    from inkdb.corpus.runs.read import Run as Run
    from inkdb.corpus.runs.read import Spread as Spread
    from inkdb.corpus.splits.read import Part as Part
    from inkdb.corpus.upkeep.check import Check as Check
    from inkdb.corpus.upkeep.erase import Erasure as Erasure
    from inkdb.corpus.upkeep.retract import Retraction as Retraction
    from inkdb.demo.run import Demo as Demo
    from inkdb.demo.run import run_demo as run_demo
    from inkdb.errors import ConflictError as ConflictError
    from inkdb.errors import CorpusError as CorpusError
    from inkdb.errors import InkdbError as InkdbError
    from inkdb.errors import InputError as InputError
    from inkdb.errors import NotFoundError as NotFoundError
    from inkdb.errors import QueryError as QueryError
    from inkdb.errors import UnconfirmedError as UnconfirmedError
    from inkdb.errors import UsageError as UsageError
    from inkdb.experiments.agreement import Agreement as Agreement
    from inkdb.experiments.agreement import ClassAgreement as ClassAgreement
    from inkdb.experiments.agreement import Disagreement as Disagreement
    from inkdb.experiments.agreement import PairAgreement as PairAgreement
    from inkdb.experiments.comparing import Changed as Changed
    from inkdb.experiments.comparing import Comparison as Comparison
    from inkdb.experiments.reports import Confusion as Confusion
    from inkdb.experiments.reports import Group as Group
    from inkdb.experiments.reports import Report as Report
    from inkdb.experiments.reports import Score as Score
    from inkdb.exporters.run import Export as Export
    from inkdb.files.decoding import read_bytes as read_bytes
    from inkdb.importer import ImportContext as ImportContext
    from inkdb.importer import ImportEnding as ImportEnding
    from inkdb.importer import Importer as Importer
    from inkdb.labelling.session import Labelling as Labelling
    from inkdb.labelling.session import Screen as Screen
    from inkdb.recognition.model import Model as Model
    from inkdb.recognition.parts import Classifier as Classifier
    from inkdb.recognition.parts import Features as Features
    from inkdb.recognition.parts import Projection as Projection
    from inkdb.recognition.recipes import Parameter as Parameter
    from inkdb.recognition.recipes import Recipe as Recipe
    from inkdb.recognition.recipes import Task as Task
    from inkdb.recognition.registry import models as models
    from inkdb.recognition.registry import part as part
    from inkdb.records import Change as Change
    from inkdb.records import Finding as Finding
    from inkdb.records import Found as Found
    from inkdb.records import Glyph as Glyph
    from inkdb.records import Ink as Ink
    from inkdb.records import MissingPage as MissingPage
    from inkdb.records import Place as Place
    from inkdb.records import Prediction as Prediction
    from inkdb.records import Problem as Problem
    from inkdb.records import Reading as Reading
    from inkdb.records import Reason as Reason
    from inkdb.records import Sample as Sample
    from inkdb.records import Writer as Writer
    from inkdb.review.drafts import Draft as Draft
    from inkdb.review.drafts import DraftPage as DraftPage
    from inkdb.review.pages import Page as Page
    from inkdb.review.pages import list_pages as list_pages
    from inkdb.review.session import Review as Review
    from inkdb.review.suggestions import Suggester as Suggester
    from inkdb.tables.printed_tables import Table as Table
    from inkdb.terminal.screen import run_labelling as run_labelling
    from inkdb.terminal.screen import run_review as run_review
    from inkdb.workbench.server import Workbench as Workbench
else:
    __all__ = sorted(name for names in _PUBLIC.values() for name in names)

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("inkdb")
        for module, names in _PUBLIC.items():
            if name in names:
                return getattr(import_module(f"inkdb.{module}"), name)
        raise AttributeError(f"module 'inkdb' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __all__
