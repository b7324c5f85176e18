"""A YOLO export that is edited and imported again."""

from pathlib import Path

import boxed
import pytest
from boxed import picture

import inkdb

EDITS = {
    "deleted": (lambda lines: lines[1:], ["w70", "w20"]),
    "reordered": (lambda lines: lines[::-1], ["w20", "w70", "w10"]),
    "moved a little": (lambda lines: ["0 0.16 0.25 0.2 0.36", lines[2]], ["w10", "w20"]),
    "added": (lambda lines: ["0 0.8 0.8 0.1 0.1", *lines], [None, "w10", "w70", "w20"]),
}


@pytest.mark.parametrize("edit", EDITS)
def test_each_box_keeps_its_own_writer(corpus, edit):
    change, writers = EDITS[edit]
    picture("set/a.png")
    boxed.table("set/a.csv", "file,label,writer,x,y,w,h", lambda _, x, *rest: ("a.png", "a", f"w{x}", x, *rest))
    corpus.import_boxes("set")
    corpus.export("yolo", "out")
    (labels,) = Path("out/labels").iterdir()
    labels.write_text("\n".join(change(labels.read_text().splitlines())))
    with inkdb.open("other.inkdb", create=True) as other:
        summary = other.import_boxes("out")
        assert [sample.writer for sample in other.select("id=*")] == writers
        assert len(summary.warnings) == writers.count(None)


def exported(corpus):
    """Export one writer's three boxes to `out`, and return their file."""
    picture("set/a.png")
    boxed.table("set/a.csv", "file,label,writer,x,y,w,h", lambda _, *box: ("a.png", "a", "w1", *box))
    corpus.import_boxes("set")
    corpus.export("yolo", "out")
    (labels,) = Path("out/labels").iterdir()
    return labels


def imported_again():
    with inkdb.open("other.inkdb", create=True) as other:
        other.import_boxes("out")
        return list(other.select("id=*"))


def test_a_list_of_classes_that_an_editor_adds_does_not_hide_the_writers(corpus):
    exported(corpus).with_name("classes.txt").write_text("a\n")
    assert [sample.writer for sample in imported_again()] == ["w1"] * 3


@pytest.mark.parametrize("by_model", [1, 3])
def test_a_new_or_corrected_box_is_not_marked_as_labelled_by_a_model(corpus, by_model):
    labels = exported(corpus)
    table = Path("out/samples.csv")
    table.write_text(table.read_text("utf-8").replace(",ok,import,", ",ok,model,", by_model), "utf-8")
    Path("out/data.yaml").write_text("names: [a, b]")
    first, second, _ = labels.read_text().splitlines()
    labels.write_text(f"{first}\n1{second[1:]}\n0 0.8 0.8 0.1 0.1")
    assert [sample.attributes for sample in imported_again()] == [{"labelled_by": "model"}, {}, {}]
