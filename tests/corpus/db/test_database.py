import os
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from builders import state, write
from crashes import NEXT
from sqlalchemy import create_engine

import inkdb
from inkdb.corpus.db import database, migrate, schema

pytestmark = pytest.mark.file_only


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def test_the_migrations_build_the_declared_schema(corpus):
    assert ScriptDirectory.from_config(migrate.alembic_config()).get_current_head() == schema.REVISION
    with corpus._database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        assert connection.exec_driver_sql("PRAGMA foreign_keys").scalar() == 1


def test_a_new_corpus_is_what_the_migrations_build(corpus):
    engine, config = create_engine("sqlite:///migrated.db"), migrate.alembic_config()
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
    engine.dispose()

    def parts(path):
        rows = sql(path, "SELECT name, sql FROM sqlite_master WHERE sql IS NOT NULL")
        return {
            name: sorted(filter(None, map(str.strip, re.split("[,\n)]", text.replace('"', ""))))) for name, text in rows
        }

    assert parts("migrated.db") == parts("corpus.inkdb")


def test_the_one_file_is_the_whole_corpus(digits):
    digits.select("id=1").relabel("x")
    before = state(digits)
    shutil.copy("corpus.inkdb", "while-open.inkdb")
    digits.close()
    shutil.rmtree("ink")
    assert sorted(os.listdir()) == ["corpus.inkdb", "while-open.inkdb"]
    for name in os.listdir():
        with inkdb.open(name) as copy:
            assert state(copy) == before


def test_opening_creates_nothing():
    with pytest.raises(inkdb.CorpusError, match="no corpus here"):
        inkdb.open("absent.inkdb")
    assert os.listdir() == []


@pytest.mark.parametrize("kind", ["text", "other sqlite", "newer"])
def test_a_foreign_or_newer_file_is_refused_untouched(kind):
    if kind == "text":
        write("x.db", "not a database, " * 100)
    elif kind == "other sqlite":
        sql("x.db", "CREATE TABLE notes (text)")
    else:
        inkdb.open("x.db", create=True).close()
        sql("x.db", "UPDATE alembic_version SET version_num = '9999'")
    before = Path("x.db").read_bytes()
    with pytest.raises(inkdb.CorpusError, match="newer inkdb" if kind == "newer" else "not an inkdb corpus"):
        inkdb.open("x.db", create=True)
    assert (os.listdir(), Path("x.db").read_bytes()) == (["x.db"], before)


def add_migration(monkeypatch, more):
    shutil.copytree(ScriptDirectory.from_config(migrate.alembic_config()).dir, "scripts")
    write("scripts/versions/next.py", NEXT.format(revision=schema.REVISION, more=more))
    monkeypatch.setattr(migrate, "SCRIPTS", "scripts")
    monkeypatch.setattr(database, "REVISION", "next")


def test_an_older_file_is_backed_up_and_keeps_its_child_rows(digits, monkeypatch):
    before = state(digits)
    digits.close()
    add_migration(monkeypatch, "")
    with inkdb.open("corpus.inkdb") as migrated:
        assert state(migrated) == before
    backup = f"corpus.inkdb.format-{schema.REVISION}.backup"
    assert sql(backup, "SELECT version_num, (SELECT count(*) FROM ink) FROM alembic_version") == [(schema.REVISION, 72)]


def test_a_migration_that_breaks_a_link_changes_nothing(digits, monkeypatch):
    digits.close()
    add_migration(monkeypatch, 'op.execute("DELETE FROM writers")')
    with pytest.raises(inkdb.CorpusError, match="unchanged"):
        inkdb.open("corpus.inkdb")
    assert sql("corpus.inkdb", "SELECT version_num, (SELECT count(*) FROM writers) FROM alembic_version") == [
        (schema.REVISION, 6)
    ]


def test_an_old_sqlite_is_named_before_anything_is_written(cli, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    outcome = cli("init")
    assert (outcome.status, "needs SQLite 3.35" in outcome.err, list(Path().iterdir())) == (1, True, [])
