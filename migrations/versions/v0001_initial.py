"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "attribute_names",
        sa.Column("name", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_attribute_names")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "backups",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("path", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_backups")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "changes",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("uid", sa.Text(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.Column("samples", sa.Integer(), nullable=False),
        sa.Column("undoes", sa.Integer(), nullable=True),
        sa.Column("undone_by", sa.Integer(), nullable=True),
        sa.Column("cancels", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["undoes"], ["changes.id"], name=op.f("fk_changes_undoes")),
        sa.ForeignKeyConstraint(["undone_by"], ["changes.id"], name=op.f("fk_changes_undone_by")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_changes")),
        sa.UniqueConstraint("uid", name=op.f("uq_changes_uid")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "classes",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("details", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("declared", sa.Boolean(), nullable=False),
        sa.Column("merged_into", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(["merged_into"], ["classes.id"], name=op.f("fk_classes_merged_into")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_classes")),
        sa.UniqueConstraint("name", name=op.f("uq_classes_name")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "erased",
        sa.Column("key", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("key", name=op.f("pk_erased")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "imports",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("format", sa.Text(), nullable=False),
        sa.Column("options", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_imports")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "sessions",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("details", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("declared", sa.Boolean(), nullable=False),
        sa.Column("merged_into", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(["merged_into"], ["sessions.id"], name=op.f("fk_sessions_merged_into")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_sessions")),
        sa.UniqueConstraint("name", name=op.f("uq_sessions_name")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "splits",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("uid", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("query", sa.Text(), nullable=False),
        sa.Column("protocol", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("seed", sa.Integer(), nullable=False),
        sa.Column("folds", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_splits")),
        sa.UniqueConstraint("name", name=op.f("uq_splits_name")),
        sa.UniqueConstraint("uid", name=op.f("uq_splits_uid")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "writers",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("details", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("declared", sa.Boolean(), nullable=False),
        sa.Column("merged_into", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(["merged_into"], ["writers.id"], name=op.f("fk_writers_merged_into")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_writers")),
        sa.UniqueConstraint("name", name=op.f("uq_writers_name")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "edits",
        sa.Column("change_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("step", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("subject_id", sa.Integer(), nullable=False),
        sa.Column("field", sa.Text(), nullable=False),
        sa.Column("old", sa.Text(), nullable=False),
        sa.Column("new", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["change_id"], ["changes.id"], name=op.f("fk_edits_change_id"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("change_id", "step", name=op.f("pk_edits")),
        sqlite_with_rowid=False,
    )
    op.create_index(op.f("ix_edits_subject_subject_id"), "edits", ["subject", "subject_id"], unique=False)
    op.create_table(
        "findings",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("check", sa.Text(), nullable=False),
        sa.Column("score", sa.Double(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("mend", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("facts", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("suggested_id", sa.Integer(), nullable=True),
        sa.Column("best", sa.JSON(none_as_null=True), nullable=True),
        sa.ForeignKeyConstraint(["suggested_id"], ["classes.id"], name=op.f("fk_findings_suggested_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_findings")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_findings_check_score"), "findings", ["check", "score"], unique=False)
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("uid", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("split_id", sa.Integer(), nullable=False),
        sa.Column("recipe", sa.Text(), nullable=False),
        sa.Column("parameters", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("seed", sa.Integer(), nullable=False),
        sa.Column("versions", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("metrics", sa.JSON(none_as_null=True), nullable=False),
        sa.ForeignKeyConstraint(["split_id"], ["splits.id"], name=op.f("fk_runs_split_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_runs")),
        sa.UniqueConstraint("name", name=op.f("uq_runs_name")),
        sa.UniqueConstraint("uid", name=op.f("uq_runs_uid")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "sources",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("import_id", sa.Integer(), nullable=False),
        sa.Column("path", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("headers", sa.JSON(none_as_null=True), nullable=True),
        sa.ForeignKeyConstraint(["import_id"], ["imports.id"], name=op.f("fk_sources_import_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_sources")),
        sa.UniqueConstraint("path", "sha256", name=op.f("uq_sources_path_sha256")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_sources_sha256"), "sources", ["sha256"], unique=False)
    op.create_table(
        "models",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("fold", sa.Integer(), nullable=False),
        sa.Column("description", sa.JSON(none_as_null=True), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_models_run_id"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_models")),
        sa.UniqueConstraint("run_id", "fold", name=op.f("uq_models_run_id_fold")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "samples",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("key", sa.LargeBinary(), nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("class_id", sa.Integer(), nullable=True),
        sa.Column("writer_id", sa.Integer(), nullable=True),
        sa.Column("session_id", sa.Integer(), nullable=False),
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("line", sa.Integer(), nullable=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("labelled_by", sa.Text(), nullable=False),
        sa.Column("reviews", sa.Integer(), nullable=False),
        sa.Column("attributes", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("asked", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("imported_label", sa.Text(), nullable=True),
        sa.Column("imported_writer", sa.Text(), nullable=True),
        sa.Column("imported_status", sa.Text(), nullable=False),
        sa.Column("imported_y_axis", sa.Text(), nullable=True),
        sa.Column("y_axis", sa.Text(), nullable=True),
        sa.Column("strokes", sa.Integer(), nullable=True),
        sa.Column("points", sa.Integer(), nullable=True),
        sa.Column("page", sa.Integer(), nullable=True),
        sa.Column("row", sa.Integer(), nullable=True),
        sa.Column("column", sa.Integer(), nullable=True),
        sa.Column("x", sa.Integer(), nullable=True),
        sa.Column("y", sa.Integer(), nullable=True),
        sa.Column("width", sa.Integer(), nullable=True),
        sa.Column("height", sa.Integer(), nullable=True),
        sa.CheckConstraint("kind = 'ink' OR kind = 'image'", name=op.f("ck_samples_kind")),
        sa.CheckConstraint(
            "labelled_by = 'import' OR labelled_by = 'person' OR labelled_by = 'model'",
            name=op.f("ck_samples_labelled_by"),
        ),
        sa.CheckConstraint("status = 'ok' OR status = 'held' OR status = 'rejected'", name=op.f("ck_samples_status")),
        sa.ForeignKeyConstraint(["class_id"], ["classes.id"], name=op.f("fk_samples_class_id")),
        sa.ForeignKeyConstraint(["session_id"], ["sessions.id"], name=op.f("fk_samples_session_id")),
        sa.ForeignKeyConstraint(["source_id"], ["sources.id"], name=op.f("fk_samples_source_id")),
        sa.ForeignKeyConstraint(["writer_id"], ["writers.id"], name=op.f("fk_samples_writer_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_samples")),
        sa.UniqueConstraint("key", name=op.f("uq_samples_key")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_samples_class_id"), "samples", ["class_id"], unique=False)
    op.create_index(op.f("ix_samples_source_id"), "samples", ["source_id"], unique=False)
    op.create_index(
        op.f("ix_samples_status_id"), "samples", ["status", "id"], unique=False, sqlite_where=sa.text("status <> 'ok'")
    )
    op.create_index(op.f("ix_samples_writer_id_class_id"), "samples", ["writer_id", "class_id"], unique=False)
    op.create_table(
        "scans",
        sa.Column("source_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["source_id"], ["sources.id"], name=op.f("fk_scans_source_id"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("source_id", name=op.f("pk_scans")),
    )
    op.create_table(
        "finding_samples",
        sa.Column("finding_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("sample_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("class_id", sa.Integer(), nullable=True),
        sa.Column("y_axis", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["class_id"], ["classes.id"], name=op.f("fk_finding_samples_class_id")),
        sa.ForeignKeyConstraint(
            ["finding_id"], ["findings.id"], name=op.f("fk_finding_samples_finding_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["sample_id"], ["samples.id"], name=op.f("fk_finding_samples_sample_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("finding_id", "sample_id", name=op.f("pk_finding_samples")),
        sqlite_with_rowid=False,
    )
    op.create_index(op.f("ix_finding_samples_sample_id"), "finding_samples", ["sample_id"], unique=False)
    op.create_table(
        "glyphs",
        sa.Column("sample_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("image", sa.LargeBinary(), nullable=False),
        sa.Column("crop", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["sample_id"], ["samples.id"], name=op.f("fk_glyphs_sample_id"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("sample_id", name=op.f("pk_glyphs")),
    )
    op.create_table(
        "ink",
        sa.Column("sample_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("channels", sa.Text(), nullable=False),
        sa.Column("x_per_mm", sa.Double(), nullable=True),
        sa.Column("y_per_mm", sa.Double(), nullable=True),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["sample_id"], ["samples.id"], name=op.f("fk_ink_sample_id"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("sample_id", name=op.f("pk_ink")),
    )
    op.create_table(
        "model_arrays",
        sa.Column("model_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("dtype", sa.Text(), nullable=False),
        sa.Column("shape", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["model_id"], ["models.id"], name=op.f("fk_model_arrays_model_id"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("model_id", "name", name=op.f("pk_model_arrays")),
    )
    op.create_table(
        "model_classes",
        sa.Column("model_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("output", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("class_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["class_id"], ["classes.id"], name=op.f("fk_model_classes_class_id")),
        sa.ForeignKeyConstraint(
            ["model_id"], ["models.id"], name=op.f("fk_model_classes_model_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("model_id", "output", name=op.f("pk_model_classes")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "predictions",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("sample_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("part", sa.Text(), nullable=False),
        sa.Column("fold", sa.Integer(), nullable=True),
        sa.Column("class_1", sa.Integer(), nullable=False),
        sa.Column("class_2", sa.Integer(), nullable=True),
        sa.Column("class_3", sa.Integer(), nullable=True),
        sa.Column("class_4", sa.Integer(), nullable=True),
        sa.Column("class_5", sa.Integer(), nullable=True),
        sa.Column("confidence_1", sa.Double(), nullable=False),
        sa.Column("confidence_2", sa.Double(), nullable=True),
        sa.Column("confidence_3", sa.Double(), nullable=True),
        sa.Column("confidence_4", sa.Double(), nullable=True),
        sa.Column("confidence_5", sa.Double(), nullable=True),
        sa.CheckConstraint("part = 'val' OR part = 'test' OR part = 'new'", name=op.f("ck_predictions_part")),
        sa.ForeignKeyConstraint(["class_1"], ["classes.id"], name=op.f("fk_predictions_class_1")),
        sa.ForeignKeyConstraint(["class_2"], ["classes.id"], name=op.f("fk_predictions_class_2")),
        sa.ForeignKeyConstraint(["class_3"], ["classes.id"], name=op.f("fk_predictions_class_3")),
        sa.ForeignKeyConstraint(["class_4"], ["classes.id"], name=op.f("fk_predictions_class_4")),
        sa.ForeignKeyConstraint(["class_5"], ["classes.id"], name=op.f("fk_predictions_class_5")),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_predictions_run_id"), ondelete="CASCADE"),
        sa.ForeignKeyConstraint(
            ["sample_id"], ["samples.id"], name=op.f("fk_predictions_sample_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("run_id", "sample_id", name=op.f("pk_predictions")),
        sqlite_with_rowid=False,
    )
    op.create_index(op.f("ix_predictions_sample_id"), "predictions", ["sample_id"], unique=False)
    op.create_table(
        "run_labels",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("sample_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("class_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["class_id"], ["classes.id"], name=op.f("fk_run_labels_class_id")),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_run_labels_run_id"), ondelete="CASCADE"),
        sa.ForeignKeyConstraint(
            ["sample_id"], ["samples.id"], name=op.f("fk_run_labels_sample_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("run_id", "sample_id", name=op.f("pk_run_labels")),
        sqlite_with_rowid=False,
    )
    op.create_index(op.f("ix_run_labels_sample_id"), "run_labels", ["sample_id"], unique=False)
    op.create_table(
        "split_members",
        sa.Column("split_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("sample_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("part", sa.Text(), nullable=False),
        sa.Column("fold", sa.Integer(), nullable=True),
        sa.CheckConstraint("part = 'train' OR part = 'val' OR part = 'test'", name=op.f("ck_split_members_part")),
        sa.ForeignKeyConstraint(
            ["sample_id"], ["samples.id"], name=op.f("fk_split_members_sample_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["split_id"], ["splits.id"], name=op.f("fk_split_members_split_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("split_id", "sample_id", name=op.f("pk_split_members")),
        sqlite_with_rowid=False,
    )
    op.create_index(op.f("ix_split_members_sample_id"), "split_members", ["sample_id"], unique=False)
    op.create_table(
        "tags",
        sa.Column("sample_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("tag", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["sample_id"], ["samples.id"], name=op.f("fk_tags_sample_id"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("sample_id", "tag", name=op.f("pk_tags")),
        sqlite_with_rowid=False,
    )
    op.create_index(op.f("ix_tags_tag"), "tags", ["tag"], unique=False)
