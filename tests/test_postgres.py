"""What is particular to a corpus on a server. The tests of the corpus itself run on one too: see conftest.py."""

import os
import re
import shutil
import socket
import subprocess
import sys
from itertools import pairwise
from pathlib import Path
from uuid import uuid4

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from builders import digits_file, dump, state, write
from crashes import NEXT
from snapshots import content, predictions
from sqlalchemy import create_engine

import inkdb
from inkdb.corpus.db import backend, database, migrate, schema
from inkdb.corpus.ingest import run as ingest
from inkdb.files.urls import password_of, without_password

psycopg = pytest.importorskip("psycopg")


def sql(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


@pytest.mark.parametrize(
    ("url", "shown", "password"),
    [
        ("postgresql://u:secret@h:5432/db", "postgresql://u@h:5432/db", "secret"),
        ("postgresql://u:s@c/r#t:@h/db", "postgresql://u@h/db", "s@c/r#t:"),
        ("postgresql://u:s?a=t@h/db", "postgresql://u@h/db", "s?a=t"),
        ("postgresql://u:s%40t@h/db?sslmode=require", "postgresql://u@h/db?sslmode=require", "s@t"),
        ("postgresql://h/db?password=secret&user=u", "postgresql://h/db?user=u", "secret"),
        ("postgresql://h:5432/db?user=a@b", "postgresql://h:5432/db?user=a@b", None),
    ],
)
def test_a_password_is_parted_from_its_url(url, shown, password):
    assert (without_password(url), password_of(url)) == (shown, password)


def test_an_unreachable_server_gets_a_plain_message_without_the_password(cli):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"postgresql://u:hunter2@127.0.0.1:{unused.getsockname()[1]}/db"
        outcome = cli("--db", url, "ls")
        assert (outcome.status, "cannot connect" in outcome.err) == (1, True)
        for words in (
            [url],
            ["ls", url],
            ["merge", url],
            ["--db", url.replace("postgresql", "mysql"), "ls"],
            [f"--db={url}?x=%", "ls"],
        ):
            outcome = cli(*words)
            assert (outcome.status in (1, 2), "hunter2" in outcome.out + outcome.err) == (True, False)
        with pytest.raises(inkdb.CorpusError) as caught:
            inkdb.open(url)
    assert "hunter2" not in f"{caught.value} {caught.value.__cause__}"


def test_the_password_is_in_no_output_and_no_row(server, digits, cli):
    password = password_of(server)
    if not password:
        pytest.skip("needs a server that asks for a password")
    said = [
        cli("export", "corpus", server),
        cli("--db", server, "init"),
        cli("--db", server, "writers", "set", "w1", "a=b"),
    ]
    said += [cli("--db", server, *line.split()) for line in ("split create s", "train s", "audit", "ls", "log")]
    said += [cli("merge", server, "--json"), cli("--db", server, "backup", "copy.inkdb")]
    assert [outcome.status for outcome in said] == [0] * 9 + [2]
    assert "export corpus" in said[-1].err
    assert password not in f"{said} {dump(server)} {dump('corpus.inkdb')}"
    wrong = cli("--db", server.replace(password, "hunter2"), "ls")
    assert ("authentication failed" in wrong.err, "hunter2" in wrong.err) == (True, False)


def test_reading_and_dry_runs_make_no_corpus(server, cli):
    assert "no corpus here" in cli("--db", server, "ls").err
    assert cli("--db", server, "import", "unipen", digits_file("a.dat", "a", "01"), "--dry-run").status == 0
    assert sql(server, "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()") == []
    sql(server, "CREATE TABLE samples (blood text)")
    assert "not an inkdb corpus" in cli("--db", server, "init").err


@pytest.mark.parametrize("way", ["export", "merge"])
def test_a_whole_corpus_moves_to_a_server_and_back(server, full, way):
    full.erase_writer("w3")
    if way == "export":
        full.export("corpus", server)
    with inkdb.open(server, create=True) as remote, inkdb.open("back.inkdb", create=True) as back:
        if way == "merge":
            remote.merge("corpus.inkdb")
        back.merge(server)
        records = ("imports", "import_rows", "import_details", "edits", "identity")  # these are each corpus's own
        assert dump("back.inkdb", but=records) == dump("corpus.inkdb", but=records)
        assert content(back) == content(full)
        assert content(remote) == content(full)
        assert predictions(remote) == predictions(full)
        for corpus in (remote, full):
            corpus.import_unipen(digits_file("new.dat", "new", "01"))
            corpus.undo()
        assert state(remote) == state(full)
        assert remote.check().ok
        with pytest.raises(inkdb.ConflictError, match="inkdb merge"):
            full.export("corpus", server, force=True)


RELABELLER = """
import random, sys, inkdb
pick = random.Random(sys.argv[1])
with inkdb.open() as corpus:
    print(flush=True)
    input()
    for turn in range(40):
        ids = ",".join(map(str, pick.sample(range(1, 9), 3)))
        print(corpus.select(f"id={ids}").relabel(f"{sys.argv[1]}-{turn}").id, ids, f"{sys.argv[1]}-{turn}")
"""


def test_four_processes_relabel_the_same_samples_and_every_change_is_in_the_history(server, digits):
    digits.export("corpus", server)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", RELABELLER, name],
            env={**os.environ, "INKDB_DB": server, "INKDB_USER": name},
            **pipes,
        )
        for name in "abcd"
    ]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        process.stdin.write("\n")
        process.stdin.flush()
    made = sorted(
        (int(n), ids, label) for p in processes for n, ids, label in map(str.split, p.communicate()[0].splitlines())
    )
    labels = {sample.id: sample.label for sample in digits.select("id=1..8")}
    with inkdb.open(server) as corpus:
        history = corpus.log()[::-1]
        assert [(change.id, change.by) for change in history] == [(n, label[0]) for n, _, label in made]
        assert len(made) == 160
        assert sum(a.by != b.by for a, b in pairwise(history)) > 10, "they did not overlap"
        for number, ids, label in made:
            expected = [(i, labels[i], label) for i in sorted(map(int, ids.split(",")))]
            assert [(one.of, one.old, one.new) for one in corpus.differences(number)] == expected
            labels |= dict.fromkeys(map(int, ids.split(",")), label)
        assert {sample.id: sample.label for sample in corpus.select("id=1..8")} == labels


def cut_off(server):
    name = re.search("application_name=(.*)", server)[1]
    others = f"application_name = '{name}' AND pid <> pg_backend_pid()"
    sql(server, f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE {others}")


def test_a_lost_connection_leaves_nothing_half_written(server, digits, cli, monkeypatch):
    with inkdb.open(server, create=True) as remote:
        remote.import_unipen("ink/w1.dat")
        before = dump(server)
        with pytest.raises(inkdb.CorpusError, match="connection was lost"):
            remote.merge("corpus.inkdb", progress=lambda *step: cut_off(server))
        assert dump(server) == before
        with monkeypatch.context() as patch:
            patch.setattr(ingest.WriterDetails, "absorb", lambda *given, **options: cut_off(server))
            outcome = cli("--db", server, "import", "unipen", "ink")
        assert (outcome.status, "connection was lost" in outcome.err) == (1, True)
        assert dump(server) == before
        assert remote.import_unipen("ink").added == 60


def test_a_writer_gives_up_on_a_lock_and_a_reader_does_not_wait(server, digits, cli, monkeypatch):
    digits.export("corpus", server)
    monkeypatch.setattr(backend, "LOCK_WAIT", 0.1)
    with inkdb.open(server) as holder, holder._database.write():
        assert len(cli("--db", server, "ls", "--json").lines) == 72
        assert "kept it locked" in cli("--db", server, "reject", "id=1").err


def test_the_migrations_build_the_declared_schema_on_a_server(server):
    engine, config = (
        create_engine("postgresql+psycopg://", creator=lambda: psycopg.connect(server)),
        migrate.alembic_config(),
    )
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
        differences = compare_metadata(MigrationContext.configure(connection), schema.metadata)
        own = "connamespace = current_schema()::regnamespace"
        hashed = connection.exec_driver_sql(f"SELECT conname FROM pg_constraint WHERE contype = 'x' AND {own}").all()
    engine.dispose()
    # Alembic does not see that the unique names are for SQLite, and that a server has hash constraints for them.
    assert sorted(f"ex_{lacking.table.name}_name" for _, lacking in differences) == sorted(n for (n,) in hashed) != []
    with inkdb.open(server) as corpus:
        assert corpus.import_unipen(digits_file("a.dat", "a", "01")).added == 2


@pytest.mark.parametrize("fails", [False, True])
def test_an_older_corpus_on_a_server_is_migrated_whole_or_not_at_all(server, full, monkeypatch, fails):
    full.export("corpus", server)
    shutil.copytree(ScriptDirectory.from_config(migrate.alembic_config()).dir, "scripts")
    text = NEXT.format(revision=schema.REVISION, more="raise KeyboardInterrupt" * fails).replace(
        ', recreate="always"', ""
    )
    write("scripts/versions/next.py", text)
    monkeypatch.setattr(migrate, "SCRIPTS", "scripts")
    monkeypatch.setattr(database, "REVISION", "next")
    if fails:
        with pytest.raises(KeyboardInterrupt):
            inkdb.open(server)
    else:
        with inkdb.open(server) as migrated:
            assert state(migrated) == state(full)
    added = "SELECT count(*) FROM pg_attribute WHERE attrelid = 'samples'::regclass AND attname = 'extra'"
    assert sql(server, f"SELECT version_num, ({added}) FROM alembic_version") == [
        (schema.REVISION, 0) if fails else ("next", 1)
    ]


def test_a_newer_corpus_on_a_server_is_refused(server):
    inkdb.open(server, create=True).close()
    sql(server, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(inkdb.CorpusError, match="newer inkdb"):
        inkdb.open(server)


def test_a_file_loads_neither_psycopg_nor_dask_and_listens_on_no_port(digits):
    digits.create_split("s", folds=2)
    script = """import sys, inkdb.cli.main
sys.addaudithook(lambda event, arguments: event == "socket.bind" and print("BOUND", arguments))
assert inkdb.cli.main.run(["train", "s", "--jobs", "2"]) == 0
assert not {"psycopg", "distributed", "dask"} & set(sys.modules)"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, "BOUND" in done.stdout) == (0, False), done.stderr
    assert Path("corpus.inkdb").exists()


@pytest.fixture
def own_database(server):
    """What `erase` can overwrite depends on every transaction in the database."""
    name = f"test_{uuid4().hex}"
    yield name, re.sub(r"/\w+\?.*", f"/{name}", server)
    sql(server, f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")


def files_with(url, text):
    sql(url, "CHECKPOINT")
    found = f"position('{text}' IN pg_read_binary_file(pg_relation_filepath(oid))) > 0"
    return sql(url, f"SELECT relname FROM pg_class WHERE relkind IN ('r', 't', 'i') AND {found}")


def test_erase_says_that_the_bytes_are_gone_only_when_they_are(server, own_database, monkeypatch):
    name, url = own_database
    sql(server, f"CREATE DATABASE {name}")
    with inkdb.open(url, create=True) as corpus, psycopg.connect(url, autocommit=True) as reader:
        corpus.import_unipen(digits_file("a.dat", "Zebedee", "0123"))
        sql(url, "ANALYZE samples")
        reader.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        with monkeypatch.context() as patch:
            patch.setattr("inkdb.corpus.db.postgres.OLD_READERS_WAIT", 0)
            assert (corpus.erase_writer("Zebedee").scrubbed, bool(files_with(url, "Zebedee"))) == (False, True)
        reader.execute("ROLLBACK")
        monkeypatch.setattr("inkdb.corpus.db.postgres.OLD_READERS_WAIT", 100)
        assert (corpus.compact(), files_with(url, "Zebedee")) == (True, [])


def test_the_hint_for_a_database_in_another_encoding_works(server, own_database, cli):
    name, url = own_database
    sql(server, f"CREATE DATABASE {name} ENCODING 'SQL_ASCII' TEMPLATE template0")
    hint = cli("--db", url, "init").err.partition("with: ")[2].replace("NAME", name)
    sql(server, f"DROP DATABASE {name}")
    subprocess.run([*hint.split(), "--maintenance-db", server], check=True)
    assert cli("--db", url, "init").status == 0
