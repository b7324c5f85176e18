"""Every command on every kind of sample. It works, or it refuses with an error of inkdb's own and changes nothing."""

import shlex
import shutil
import struct
from contextlib import chdir, suppress
from pathlib import Path

import pytest
from builders import dump, write
from calls import answer, call
from kinds import KINDS
from pen_page import Client, serving
from printed import filled, save
from screens import drive
from sheets import layout_file, sheet

import inkdb
from inkdb.cli.reference import commands
from inkdb.exporters.run import FORMATS

WITHOUT_SAMPLES = {"demo", "init", "models"}  # they read no corpus's samples, and change none
FULL_SCREEN = {"review", "label", "collect", "serve"}  # each has a test of its own below

# Lines are run in order, each on what the one before has left. A list starts from the kind's own corpus.
SCRIPTS = {
    "looking": [
        "ls id=*",
        "ls id=* --json --run first",
        "stats status=* --by writer",
        "show id=* --limit 4",
        "show id=* --png sheet.png",
        "similar 1 id=* --png like.png",
        "similar 2 --json --run first",
        "coverage",
        "writers",
        "writers list",
        "classes",
        "classes list",
        "sessions",
        "sessions list",
        "imports",
        "log id=* --full",
        "check --compact",
        "backup copy.inkdb",
    ],
    "deciding": [
        "tag odd id=*",
        "vote 1 id=*",
        "agreement",
        "accept --unanimous id=*",
        "predict first id=*",
        "accept id=* --run first",
        "shift id=* --by 1",
        "flip id=*",
        "relabel 1 id=1,2",
        "reject id=3",
        "accept id=*",
        "undo",
        "relabel --table labels.csv",
        "audit --again",
    ],
    "naming": [
        "writers set w1 hand=left",
        "writers load writers.csv",
        "writers rename w1 w9",
        "writers merge w2 w3",
        "classes set 0 script=Latin",
        "classes load classes.csv",
        "classes rename 0 zero",
        "classes merge 1 zero",
        "sessions rename SESSION old",
        "sessions flip old",
        "sessions set new device=tablet --create",
        "sessions merge old new",
        "sheets more.pdf --target 3",
    ],
    "training": [
        "audit --check label,outlier,duplicate,leak,writer",
        "split create folds --folds 2",
        "split show s",
        "split list",
        "train s --name auto",
        "runs",
        "report first --html report.html",
        "compare first auto",
        "errors first",
        "predict auto id=* --adapt",
        "report auto id=* --by writer --format latex",
        "figure confusion confusion.svg auto",
        "runs save auto auto.model",
        "read auto.model new.jsonl",
        "export csv guesses.csv --run auto",
        "runs load guesses.csv --name outside",
        "split delete folds",
    ],
    "exporting": [
        *(f"export {name} out-{name} id=*" for name in FORMATS),
        *(f"export {name} hidden-{name} id=* --anonymize" for name in FORMATS),
        "merge hidden-corpus",
    ],
    "releasing": [
        "release create v2 id=*",
        "release list",
        "release diff v2",
        "export images out --release v2",
        "export corpus out.inkdb --release v2 --anonymize",
        "audit release=v2",
        "writers erase w1 --yes",
        "merge other.inkdb",
    ],
    "importing": [
        "import points new.jsonl",
        "import unipen new.dat",
        "import inkml new.inkml",
        "import tegaki new.s",
        "import casia new.gnt",
        "import idx images.idx labels.idx",
        "import arrays new.csv",
        "import images 1/new.png",
        "import pages new.png --layout layout.txt --font none",
        "import sheets filled.png",
        "import boxes new-boxes.csv",
        "merge other.inkdb --writer-prefix lab-",
    ],
    "cutting": ["recut id=* --layout layout.txt --font none", "undo"],
    "retracting": ["runs --delete first", "split delete s", "retract 1 --yes"],
}

# What a line needs of a kind, by its beginning. With that it must work, and without it it must be refused.
NEEDS = {
    ("flip", "export unipen", "export inkml", "export points"): "ink",
    ("recut",): "scan",
    ("export coco", "export yolo"): "boxes",
    ("writers set", "writers merge", "writers erase"): "writers",
    ("export idx", "export libsvm"): "labels",
    ("audit release", "audit --check"): "ok",
    (
        "ls id=* --json --run",
        "similar 2",
        "split show",
        "split delete s",
        "train",
        "report",
        "compare",
        "errors",
    ): "run",
    ("predict", "runs --delete", "runs save", "runs load", "read", "figure", "export csv guesses"): "run",
    ("split create", "split delete folds"): "run writers",
    ("accept id=* --run",): "run unlabelled",
    ("retract",): "retractable",
}


def should_work(kind, line):
    needs = " ".join(needed for starts, needed in NEEDS.items() if line.startswith(starts))
    return set(needs.split()) <= set(KINDS[kind].split())


def add_a_run(corpus):
    with suppress(inkdb.ConflictError):
        corpus.create_split("s", by="sample", test=0.3)
        corpus.train("s", "pca-nearest", name="first")


def add_new_files(corpus):
    cells = corpus.sheets("extra.pdf", labels=write("extra.txt", "0 1"), writers=["extra"])
    save("filled.png", filled("extra.pdf", cells, seed=99)[0])
    stroke = [(10, 10), (40, 90), (70, 20)]
    write("new.jsonl", f'{{"label": "1", "writer": "w1", "strokes": [{[list(point) for point in stroke]}]}}\n')
    write("new.dat", '.VERSION 1.0\n.WRITER_ID w1\n.SEGMENT CHARACTER 0 OK "1"\n.PEN_DOWN\n1 2\n3 9\n8 4\n.PEN_UP\n')
    write("new.inkml", "<ink><annotation type='truth'>1</annotation><trace>1 1, 5 9, 9 2</trace></ink>")
    write("new.s", "(character (value 1)(width 99)(height 99)(strokes ((1 2)(30 80)(70 4))))\n")
    write("new.gnt", struct.pack("<I2sHH", 58, b"1\0", 6, 8) + bytes([255, 255, 0, 255, 255, 255] * 8))
    bar = [255 * (column == 4) for _ in range(8) for column in range(8)]
    write("images.idx", struct.pack(">4I", 0x803, 1, 8, 8) + bytes(bar))
    write("labels.idx", struct.pack(">2I", 0x801, 1) + b"\1")
    write("new.csv", "".join(f"1,{','.join(map(str, bar[shift:] + bar[:shift]))}\n" for shift in range(3)))
    sheet([["1"]], seed=99, cell=32, pen=1).save("1/new.png")
    sheet([list("0101")], seed=99, cell=48, pen=1).save("new.png")
    layout_file(["0101"])
    sheet([list("01")], seed=98, cell=48, pen=1).save("boxed.png")
    write("new-boxes.csv", "file,label,x,y,width,height\nboxed.png,0,96,96,48,48\n")
    write("labels.csv", "id,label\n1,x\n2,y\n")
    write("writers.csv", "writer,age\nw1,40\n")
    write("classes.csv", "label,description\n1,one\n")


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """Gives the folder of a kind's corpus, which is built once."""
    folders = {}

    def folder_of(kind):
        if kind not in folders:
            with chdir(folder := tmp_path_factory.mktemp("kind")), inkdb.open(create=True) as corpus:
                kind(corpus)
                add_a_run(corpus)
                add_new_files(corpus)
                corpus.export("corpus", "other.inkdb")
            folders[kind] = folder
        return folders[kind]

    return folder_of


@pytest.fixture(params=KINDS, ids=lambda kind: kind.__name__)
def kind(request, built, own_folder):
    shutil.copytree(built(request.param), ".", dirs_exist_ok=True)
    return request.param


def test_no_command_is_missing():
    lines = [f"inkdb {line} " for script in SCRIPTS.values() for line in script]
    runnable = [name for name, own in commands() if not hasattr(own, "commands") or own.invoke_without_command]
    untried = {name.removeprefix("inkdb ") for name in runnable if not any(s.startswith(f"{name} ") for s in lines)}
    assert untried == WITHOUT_SAMPLES | FULL_SCREEN


@pytest.mark.parametrize("script", SCRIPTS)
def test_a_command_works_or_refuses_and_changes_nothing(kind, script, cli):
    with inkdb.open() as corpus:
        session = corpus.sessions.names()[0]
    for line in SCRIPTS[script]:
        before, files = dump("corpus.inkdb"), set(Path().iterdir())
        outcome = cli(*shlex.split(line.replace("SESSION", session)))
        if should_work(kind, line):
            assert outcome.status in (0, 3), (line, outcome.err)
            continue
        assert outcome.status in (1, 2), line
        assert outcome.err.splitlines()[-1].startswith("Error: "), line
        assert dump("corpus.inkdb") == before, line
        assert set(Path().iterdir()) == files, line
    assert cli("check").status == 0


def test_review_shows_and_decides_it(kind):
    with inkdb.open() as corpus:
        keys = ["", "z z p p", "g a t o d d enter escape", "r escape", "l 7 down enter", "x", "u", "k"]
        screens = drive(corpus, *keys, query="id=*")
        assert "id=1" in screens[0]
        assert corpus.select("id=1").labels().tolist() == ["7"]
        drive(corpus, "x", work=inkdb.Review(corpus, "id=3", blind=True))
        assert [vote.label for vote in corpus.select("id=3").votes()] == [None]
        assert corpus.check().ok


def test_label_shows_and_decides_it(kind):
    with inkdb.open() as corpus, inkdb.Labelling(corpus, "id=*") as work:
        screens = drive(corpus, "", "l 7 down enter", work=work)
        assert "inkdb label" in screens[0]
        assert len(corpus.select("class=7")) == work.decided > 0
        assert corpus.check().ok


def test_collect_adds_to_it(kind):
    with inkdb.open() as corpus:
        before = len(corpus.select())
        with serving(corpus, labels=write("wanted.txt", "0 1 2"), target=3) as url, Client(url) as client:
            assert client.start("w1", again=True) == 200
            assert client.save(client.sample(0)) == 200
        assert len(corpus.select()) == before + 1


def test_serve_shows_and_decides_it(kind):
    with inkdb.open() as corpus, inkdb.Workbench(corpus, port=0).start() as served:
        url, count = served.url, len(corpus.select("id=*"))
        listing = answer(url, "browse", query="id=*", sort="size", group="writer")["listing"]
        tiles = answer(url, "browse/tiles", listing=listing, start=0, count=200, size=100)["tiles"]
        assert len(tiles) == min(count, 200)
        for tile in tiles[:: len(tiles) // 8]:
            card = answer(url, "browse/sample", listing=listing, id=tile["id"])["card"]
            assert call(url, "page", sample=tile["id"])[0] in ((200, 400) if card["place"] else (400,))
        for name in ("overview", "pages", "runs", "review", "vote"):
            answer(url, name)
        answer(url, "browse/facets", listing=listing)
        answer(url, "browse/decide", listing=listing, ranges=[[0, count]], action="relabel", value="7")
        assert len(corpus.select("class=7")) == count
        assert corpus.check().ok
