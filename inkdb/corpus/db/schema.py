"""The tables, as the newest migration leaves them. `docs/corpus.md` explains the design.

Each also has an entry in `table_rules.py`, which says how it is merged, copied and erased.
"""

from typing import Any
from uuid import uuid4

from sqlalchemy import (
    DDL,
    JSON,
    Boolean,
    CheckConstraint,
    Column,
    Connection,
    DateTime,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    PrimaryKeyConstraint,
    String,
    Table,
    Text,
    UniqueConstraint,
    event,
    false,
    literal_column,
    text,
)

from inkdb.records import TOP

REVISION = "0008"

# SQLite migrates a table by copying it, and can only carry over the constraints that have names.
metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
    }
)
_Json = JSON(none_as_null=True)


def _numbered(name: str, *items: Any) -> Table:
    """A table whose ids are never reused, since people write them down."""
    return Table(name, metadata, Column("id", Integer, primary_key=True), *items, sqlite_autoincrement=True)


def _link(name: str, table: str, *, nullable: bool = False) -> Column[int]:
    return Column(name, Integer, ForeignKey(f"{table}.id"), nullable=nullable)


def _part_of(name: str, table: str) -> Column[int]:
    """A link that is part of the primary key. The row is deleted with the row that it links to."""
    return Column(name, Integer, ForeignKey(f"{table}.id", ondelete="CASCADE"), primary_key=True, autoincrement=False)


def _one_of(column: str, *values: str) -> CheckConstraint:
    """The check that a column has one of these values.

    It is spelt with OR: for IN, SQLite would build a little table for every row that it checks.
    """
    return CheckConstraint(" OR ".join(f"{column} = '{value}'" for value in values), name=column)


def _flag(name: str) -> Column[bool]:
    return Column(name, Boolean, nullable=False, server_default=false())


def _uid() -> Column[str]:
    """A column for a random id that a row keeps in every copy, so that a merge recognises the rows that it has."""
    return Column("uid", Text, nullable=False, unique=True, default=lambda: uuid4().hex)


def _catalog(name: str) -> Table:
    """The table of writers, classes or sessions.

    A merged row stays, so that its name and its predictions still lead somewhere.
    """
    table = _numbered(
        name,
        Column("name", Text, nullable=False),
        Column("details", _Json, nullable=False),
        Column("declared", Boolean, nullable=False),  # listed even without samples
        _link("merged_into", name, nullable=True),
        UniqueConstraint("name").ddl_if(dialect="sqlite"),
    )
    # PostgreSQL's usual index refuses a value of more than 2,700 bytes, which a label may have.
    hashed = f"ALTER TABLE {name} ADD CONSTRAINT ex_{name}_name EXCLUDE USING hash (name WITH =)"
    event.listen(table, "after_create", DDL(hashed).execute_if(dialect="postgresql"))  # type: ignore[no-untyped-call]
    return table


# One row with a random id, by which a merge recognises a corpus at any path. A whole copy has the same id.
identity = Table("identity", metadata, Column("uid", Text, primary_key=True), sqlite_with_rowid=False)

writers = _catalog("writers")
classes = _catalog("classes")
sessions = _catalog("sessions")

imports = _numbered(
    "imports",
    Column("at", DateTime, nullable=False),
    Column("author", Text, nullable=False),
    Column("format", Text, nullable=False),
    Column("options", _Json, nullable=False),
    Column("version", Text, nullable=False),
    Column("added", Integer, nullable=False, server_default="0"),
    Column("last_change", Integer, nullable=False, server_default="0"),  # the newest change's id when it ended
    Column("retracted_at", DateTime),
    Column("retracted_by", Text),
)

# The ranges of ids that an import or a merge added to the table named in `subject`.
import_rows = Table(
    "import_rows",
    metadata,
    _part_of("import_id", "imports"),
    Column("subject", Text, primary_key=True),
    Column("first_id", Integer, primary_key=True, autoincrement=False),
    Column("last_id", Integer, nullable=False),
    sqlite_with_rowid=False,
)

# What an import's files said of a writer. `filled` are the keys that the corpus took from it.
import_details = Table(
    "import_details",
    metadata,
    _part_of("import_id", "imports"),
    _part_of("writer_id", "writers"),
    Column("details", _Json, nullable=False),
    Column("filled", _Json, nullable=False),
    sqlite_with_rowid=False,
)

sources = _numbered(
    "sources",
    _link("import_id", "imports"),
    Column("path", Text, nullable=False),
    Column("sha256", Text, nullable=False, index=True),
    Column("headers", _Json),
    UniqueConstraint("path", "sha256"),
)

CREDIT_HEADERS = (".DATA_SOURCE", "copyright")  # of `sources.headers`, those that say whom to thank

scans = Table("scans", metadata, _part_of("source_id", "sources"), Column("data", LargeBinary, nullable=False))

# `digest` is the hash of the ink or the pixels, and `key` that of the digest, the writer, the label and a copy number.
# `position` is the sample's place among those of its file. The `imported_` columns have what the file said, whatever
# people decided since. `page`, `row`, `column` and the box from `x` to `height` place a glyph on its scan.
samples = _numbered(
    "samples",
    Column("key", LargeBinary, nullable=False, unique=True),
    Column("digest", LargeBinary, nullable=False),
    Column("kind", Text, nullable=False),
    _link("class_id", "classes", nullable=True),
    _link("writer_id", "writers", nullable=True),
    _link("session_id", "sessions"),
    _link("source_id", "sources"),
    Column("position", Integer, nullable=False),
    Column("line", Integer),
    Column("status", Text, nullable=False),
    Column("reason", Text),
    Column("labelled_by", Text, nullable=False),
    Column("reviews", Integer, nullable=False),  # decisions in force: a count, so that any one can be undone
    Column("attributes", _Json),
    Column("asked", _Json),  # in a row with a held glyph, the labels that the layout has for that row
    Column("imported_label", Text),
    Column("imported_writer", Text),
    Column("imported_status", Text, nullable=False),
    Column("imported_y_axis", Text),
    Column("y_axis", Text),
    Column("strokes", Integer),
    Column("points", Integer),
    *(Column(name, Integer) for name in ("page", "row", "column", "x", "y", "width", "height")),
    Column("reason_code", Text),
    _flag("checked"),  # a person decided on it alone, and no bulk change has given it another label since
    _one_of("kind", "ink", "image"),
    _one_of("status", "ok", "held", "rejected"),
    _one_of("labelled_by", "import", "person", "model"),
    Index(None, "class_id"),
    Index(None, "writer_id", "class_id"),
    Index(None, "source_id"),
    Index(None, "status", "id", sqlite_where=text("status <> 'ok'")),
)

# Spelt as in the index above, with no parameter, or SQLite would not use that index.
NOT_OK = samples.c.status != literal_column("'ok'")
HELD = NOT_OK & (samples.c.status == "held")

# A sample as it was before its first change. Its present values are these, with the changes in force replayed.
originals = Table(
    "originals",
    metadata,
    _part_of("sample_id", "samples"),
    _link("class_id", "classes", nullable=True),
    _link("writer_id", "writers", nullable=True),
    *(Column(name, Text, nullable=False) for name in ("status", "labelled_by", "imported_status")),
    *(Column(name, Text) for name in ("reason", "y_axis", "imported_label", "imported_writer", "imported_y_axis")),
    Column("reviews", Integer, nullable=False),
    Column("reason_code", Text),
    _flag("checked"),
)

ink = Table(
    "ink",
    metadata,
    _part_of("sample_id", "samples"),
    Column("channels", Text, nullable=False),
    Column("x_per_mm", Double),
    Column("y_per_mm", Double),
    Column("declared", Text),  # JSON: each channel's name as its file spelt it, and its unit
    Column("data", LargeBinary, nullable=False),
)

glyphs = Table(
    "glyphs",
    metadata,
    _part_of("sample_id", "samples"),
    Column("image", LargeBinary, nullable=False),
    Column("crop", LargeBinary, nullable=False),
)

tags = Table(
    "tags",
    metadata,
    _part_of("sample_id", "samples"),
    Column("tag", Text, primary_key=True, index=True),
    sqlite_with_rowid=False,
)

# Each person's opinion of a sample. With no class, it is that the sample is no character.
votes = Table(
    "votes",
    metadata,
    _part_of("sample_id", "samples"),
    Column("voter", Text, primary_key=True),
    _link("class_id", "classes", nullable=True),
    sqlite_with_rowid=False,
)

# The samples on someone's labelling screen, so that others get different ones. `holder` is a random number.
claims = Table(
    "claims",
    metadata,
    _part_of("sample_id", "samples"),
    Column("holder", Text, nullable=False),
    Column("at", DateTime, nullable=False),
    sqlite_with_rowid=False,
)

# The names in `samples.attributes`, so that a query can tell an attribute from a misspelt field without a scan.
attribute_names = Table("attribute_names", metadata, Column("name", Text, primary_key=True), sqlite_with_rowid=False)

# A printed page. `number` counts its writer's pages from 1, and `blank` is a PNG of its prompts and cells.
sheets = _numbered(
    "sheets",
    Column("code", Text, nullable=False, unique=True),
    Column("at", DateTime, nullable=False),
    Column("paper", Text, nullable=False),
    Column("number", Integer, nullable=False),
    _link("writer_id", "writers"),
    _link("session_id", "sessions", nullable=True),
    Column("blank", LargeBinary, nullable=False),
)

sheet_cells = Table(
    "sheet_cells",
    metadata,
    _part_of("sheet_id", "sheets"),
    Column("position", Integer, primary_key=True, autoincrement=False),
    _link("class_id", "classes"),
    *(Column(name, Double, nullable=False) for name in ("x", "y", "width", "height")),
    sqlite_with_rowid=False,
)

splits = _numbered(
    "splits",
    _uid(),
    Column("name", Text, nullable=False, unique=True),
    Column("at", DateTime, nullable=False),
    Column("query", Text, nullable=False),
    Column("protocol", _Json, nullable=False),
    Column("seed", Integer, nullable=False),
    Column("folds", Integer, nullable=False),
)

# A member is in `part` for its own `fold` and trains in every other. With no fold it is in `part` for all of them.
split_members = Table(
    "split_members",
    metadata,
    _part_of("split_id", "splits"),
    _part_of("sample_id", "samples"),
    Column("part", Text, nullable=False),
    Column("fold", Integer),
    _one_of("part", "train", "val", "test"),
    Index(None, "sample_id"),  # without one, erasing each sample would read the whole table
    sqlite_with_rowid=False,
)

# `samples` counts those that it was made with, and `whole` turns false once some of those are erased.
# `facts` are for the data card, and have the name that it was made under.
releases = _numbered(
    "releases",
    _uid(),
    Column("name", Text, nullable=False, unique=True),
    Column("at", DateTime, nullable=False),
    *(Column(name, Text, nullable=False) for name in ("author", "query", "digest")),
    Column("samples", Integer, nullable=False),
    Column("whole", Boolean, nullable=False),
    Column("facts", _Json, nullable=False),
    # The ids of the newest sample and change when the release was made here, or merged in.
    *(Column(name, Integer, nullable=False) for name in ("last_sample", "last_change")),
)

# A release's classes, writers, sessions, sources and attributes. `number` is the id that the row had then.
release_names = Table(
    "release_names",
    metadata,
    _part_of("release_id", "releases"),
    Column("subject", Text, primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("name", Text, nullable=False),
    Column("details", _Json),
    _link("class_id", "classes", nullable=True),
    _link("writer_id", "writers", nullable=True),
    sqlite_with_rowid=False,
)

# The values that many of a release's samples share, stored once. A member's `group_number` is a `number` here.
# `writer`, `session` and `source` are numbers in `release_names`.
release_groups = Table(
    "release_groups",
    metadata,
    _part_of("release_id", "releases"),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("writer", Integer),
    *(Column(name, Integer, nullable=False) for name in ("session", "source", "reviews")),
    *(Column(name, Text, nullable=False) for name in ("status", "labelled_by")),
    *(Column(name, Text) for name in ("reason", "y_axis")),
    Column("attributes", _Json),
    Column("part", Text),
    Column("fold", Integer),
    Column("reason_code", Text),
    _flag("checked"),
    sqlite_with_rowid=False,
)

# The sample comes first in the key, so that erasing needs no second index.
release_members = Table(
    "release_members",
    metadata,
    _part_of("sample_id", "samples"),
    _part_of("release_id", "releases"),
    *(Column(name, Integer, nullable=False) for name in ("group_number", "position")),
    *(Column(name, Integer) for name in ("class_number", "row", "column")),
    Column("number", Integer),  # the id that it had then, where a merge has given it another
    Column("imported_label", Text),  # NULL where that is its label, and empty where it had none
    sqlite_with_rowid=False,
)

release_tags = Table(
    "release_tags",
    metadata,
    _part_of("sample_id", "samples"),
    _part_of("release_id", "releases"),
    Column("tag", Text, primary_key=True),
    sqlite_with_rowid=False,
)

# The splits of a release's samples as they were. Its `own` split has no stored members: its groups have the parts.
release_splits = Table(
    "release_splits",
    metadata,
    _part_of("split_id", "splits"),
    _link("release_id", "releases"),
    Column("own", Boolean, nullable=False),
    sqlite_with_rowid=False,
)

runs = _numbered(
    "runs",
    _uid(),
    Column("name", Text, nullable=False, unique=True),
    Column("at", DateTime, nullable=False),
    Column("author", Text, nullable=False),
    _link("split_id", "splits", nullable=True),  # predictions that were loaded may have none
    Column("recipe", Text, nullable=False),
    Column("parameters", _Json, nullable=False),
    Column("seed", Integer, nullable=False),
    Column("versions", _Json, nullable=False),
    Column("metrics", _Json, nullable=False),
    Column("last_change", Integer, nullable=False, server_default="0"),  # the newest change's id when it came
)

# The class that each sample had when the run was made.
run_labels = Table(
    "run_labels",
    metadata,
    _part_of("run_id", "runs"),
    _part_of("sample_id", "samples"),
    _link("class_id", "classes"),
    Index(None, "sample_id"),
    sqlite_with_rowid=False,
)

models = _numbered(
    "models",
    Column("run_id", Integer, ForeignKey("runs.id", ondelete="CASCADE"), nullable=False),
    Column("fold", Integer, nullable=False),
    Column("description", _Json, nullable=False),
    _flag("learnt_from_erased"),  # it was trained on samples whose writer has been erased since
    UniqueConstraint("run_id", "fold"),
)

model_classes = Table(
    "model_classes",
    metadata,
    _part_of("model_id", "models"),
    Column("output", Integer, primary_key=True, autoincrement=False),
    _link("class_id", "classes"),
    sqlite_with_rowid=False,
)

model_arrays = Table(
    "model_arrays",
    metadata,
    _part_of("model_id", "models"),
    Column("name", Text, primary_key=True),
    Column("dtype", Text, nullable=False),
    Column("shape", _Json, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

predictions = Table(
    "predictions",
    metadata,
    _part_of("run_id", "runs"),
    _part_of("sample_id", "samples"),
    Column("part", Text, nullable=False),  # `new` is a sample outside the run's test and validation parts
    Column("fold", Integer),
    *(_link(f"class_{rank}", "classes", nullable=rank > 1) for rank in range(1, TOP + 1)),
    *(Column(f"confidence_{rank}", Double, nullable=rank > 1) for rank in range(1, TOP + 1)),
    _one_of("part", "val", "test", "new"),
    Index(None, "sample_id"),
    sqlite_with_rowid=False,
)

# Hashes of erased samples and their files, so that no import or merge brings a withdrawn writer back.
erased = Table("erased", metadata, Column("key", LargeBinary, primary_key=True), sqlite_with_rowid=False)

backups = _numbered("backups", Column("at", DateTime, nullable=False), Column("path", Text, nullable=False))

# What the audit doubts. A higher `score` is worse, and `mend` has the words of a command that would put it right.
findings = _numbered(
    "findings",
    Column("check", Text, nullable=False),
    Column("score", Double, nullable=False),
    Column("message", Text, nullable=False),
    Column("mend", _Json, nullable=False),
    Column("facts", _Json, nullable=False),
    _link("suggested_id", "classes", nullable=True),
    Column("best", _Json),  # pairs of a class id and a confidence
    Index(None, "check", "score"),
)

# `class_id`, `y_axis` and `reviews` are the sample's as it was audited. Once one has changed, the finding has ended.
finding_samples = Table(
    "finding_samples",
    metadata,
    _part_of("finding_id", "findings"),
    _part_of("sample_id", "samples"),
    _link("class_id", "classes", nullable=True),
    Column("y_axis", Text),
    Column("reviews", Integer, nullable=False, server_default="0"),
    Index(None, "sample_id"),
    sqlite_with_rowid=False,
)

changes = _numbered(
    "changes",
    _uid(),
    Column("at", DateTime, nullable=False),
    Column("author", Text, nullable=False),
    Column("summary", Text, nullable=False),
    Column("samples", Integer, nullable=False),
    _link("undoes", "changes", nullable=True),
    _link("undone_by", "changes", nullable=True),
    Column("cancels", Boolean, nullable=False),  # true for an undo, but false for a redo, which undoes an undo
    Column("kind", Text, nullable=False, server_default="decision"),
    _flag("bulk"),  # it decided on many samples at once, so none of them was checked singly
    Column("merged_from", _Json),  # for the change that tags a merge's conflicts: the other corpus's identity
)

# One field of one row, as a change set it. `step` orders the edits within their change.
edits = Table(
    "edits",
    metadata,
    _part_of("change_id", "changes"),
    Column("step", Integer, primary_key=True, autoincrement=False),
    Column("subject", Text, nullable=False),  # the table
    Column("subject_id", Integer, nullable=False),
    Column("field", Text, nullable=False),
    # JSON as text: SQLite gives a column declared JSON numeric affinity, which would rewrite bare numbers.
    Column("old", Text, nullable=False),
    Column("new", Text, nullable=False),
    Column("import_id", Integer),  # the import or merge that made it or brought it
    Index(None, "subject", "subject_id"),
    sqlite_with_rowid=False,
)

# Alembic's own table. It has its own `MetaData`, so that it is not among the tables that Alembic compares.
version = Table(
    "alembic_version",
    MetaData(),
    Column("version_num", String(32), nullable=False),
    PrimaryKeyConstraint("version_num", name="alembic_version_pkc"),
)


def create_tables(connection: Connection) -> None:
    """Make the tables of an empty corpus, give it a new identity, and record its format's revision."""
    metadata.create_all(connection, checkfirst=False)
    connection.execute(identity.insert().values(uid=uuid4().hex))
    version.create(connection)
    connection.execute(version.insert().values(version_num=REVISION))
