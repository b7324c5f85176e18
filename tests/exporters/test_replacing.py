"""What `export --force` may replace."""

import hashlib
import json
from pathlib import Path

import pytest
from builders import write

import inkdb


def files(folder="out"):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


@pytest.mark.parametrize("own", ["README.md", "1/2.png", "1", ".inkdb-export", "metadata.jsonl/notes.txt"])
def test_a_file_that_no_export_made_is_never_replaced(digits, own):
    write(f"out/{own}", "mine")
    with pytest.raises(inkdb.ConflictError, match="which no export made"):
        digits.export("images", "out", force=True)
    assert files() == {own: b"mine"}


@pytest.mark.parametrize("name", ["images", "unipen"])
def test_own_files_inside_an_exports_folders_stay(digits, name):
    digits.create_split("s")
    digits.export(name, "out", split="s")
    own = {"train/scans/page.bmp": b"a", "train/1/99999.png": b"b", "test/notes.txt": b"c"}
    for path, content in own.items():
        write(f"out/{path}", content)
    digits.export(name, "out", "class=2", force=True)
    digits.export(name, "fresh", "class=2")
    assert files() == files("fresh") | own


def test_an_edited_file_is_kept_under_another_name(digits):
    digits.export("images", "out")
    for text in ("first", "second"):
        write("out/README.md", text)
        done = digits.export("images", "out", force=True)
    assert "README.md.edited2" in done.warnings[-1]
    assert files()["README.md.edited"] == b"first"
    assert files()["README.md.edited2"] == b"second"
    assert b"72 samples" in files()["README.md"]


def test_checksums_that_someone_added_claim_no_file(digits):
    digits.export("images", "out")
    write("out/1/mine.png", "mine")
    with open("out/SHA256SUMS", "a") as sums:
        sums.write(f"{'0' * 64}  1/mine.png\n")
    digits.export("images", "out", force=True)
    assert files()["1/mine.png"] == b"mine"


def test_a_manifest_cannot_name_what_lies_outside_its_folder(digits):
    write("elsewhere/1.png", "mine")
    write("out/.inkdb-export", json.dumps(["../elsewhere", "..", "link"]))
    Path("out/link").symlink_to(Path("elsewhere").resolve())
    digits.export("idx", "out", force=True)
    assert files("elsewhere") == {"1.png": b"mine"}


def test_an_export_of_the_first_release_is_replaced_too(digits):
    for path in ("1/5.png", "9/7.png", "metadata.jsonl", "README.md", "9/notes.txt"):
        write(f"out/{path}", "old")
    write("out/.inkdb-export", json.dumps(["1", "9", "README.md", "metadata.jsonl"]))
    digits.export("images", "out", force=True)
    digits.export("images", "fresh")
    assert files() == files("fresh") | {"9/notes.txt": b"old"}


def test_a_folder_named_like_a_side_file_stays(digits):
    write("x.libsvm.classes.csv/notes.txt", "mine")
    with pytest.raises(inkdb.ConflictError, match="is a folder"):
        digits.export("libsvm", "x.libsvm", force=True)
    assert files("x.libsvm.classes.csv") == {"notes.txt": b"mine"}


@pytest.mark.parametrize("remade", [True, False])
def test_checksums_that_were_made_again_or_deleted_claim_no_file(digits, remade):
    digits.export("images", "out")
    write("out/1/7777.png", "mine")
    Path("out/SHA256SUMS").unlink()
    if remade:
        lines = (f"{hashlib.sha256(content).hexdigest()}  {path}\n" for path, content in sorted(files().items()))
        write("out/SHA256SUMS", "".join(lines))
    before = files()
    with pytest.raises(inkdb.ConflictError, match="no longer the export's own"):
        digits.export("images", "out", force=True)
    assert files() == before


def test_an_own_file_that_has_the_name_of_an_exported_folder_stays(digits):
    digits.export("images", "out", "class=1,2")
    Path("out/1").rename("ones")
    write("out/1", "mine")
    digits.export("images", "out", "class=2", force=True)
    assert Path("out/1").read_text() == "mine"
