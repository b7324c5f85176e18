"""What is too large is refused with its cause, and text from files stays text."""

import gzip
import io
import re
import struct
import unicodedata
import zipfile
import zlib
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from builders import digits_file, traces, write
from PIL import Image
from sheets import layout_file, sheet

import inkdb
from inkdb.text.patterns import Pattern

ONE = '.SEGMENT CHARACTER ? OK "a"\n.PEN_DOWN\n1 2\n'


def refused(cli, *words):
    outcome = cli(*words)
    assert outcome.status in (1, 2), outcome
    return outcome.err


def png_claiming(width, height):
    def chunk(kind, body):
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    header = struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0)
    return (
        b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(b"\0" * 99)) + chunk(b"IEND", b"")
    )


@pytest.mark.parametrize("format", ["pages", "images"])
@pytest.mark.parametrize("side", [13_000, 60_000])
def test_a_picture_with_too_many_pixels(cli, format, side):
    assert "pixels" in refused(cli, "import", format, write("a/big.png", png_claiming(side, side)))


def test_an_a3_page_at_600_dpi_is_read(corpus):
    rows = [list("0123"), list("4567")]
    page = np.full((9921, 7016), 235, np.uint8)
    drawn = sheet(rows, ruling="grid", cell=400, pen=10, line=8, noise=0).grey
    page[1000 : 1000 + drawn.shape[0], 1000 : 1000 + drawn.shape[1]] = drawn
    Image.fromarray(page).save("a3.png", compress_level=1)
    corpus.import_pages("a3.png", layout=layout_file(rows))
    assert "".join(corpus.select().labels()) == "01234567"


@pytest.mark.parametrize("format", ["unipen", "inkml", "pages", "images"])
def test_a_file_that_is_too_large_is_not_read(cli, format):
    with write("a/huge", b"").open("wb") as file:
        file.truncate(2 << 30)
    assert "is larger than" in refused(cli, "import", format, "a/huge")


def test_includes_that_double_at_every_level(cli):
    for level in range(15):
        write(f"set/{level}", f".INCLUDE {level + 1}\n" * 4)
    write("set/15", ONE)
    assert "includes add up" in refused(cli, "import", "unipen", "set/0")


@pytest.mark.parametrize("name", ["../secret", "link", "ABSOLUTE"])
def test_an_include_cannot_leave_the_data_set(cli, name):
    secret = write("secret", ONE).resolve()
    write("set/a.dat", f".INCLUDE {name.replace('ABSOLUTE', str(secret))}\n")
    Path("set/link").symlink_to(secret)
    assert "outside the data set" in refused(cli, "import", "unipen", "set/a.dat")


@pytest.mark.parametrize(
    ("format", "text", "message"),
    [
        ("unipen", ONE + "1 2\n" * 1_000_000, "more than 1,000,000 points"),
        ("unipen", ".PEN_DOWN\n1 2\n" * 3000 + '.SEGMENT CHARACTER 0-2999 OK "a"\n' * 3000, "times over"),
        ("unipen", ONE.replace('"a"', f'"{"a" * 2001}"'), "longer than 2000"),
        ("inkml", f"<ink><trace>{'1 2,' * 1_000_001}</trace></ink>", "more than 1,000,000 points"),
        (
            "inkml",
            "<ink><definitions><trace id='0'>1 2</trace>"
            + "".join(
                f"<traceGroup id='{n + 1}'>{f'<traceView traceDataRef={str(n)!r}/>' * 9}</traceGroup>"
                for n in range(12)
            )
            + "</definitions><traceView traceDataRef='12'/></ink>",
            "without end",
        ),
    ],
    ids=["points", "reuse", "label", "trace", "views"],
)
def test_ink_beyond_the_limits(cli, format, text, message):
    assert message in refused(cli, "import", format, write("a.dat", text))


@pytest.mark.parametrize(
    ("shape", "body", "message"),
    [
        ((4_000_000_000, 28, 28), b"", "declares more than"),
        ((1, 30_000, 30_000), b"", "declares more than"),
        ((900_000_000, 1, 1), b"", "declares more than"),
        ((1_000_000, 28, 28), b"\0" * 784, "less data"),
        ((1, 28, 28), b"\0" * 50_000_000, "more data"),
    ],
    ids=["bytes", "pixels", "count", "short", "endless"],
)
def test_an_idx_header_that_lies(cli, shape, body, message):
    write("images.gz", gzip.compress(struct.pack(">HBBIII", 0, 8, 3, *shape) + body, 1))
    assert message in refused(cli, "import", "idx", "images.gz", write("labels", struct.pack(">HBBIB", 0, 8, 1, 1, 0)))


def test_a_workbook_that_expands_without_end(digits, cli):
    book = openpyxl.Workbook()
    for row in range(1, 400):
        book.active.cell(row, 16_000, "x")
    book.save("wide.xlsx")
    assert "cells" in refused(cli, "writers", "load", "wide.xlsx")
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 140_000_000)
    assert "unpacks to more than" in refused(cli, "writers", "load", write("bomb.xlsx", packed.getvalue()))


@pytest.mark.parametrize(
    ("query", "message"),
    [("class=" + "a" * 200_001, "longer than"), ("id=1 " * 201, "terms"), ("class=" + "a*" * 300, "wildcards")],
    ids=["length", "terms", "wildcards"],
)
def test_a_query_beyond_the_limits(digits, cli, query, message):
    assert message in refused(cli, "ls", query)


def test_wildcards_do_not_search_without_end(digits):
    digits.classes.rename("0", "a" * 2000)
    assert len(digits.select("class=" + "*a" * 40 + "*b")) == 0
    assert Pattern("*a" * 11 + "*b", for_paths=False).match("a" * 4000) is None


HOSTILE = "\x1b]0;x\x07\x9b31m[/bold][link=x]'); DROP TABLE samples;--<script>alert(1)</script>%s{0}"


def test_hostile_names_stay_text_everywhere(corpus, cli):
    for n in range(5):
        digits_file(
            f"ink/{n}\x1b[2J.dat", f"{HOSTILE}{n}", "01" * 4, labels=[HOSTILE, "1"] * 3 + ["1", HOSTILE], seed=n
        )
    quoted = inkdb.quote(HOSTILE)
    for words in (
        ["import", "unipen", "ink", "--session", HOSTILE],
        ["tag", HOSTILE, f"class={quoted}"],
        ["writers", "set", f"{HOSTILE}1", f"info={HOSTILE}", f"town={HOSTILE}"],
        *map(
            str.split,
            ("split create s", "train s --name r", "report r --html r.html", "errors r", "ls --run r", "show"),
        ),
        *map(
            str.split,
            ("stats --by writer", "stats --by tag", "writers", "classes", "sessions", "audit", "log", "check"),
        ),
        *map(str.split, ("ls --json", "log --json", "export images out", "--db new.inkdb merge corpus.inkdb", "undo")),
        ["ls", f"writer={quoted}"],
    ):
        outcome = cli(*words)
        assert outcome.status == 0, (words, outcome.err)
        assert not re.search("[\x1b\x07\x9b]", outcome.out + outcome.err), words
    assert len(corpus.select(f"class={quoted}")) == 20
    assert "<script>alert" not in Path("r.html").read_text() + Path("out/README.md").read_text()


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: unicodedata.normalize("NFD", text).encode(),
    ],
    ids=["mark", "utf-16", "unmarked", "crlf", "cr", "decomposed"],
)
def test_unipen_reads_the_same_however_it_was_saved(corpus, save):
    text = digits_file("clean.dat", "José", "01", labels=["கொ", "é"], header=".COUNTRY España").read_text()
    corpus.import_unipen("clean.dat")
    write("set/ink", save(text))
    with inkdb.open("saved.inkdb", create=True) as saved:
        assert saved.import_unipen(write("set/top.dat", save(".INCLUDE ink\n"))).problems == []
        assert (traces(saved), list(saved.writers)) == (traces(corpus), list(corpus.writers))
    assert corpus.import_unipen("set/ink").added == 0


@pytest.mark.parametrize("format", ["unipen", "inkml", "images", "pages"])
def test_stray_files_in_a_folder_do_not_fail_an_import(cli, format):
    picture = sheet([["3"]], ruling="grid" if format == "pages" else None).grey
    if format in ("images", "pages"):
        Image.fromarray(picture).save(write("set/3/a.png", b""))
    else:
        write("set/3/a", ONE if format == "unipen" else "<ink><trace>1 2</trace></ink>")
    strays = {
        ".DS_Store": b"\0\0\0\1Bud1",
        "Thumbs.db": b"\xd0\xcf\x11\xe0",
        "._a": b"\0\5\x16\7",
        "notes.docx": b"PK\3\4\0",
    }
    strays |= {
        "README": b"Each file has an <ink> element.\n. See .SEGMENT\n",
        "README.md": "# Données\n".encode("cp1252"),
    }
    for name, content in strays.items():
        write(f"set/3/{name}", content)
    found = cli("import", format, "set", "--json").json
    assert (found["added"] > 0, found["problems"]) == (True, [])
