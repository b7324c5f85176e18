import json
import shutil
import tarfile
import zipfile
from pathlib import Path

import openpyxl
import pytest
from builders import digits_file, write
from sheets import layout_file, sheet

import inkdb
from inkdb.files import archives


def pictures(*names):
    for seed, name in enumerate(names):
        sheet([["2"]], cell=24, pen=1, noise=0, seed=seed).save(name)


def seen(corpus):
    return {Path(s.source).name: (s.label, s.writer, s.status) for s in corpus.select(any_status=True)}


def told(summary):
    return " ".join(map(str, (*summary.problems, *summary.warnings)))


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "table",
    [
        lambda: write(
            "set/t.csv", "Our digits\nFile Name;Label;Writer ID;Age;Pen\ntest/1.png;007;w;31;red\n2.PNG;a;w;31;\n"
        ),
        lambda: write(
            "t.tsv", "image\tchar\tsubject\tage\tpen\nC:\\lab\\test\\1.png\t007\tw\t31\tred\n2\ta\tw\t31\t\n"
        ),
        lambda: workbook(
            "t.xlsx", [["id", "class", "user", "age", "pen"], [1, "007", "w", 31, "red"], [2, "a", "w", 31]]
        ),
        lambda: write(
            "t.jsonl",
            '{"file_name": "1.png", "text": "007", "writer": "w", "writer_age": 31, "pen": "red"}\n'
            '{"file_name": "2.png", "text": "a", "writer": "w"}\n',
        ),
    ],
)
def test_a_table_gives_labels_writers_details_and_attributes(corpus, table):
    pictures("set/test/1.png", "set/test/2.png")
    assert told(corpus.import_images("set", table=table())) == ""
    assert seen(corpus) == {"1.png": ("007", "w", "ok"), "2.png": ("a", "w", "ok")}
    assert (len(corpus.select("pen=red")), corpus.writers["w"].details) == (1, {"age": "31"})


def test_rows_and_pictures_that_do_not_pair_are_named_and_get_no_label(corpus):
    pictures("a/1.png", "a/2.png", "a/3.png", "a/4.png", "b/4.png")
    summary = corpus.import_images(
        ["a", "b"], table=write("t.csv", "file,label\n1.png,x\n3.png,y\n3.png,z\n4.png,q\n9.png,x\n")
    )
    assert [(s.label, s.status) for s in corpus.select(any_status=True)] == [
        ("x", "ok"),
        (None, "ok"),
        ("y", "held"),
        (None, "ok"),
        (None, "ok"),
    ]
    assert all(part in told(summary) for part in ("no picture: 9.png", "no row for 3 pictures", "'4.png' fits several"))


def test_a_column_is_asked_for_and_may_be_a_template(corpus):
    pictures("p/input_1_7.png")
    write("t.csv", "suite,code,char,symbol\n1,7,七,seven\n")
    with pytest.raises(inkdb.InputError, match="--column file=NAME"):
        corpus.import_images("p", table="t.csv")
    columns = {"file": "input_{suite}_{code}.png", "writer": "suite"}
    with pytest.raises(inkdb.InputError, match="char and symbol, and each could be the label"):
        corpus.import_images("p", table="t.csv", columns=columns)
    corpus.import_images("p", table="t.csv", columns=columns | {"label": "char"})
    assert seen(corpus) == {"input_1_7.png": ("七", "1", "ok")}


@pytest.mark.parametrize(
    ("files", "other", "warning"),
    [
        (["s/a/1.png", "s/b/1.png"], "s/labels.csv", "--table s/labels.csv"),
        (["s/a/1.png", "s/b/1.png"], "s/a/1.xml", "may be annotations"),
        (["s/pictures/1.png"], None, "the classes are only: pictures"),
        (["s/train/1.png", "s/test/1.png"], None, "the classes are only: test, train"),
        (["s/north/a/1.png", "s/south/a/1.png", "s/south/b/1.png"], None, "the label a came from 2 folders"),
        (["s/train/a/1.png", "s/test/a/1.png", "s/test/b/1.png"], "s/README.txt", None),
    ],
)
def test_doubtful_folder_names_are_a_warning(corpus, files, other, warning):
    pictures(*files)
    write(other or "writers.csv", "x")
    assert [warning in one.message for one in corpus.import_images("s").warnings] == ([True] if warning else [])


def test_a_pattern_joins_two_folders_into_one_label(corpus):
    pictures("s/Greek/character01/1.png")
    corpus.import_images("s", pattern="{label}/{label+}/*")
    assert corpus.classes.names() == ["Greek-character01"]


def packed(folder, name):
    if name.endswith(".zip"):
        return shutil.make_archive(name[:-4], "zip", ".", folder)
    with tarfile.open(name, {"tar": "w", "tgz": "w:gz", "xz": "w:xz"}[name.rpartition(".")[2]]) as archive:
        archive.add(folder)
    return name


@pytest.mark.parametrize(("name", "kept"), [("s.zip", 0), ("s.tar", 0), ("s.tgz", 0), ("s.tar.xz", 1 << 20)])
def test_importers_read_archives_in_place(corpus, name, kept, monkeypatch):
    monkeypatch.setattr(archives, "KEPT_BYTES", kept)
    pictures("set/p/1.png", "set/__MACOSX/p/1.png")
    write("set/p/metadata.jsonl", json.dumps({"file_name": "1.png", "label": "அ"}))
    digits_file("set/cd/include/w.dat", "w", "01")
    write("set/cd/data/a.dat", ".VERSION 1.0\n.INCLUDE w.dat\n")
    sheet([list("01")], cell=48, pen=1, noise=0).save("set/pages/ராம்.png")
    packed("set", name)
    shutil.rmtree("set")
    assert corpus.import_unipen(name).added == 2
    assert corpus.import_images(f"{name}/set/p").added == 1
    assert corpus.import_pages(f"{name}/set/pages", layout=layout_file([list("01")]), pattern="{writer}.png").added == 2
    assert [(s.label, s.writer) for s in corpus.select()] == [
        ("0", "w"),
        ("1", "w"),
        ("அ", None),
        ("0", "ராம்"),
        ("1", "ராம்"),
    ]
    assert (corpus.import_unipen(name).already_present, Path("set").exists()) == (2, False)


def test_an_archive_is_bounded_and_a_damaged_member_costs_only_itself(corpus, monkeypatch):
    with zipfile.ZipFile("s.zip", "w") as archive:
        archive.write(digits_file("a.dat", "w", "01"), "../../a.dat")
        archive.writestr("b.dat", ".VERSION 1.0\n.WRITER_ID other")
    write("s.zip", Path("s.zip").read_bytes().replace(b"other", b"OTHER"))
    summary = corpus.import_unipen("s.zip")
    assert (summary.added, [Path(p.file).name for p in summary.problems]) == (2, ["b.dat"])
    assert corpus.select().stats_by("source").keys() == {str(Path("s.zip/a.dat"))}
    with zipfile.ZipFile("bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.dat", bytes(1 << 22))
    monkeypatch.setattr(archives, "FREE_BYTES", 0)
    with pytest.raises(inkdb.InputError, match="200 times its size"):
        corpus.import_unipen("bomb.zip")
    with pytest.raises(inkdb.InputError, match="cut short"):
        corpus.import_unipen(write("cut.zip", Path("s.zip").read_bytes()[:200]))


@pytest.mark.parametrize(
    ("name", "content", "tried", "right"),
    [
        ("a.txt", ".VERSION 1.0\n.PEN_DOWN\n1 2\n", "points", "unipen"),
        ("a.csv", "7" + ",0" * 784, "images", "arrays"),
        ("a.json", "[[[1, 2], [3, 4]]]", "inkml", "points"),
        ("a.csv", "stroke,x,y\n0,1,2\n", "arrays", "points"),
        ("a.xml", "<character><strokes/></character>", "inkml", "tegaki"),
        ("a.xml", "<ink><trace>1 2</trace></ink>", "tegaki", "inkml"),
        ("a.pot", b"\0\1", "unipen", "casia"),
    ],
)
def test_a_file_for_another_importer_is_told_which(cli, name, content, tried, right):
    write(f"set/{name}", content)
    assert all(f"`inkdb import {right}`" in cli("import", tried, path).err for path in (f"set/{name}", "set"))


@pytest.mark.parametrize(
    ("content", "base", "labels", "warning"),
    [
        ("1 65 97\n2 66 98\n", "decimal", ["A", "B"], "Column 2 was taken"),
        ("index,codepoint,char\n1,U+0041,A\n2,U+0042,B\n", None, ["A", "B"], "Column 3 was taken"),
        ("1,U+0B95 U+0BBE\n2,U+0B85\n", None, ["கா", "அ"], ""),
        ("1,0b95_0bbe\n2,0xB85\n", "hex", ["கா", "அ"], ""),
        ("1 65\n2 66\n", None, ["65", "66"], "--code-points decimal"),
        ("A,1\nB,2\n", None, ["1", "2"], "swap the columns"),
    ],
)
def test_a_label_map_works_or_says_what_to_add(corpus, content, base, labels, warning):
    summary = corpus.import_unipen(
        digits_file("a.dat", "w", "12"), label_map=write("map.txt", content), code_points=base
    )
    assert (corpus.select().labels().tolist(), warning in told(summary)) == (labels, True)


def test_a_label_that_is_no_code_point_is_a_problem(corpus):
    summary = corpus.import_unipen(digits_file("a.dat", "w", "12", labels=["76", "7"]), code_points="decimal")
    assert (corpus.classes.names(), "'7' is not" in told(summary)) == (["L"], True)


def test_a_number_finds_its_picture_without_the_leading_zeros(corpus):
    pictures("set/007.png", "set/010.png")
    corpus.import_images("set", table=write("t.csv", "id,label\n7,a\n10,b\n"))
    assert seen(corpus) == {"007.png": ("a", None, "ok"), "010.png": ("b", None, "ok")}
