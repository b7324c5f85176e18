import lzma
import os
import tempfile
from pathlib import Path, PureWindowsPath

import pytest
from builders import write
from snapshots import HERE

import inkdb
from inkdb.corpus.db.read_only import uri_of

pytestmark = pytest.mark.file_only


@pytest.fixture
def open_read_only(monkeypatch, tmp_path_factory):
    """Permission bits do not bind root."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("copies")))

    def opened():
        with monkeypatch.context() as patch:
            patch.setattr(os, "access", lambda path, mode: mode != os.W_OK)
            return inkdb.open("corpus.inkdb")

    yield opened
    assert os.listdir(tempfile.tempdir) == []


def test_a_reader_leaves_nothing_behind_and_sees_what_the_owner_does(digits, open_read_only):
    digits.close()
    with open_read_only() as reader:
        assert (len(reader.select()), sorted(os.listdir())) == (72, ["corpus.inkdb", "ink"])
        with pytest.raises(inkdb.CorpusError, match="read-only"):
            reader.select("id=1").reject()
        with inkdb.open() as owner:
            owner.erase_writer("w1")
        assert len(reader.select().images()) == 60
        with inkdb.open() as owner:
            owner.select("id=20").reject()
            assert len(reader.select()) == 59


def test_side_files_that_were_left_write_protected_are_freed(digits):
    digits.close()
    sides = [write(f"corpus.inkdb-{suffix}", b"") for suffix in ("wal", "shm")]
    for side in sides:
        side.chmod(0o444)
    with inkdb.open() as corpus:
        assert all(side.stat().st_mode & 0o200 for side in sides)
        assert corpus.select("id=1").reject()


def test_an_older_format_is_read_and_merged_without_being_changed(open_read_only):
    old = lzma.decompress((HERE / "format-0001.inkdb.xz").read_bytes())
    write("corpus.inkdb", old)
    with open_read_only() as reader, inkdb.open("new.inkdb", create=True) as new:
        assert new.merge("corpus.inkdb").added == reader.check().samples > 0
    assert (Path("corpus.inkdb").read_bytes(), sorted(os.listdir())) == (old, ["corpus.inkdb", "new.inkdb"])


def test_commits_ask_for_a_full_sync(corpus):
    with corpus._database.read() as connection:
        assert connection.exec_driver_sql("PRAGMA fullfsync").scalar() == 1


def test_a_windows_share_is_a_path_and_not_a_host():
    assert uri_of(PureWindowsPath(r"\\lab\ink\my #1.inkdb")) == "file:////lab/ink/my%20%231.inkdb"
    assert uri_of(PureWindowsPath(r"C:\ink\a.inkdb")) == "file:///C:/ink/a.inkdb"


def test_a_private_copy_is_closed_before_it_is_removed_as_windows_demands(digits, open_read_only, monkeypatch):
    if not (descriptors := Path("/proc/self/fd")).exists():
        pytest.skip("needs a list of the open files")
    unlink = os.unlink

    def refuse_open_files(name, *, dir_fd=None):
        own = os.stat(name, dir_fd=dir_fd)
        if any(link.exists() and os.path.samestat(link.stat(), own) for link in list(descriptors.iterdir())):
            raise PermissionError(13, "The file is in use")
        unlink(name, dir_fd=dir_fd)

    digits.close()
    monkeypatch.setattr(os, "unlink", refuse_open_files)
    with open_read_only() as reader:
        assert len(reader.select()) == 72
        with inkdb.open() as owner:
            owner.erase_writer("w1")
        assert len(reader.select()) == 60
