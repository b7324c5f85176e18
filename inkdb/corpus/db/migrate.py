"""Brings an older corpus up to date. Only this module loads Alembic."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, create_engine

from inkdb.corpus.db.backend import Storage, Transaction
from inkdb.errors import CorpusError

SCRIPTS = "inkdb.migrations:"  # Alembic's way to name a package's own folder


def alembic_config() -> Config:
    config = Config()
    config.set_main_option("script_location", SCRIPTS.replace("%", "%%"))
    return config


def refuse_newer(name: str, revision: str) -> None:
    """Raise CorpusError if no migration here has this `revision`. `name` is the corpus's, for the message."""
    scripts = ScriptDirectory.from_config(alembic_config()).walk_revisions()
    if revision not in {script.revision for script in scripts}:
        raise CorpusError(f"{name}: was written by a newer inkdb (format {revision}). Upgrade inkdb to open it.")


def migrate_copy(path: Path) -> None:
    """Upgrade a private copy, which needs neither a backup nor flushing."""
    engine = create_engine("sqlite://", creator=lambda: sqlite3.connect(path))
    try:
        with engine.begin() as connection:
            connection.exec_driver_sql("PRAGMA synchronous = OFF")
            _upgrade(connection)
    finally:
        engine.dispose()


def migrate(transaction: Transaction, storage: Storage) -> None:
    """Run the missing migrations in one transaction."""
    if storage.path is None:
        with transaction("write") as connection:
            _upgrade(connection)
        return
    with transaction(None) as connection:  # with no mode, no transaction is begun
        # A migration rebuilds a table by dropping it, which would cascade to its children. The pragma only works here,
        # outside a transaction.
        connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        _upgrade(connection)
        if connection.exec_driver_sql("PRAGMA foreign_key_check").first():
            raise CorpusError(f"{storage.name}: has rows that point nowhere, so it was not upgraded and is unchanged.")
        connection.exec_driver_sql("COMMIT")
        connection.exec_driver_sql("PRAGMA foreign_keys = ON")


def _upgrade(connection: Connection) -> None:
    config = alembic_config()
    config.attributes["connection"] = connection
    command.upgrade(config, "head")


def _free_backup_path(path: Path, revision: str) -> Path:
    """NAME.format-REVISION.backup beside the corpus, with a number added if that name is taken."""
    stem = f"{path.name}.format-{revision}"
    backup = path.with_name(f"{stem}.backup")
    number = 1
    while backup.exists():
        number += 1
        backup = path.with_name(f"{stem}-{number}.backup")
    return backup


def back_up(path: Path, revision: str) -> None:
    """Copy the corpus, which is in the format `revision`, to a new file beside it."""
    backup = _free_backup_path(path.resolve(), revision)  # not beside a link, which an erasure may not know of
    # A copy that is cut short must not pass for a backup.
    partial = backup.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(partial)) as target:
            target.execute("PRAGMA fullfsync = ON")
            source.backup(target)
        partial.rename(backup)
    except (sqlite3.Error, OSError) as error:
        partial.unlink(missing_ok=True)
        raise CorpusError(
            f"{path}: needs an upgrade, but no backup could be made beside it ({error}). "
            "Copy it to a folder that you can write to and that has room."
        ) from error
