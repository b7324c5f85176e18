"""What each table declares about itself. Merging, copying, anonymity, erasing, retracting and checking go by this."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto
from typing import Any

from sqlalchemy import Column, Table

from inkdb.corpus.db import schema as tables
from inkdb.records import TOP

NOBODY = "anonymous"
NO_TIME = datetime(1970, 1, 1)


class Merge(Enum):
    """How the other corpus's rows come here."""

    WITH_OWNER = auto()  # when the row that they belong to comes, with their links made ours
    WHOLE = auto()  # if we lack them, with all that belongs to them; retracting the merge removes them again
    MATCHED = auto()  # a step of the merge pairs them with ours, and adds the rest
    STAY = auto()  # they are about the corpus that has them


class CopiedPart(Enum):
    """Which rows go into a copy of some samples. `Rules.part` has one of these, or else link columns."""

    OF_SAMPLES = auto()  # those that are about a copied sample
    OF_OWNER = auto()  # those that belong to a copied row
    ALL = auto()
    NONE = auto()


@dataclass(frozen=True)
class Anonymous:
    """What an anonymous copy does with each column of a table.

    It copies the columns in `keeps`, fills those in `blanks` with the value given there, and has `upkeep/anonymity.py`
    compute new values for those in `derives`.
    """

    keeps: tuple[str, ...]
    blanks: Mapping[str, object] = field(default_factory=dict)
    derives: tuple[str, ...] = ()


@dataclass(frozen=True)
class Typed:
    """The columns that hold what a person typed or a file said, and so may name a writer.

    Erasing a writer takes their name out of the `scrubbed` columns, and leaves the `kept` ones alone. It then reports
    each row that still has the name, by the `noun` and the value of the column `named_by`, as in "sample 12".
    """

    noun: str
    named_by: str
    kept: tuple[str, ...]
    scrubbed: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Rules:
    """How one table's rows are merged, copied, made anonymous and erased."""

    owner: Column[Any] | None
    """The link to the row that a row belongs to, and is erased or retracted with. It may be in a joining table."""

    merge: Merge
    part: CopiedPart | tuple[Column[Any], ...]
    """Which rows go into a copy of some samples. With link columns, those that the copied rows point to."""

    anonymous: Anonymous | None
    """With None, an anonymous copy has none of its rows."""

    typed: Typed | None = None
    generated: tuple[str, ...] = ()
    """The columns of text or JSON that only inkdb fills. Any other must be `typed`."""

    edited: bool = False
    """True if the history's edits may be about its rows."""

    about_the_file: bool = False
    """True if its rows are about the file and not the data, so that a corpus with only such rows is empty."""

    rows_at_once: int = 2000
    """How many rows a copy reads at a time. It is small where rows are large."""


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _catalog(noun: str, *used_by: Column[Any]) -> Rules:
    """The rules for the table of classes, writers or sessions. `used_by` are the columns that refer to its rows."""
    if noun == "session":
        typed = Typed(noun, "name", kept=("name",), scrubbed=("details",))
    else:
        typed = Typed(noun, "name", kept=_names("name details"))
    return Rules(
        owner=None,
        merge=Merge.MATCHED,
        part=used_by,
        anonymous=Anonymous(_names("id declared merged_into"), derives=_names("name details")),
        typed=typed,
        edited=True,
    )


def _of_release(table: Table, typed: Typed | None, generated: str = "") -> Rules:
    """The rules for a table whose rows belong to a release.

    `typed` and `generated` are as in `Rules`, with spaces between the names in `generated`. `merging/releases.py`
    merges these rows, since what a release froze has numbers of its own.
    """
    return Rules(
        owner=table.c.release_id,
        merge=Merge.MATCHED,
        part=CopiedPart.NONE,
        anonymous=None,
        typed=typed,
        generated=_names(generated),
    )


def _of_run(owner: Column[Any], keeps: str, *, generated: str = "", rows_at_once: int = 2000) -> Rules:
    """The rules for a table whose rows belong to a run.

    `keeps` names the columns that an anonymous copy keeps. It and `generated` have spaces between the names, and the
    other arguments are as in `Rules`. A copy of some samples has no runs, since a model derives from other samples too.
    """
    return Rules(
        owner=owner,
        merge=Merge.WITH_OWNER,
        part=CopiedPart.NONE,
        anonymous=Anonymous(_names(keeps)),
        generated=_names(generated),
        rows_at_once=rows_at_once,
    )


# A prediction's columns for its `TOP` best classes.
_RANKED = " ".join(f"class_{rank} confidence_{rank}" for rank in range(1, TOP + 1))
_STATES = "status labelled_by imported_status y_axis imported_y_axis reason_code"

# A table comes after those that its rows need, since whole rows are removed from the last table to the first.
RULES: dict[Table, Rules] = {
    tables.identity: Rules(
        owner=None, merge=Merge.STAY, part=CopiedPart.NONE, anonymous=None, generated=("uid",), about_the_file=True
    ),
    tables.backups: Rules(
        owner=None,
        merge=Merge.STAY,
        part=CopiedPart.NONE,
        anonymous=None,
        typed=Typed("backup", "path", kept=("path",)),
        about_the_file=True,
    ),
    tables.writers: _catalog("writer", tables.samples.c.writer_id),
    tables.classes: _catalog("class", tables.samples.c.class_id, tables.votes.c.class_id),
    tables.sessions: _catalog("session", tables.samples.c.session_id),
    tables.imports: Rules(
        owner=None,
        merge=Merge.MATCHED,
        part=(tables.sources.c.import_id,),
        anonymous=Anonymous(
            _names("id format version added"),
            blanks={"at": NO_TIME, "author": NOBODY, "options": {}, "last_change": 0},
            derives=_names("retracted_at retracted_by"),
        ),
        typed=Typed("import", "id", kept=_names("author retracted_by"), scrubbed=("options",)),
        generated=_names("format version"),
    ),
    tables.import_rows: Rules(
        owner=tables.import_rows.c.import_id,
        merge=Merge.STAY,
        part=CopiedPart.OF_OWNER,
        anonymous=Anonymous(_names("import_id subject first_id last_id")),
        generated=("subject",),
    ),
    tables.import_details: Rules(
        owner=tables.import_details.c.writer_id,
        merge=Merge.STAY,
        part=CopiedPart.NONE,
        anonymous=None,
        typed=Typed("writers' details from import", "import_id", kept=_names("details filled")),
    ),
    tables.sources: Rules(
        owner=None,
        merge=Merge.MATCHED,
        part=(tables.samples.c.source_id,),
        anonymous=Anonymous(_names("id import_id"), blanks={"sha256": "", "headers": None}, derives=("path",)),
        typed=Typed("file", "path", kept=("path",), scrubbed=("headers",)),
        generated=("sha256",),
        edited=True,
    ),
    tables.scans: Rules(
        owner=tables.scans.c.source_id, merge=Merge.WITH_OWNER, part=CopiedPart.OF_OWNER, anonymous=None, rows_at_once=1
    ),
    tables.samples: Rules(
        owner=tables.samples.c.writer_id,
        merge=Merge.MATCHED,
        part=CopiedPart.OF_SAMPLES,
        anonymous=Anonymous(
            _names(
                f"id kind class_id writer_id session_id source_id position line reviews checked {_STATES} "
                "asked imported_label strokes points page row column x y width height"
            ),
            blanks={"attributes": None, "reason": None},
            derives=_names("key digest imported_writer"),
        ),
        typed=Typed("sample", "id", kept=_names("attributes reason asked imported_label imported_writer")),
        generated=_names(f"kind {_STATES}"),
        edited=True,
    ),
    tables.originals: Rules(
        owner=tables.originals.c.sample_id,
        merge=Merge.MATCHED,
        part=CopiedPart.OF_SAMPLES,
        anonymous=None,
        typed=Typed("imported values of sample", "sample_id", kept=_names("reason imported_label imported_writer")),
        generated=_names(_STATES),
    ),
    tables.ink: Rules(
        owner=tables.ink.c.sample_id,
        merge=Merge.WITH_OWNER,
        part=CopiedPart.OF_SAMPLES,
        anonymous=Anonymous(_names("sample_id channels x_per_mm y_per_mm declared"), derives=("data",)),
        generated=_names("channels declared"),
    ),
    tables.glyphs: Rules(
        owner=tables.glyphs.c.sample_id,
        merge=Merge.WITH_OWNER,
        part=CopiedPart.OF_SAMPLES,
        anonymous=Anonymous(_names("sample_id image crop")),
        rows_at_once=200,
    ),
    tables.tags: Rules(
        owner=tables.tags.c.sample_id,
        merge=Merge.WITH_OWNER,
        part=CopiedPart.OF_SAMPLES,
        anonymous=None,
        typed=Typed("tag", "tag", kept=("tag",)),
    ),
    tables.votes: Rules(
        owner=tables.votes.c.sample_id,
        merge=Merge.WITH_OWNER,
        part=CopiedPart.OF_SAMPLES,
        anonymous=None,
        typed=Typed("voter", "voter", kept=("voter",)),
    ),
    tables.claims: Rules(
        owner=tables.claims.c.sample_id, merge=Merge.STAY, part=CopiedPart.NONE, anonymous=None, generated=("holder",)
    ),
    tables.attribute_names: Rules(
        owner=None,
        merge=Merge.MATCHED,
        part=CopiedPart.ALL,
        anonymous=None,
        typed=Typed("attribute", "name", kept=("name",)),
    ),
    tables.sheets: Rules(
        owner=tables.sheets.c.writer_id,
        merge=Merge.WHOLE,
        part=CopiedPart.NONE,
        anonymous=None,
        generated=_names("code paper"),
        rows_at_once=200,
    ),
    tables.sheet_cells: Rules(
        owner=tables.sheet_cells.c.sheet_id, merge=Merge.WITH_OWNER, part=CopiedPart.NONE, anonymous=None
    ),
    tables.releases: Rules(
        owner=None,
        merge=Merge.WHOLE,
        part=CopiedPart.NONE,
        anonymous=None,
        typed=Typed("release", "name", kept=_names("name author facts"), scrubbed=("query",)),
        generated=_names("uid digest"),
    ),
    tables.release_names: _of_release(
        tables.release_names,
        Typed("release's copy of the name", "name", kept=("name",), scrubbed=("details",)),
        generated="subject",
    ),
    tables.release_groups: _of_release(
        tables.release_groups,
        Typed("released attributes", "attributes", kept=_names("attributes reason")),
        generated="status labelled_by y_axis part reason_code",
    ),
    tables.release_members: _of_release(
        tables.release_members, Typed("released label", "imported_label", kept=("imported_label",))
    ),
    tables.release_tags: _of_release(tables.release_tags, Typed("released tag", "tag", kept=("tag",))),
    tables.splits: Rules(
        owner=None,
        merge=Merge.WHOLE,
        part=(tables.split_members.c.split_id,),
        anonymous=Anonymous(
            _names("id uid seed folds"), blanks={"at": NO_TIME, "query": ""}, derives=_names("name protocol")
        ),
        typed=Typed("split", "name", kept=("name",), scrubbed=_names("query protocol")),
        generated=("uid",),
    ),
    tables.release_splits: Rules(
        owner=tables.release_splits.c.split_id, merge=Merge.WITH_OWNER, part=CopiedPart.NONE, anonymous=None
    ),
    tables.split_members: Rules(
        owner=tables.split_members.c.split_id,
        merge=Merge.WITH_OWNER,
        part=CopiedPart.OF_SAMPLES,
        anonymous=Anonymous(_names("split_id sample_id part fold")),
        generated=("part",),
    ),
    tables.runs: Rules(
        owner=None,
        merge=Merge.WHOLE,
        part=CopiedPart.NONE,
        anonymous=Anonymous(
            _names("id uid split_id recipe parameters seed versions metrics"),
            blanks={"at": NO_TIME, "author": NOBODY, "last_change": 0},
            derives=("name",),
        ),
        typed=Typed("run", "name", kept=_names("name author parameters")),
        generated=_names("uid recipe versions metrics"),
    ),
    tables.run_labels: _of_run(tables.run_labels.c.run_id, "run_id sample_id class_id"),
    tables.predictions: _of_run(tables.predictions.c.run_id, f"run_id sample_id part fold {_RANKED}", generated="part"),
    tables.models: _of_run(
        tables.models.c.run_id, "id run_id fold description learnt_from_erased", generated="description"
    ),
    tables.model_classes: _of_run(tables.model_classes.c.model_id, "model_id output class_id"),
    tables.model_arrays: _of_run(
        tables.model_arrays.c.model_id, "model_id name dtype shape data", generated="name dtype shape", rows_at_once=1
    ),
    tables.erased: Rules(owner=None, merge=Merge.MATCHED, part=CopiedPart.NONE, anonymous=None),
    tables.findings: Rules(
        owner=tables.finding_samples.c.sample_id,
        merge=Merge.STAY,
        part=CopiedPart.NONE,
        anonymous=None,
        typed=Typed("finding", "id", kept=(), scrubbed=_names("message mend facts")),
        generated=_names("check best"),
    ),
    tables.finding_samples: Rules(
        owner=tables.finding_samples.c.finding_id,
        merge=Merge.STAY,
        part=CopiedPart.NONE,
        anonymous=None,
        generated=("y_axis",),
    ),
    tables.changes: Rules(
        owner=None,
        merge=Merge.MATCHED,
        part=(tables.edits.c.change_id,),
        anonymous=None,
        typed=Typed("change", "id", kept=("author",), scrubbed=_names("summary merged_from")),
        generated=_names("uid kind"),
    ),
    tables.edits: Rules(
        owner=tables.edits.c.change_id,
        merge=Merge.MATCHED,
        part=CopiedPart.OF_SAMPLES,
        anonymous=None,
        typed=Typed("change", "change_id", kept=_names("field old new")),
        generated=("subject",),
    ),
}


def target_of(link: Column[Any]) -> Table:
    """The table that a link points to."""
    return next(iter(link.foreign_keys)).column.table


def owned_by(table: Table) -> Iterator[tuple[Table, Column[Any]]]:
    """The tables whose rows belong to this one's, each with the link that says to which."""
    for other, rules in RULES.items():
        if rules.owner is not None and target_of(rules.owner) is table:
            yield other, rules.owner


def merged_as(*ways: Merge) -> list[Table]:
    """The tables that are merged in one of these ways."""
    return [table for table, rules in RULES.items() if rules.merge in ways]
