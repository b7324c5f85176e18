"""Pictures with boxes that the corpus has already: moved, copied, or exported and imported again."""

import shutil
from pathlib import Path

import boxed
import pytest
from boxed import BOXES, picture, stored
from builders import write
from sheets import sheet


@pytest.fixture(autouse=True)
def page(corpus):
    picture("set/a.png")
    boxed.yaml_names("set/data.yaml")


def twins(corpus):
    """Import one picture and its boxes as both `set/a` and `set/b`."""
    shutil.copy("set/a.png", "set/b.png")
    boxed.yolo("set/a.txt")
    boxed.yolo("set/b.txt")
    corpus.import_boxes("set")


def test_identical_pictures_only_get_new_paths_when_their_folder_moves(corpus):
    twins(corpus)
    shutil.move("set", "moved")
    assert corpus.import_boxes("moved").problems == []
    assert corpus.import_boxes("moved", update=True).retired == 0
    assert [s.source for s in corpus.select()] == ["moved/a.png"] * len(BOXES) + ["moved/b.png"] * len(BOXES)


def test_correcting_one_of_two_identical_pictures_leaves_the_other(corpus):
    twins(corpus)
    assert corpus.import_boxes(boxed.yolo("set/b.txt", BOXES[1:]), update=True).retired == 1
    assert stored(corpus) == BOXES + BOXES[1:]


def test_reviewed_samples_that_outlive_their_boxes_are_named_once(corpus):
    twins(corpus)
    corpus.select("id=1,4").relabel("Z")
    corpus.select("id=2").reject()
    boxed.yolo("set/a.txt", BOXES[2:])
    boxed.yolo("set/b.txt", BOXES[1:])
    (warning,) = corpus.import_boxes("set", update=True).warnings
    assert warning.message.endswith("inkdb reject id=1,4")
    assert len(corpus.select("id=1,4")) == 2


def import_with_writers(corpus):
    """Import the picture's boxes as written by `w0`, `w1` and `w2`."""
    writers = {label: f"w{number}" for number, (label, _) in enumerate(BOXES)}
    boxed.table("set/a.csv", "file,writer,label,x,y,w,h", lambda label, *box: ("a.png", writers[label], label, *box))
    corpus.import_boxes("set")


@pytest.mark.parametrize("box", [BOXES[1][1], (71, 10, 36, 41)], ids=["as before", "a little off"])
def test_a_box_that_is_drawn_again_in_an_export_keeps_its_writer(corpus, box):
    import_with_writers(corpus)
    corpus.select("id=2").reject()
    corpus.export("yolo", "out")
    (labels,) = Path("out/labels").iterdir()
    write(labels, labels.read_text() + boxed.yolo("drawn.txt", [("0", box)]).read_text())
    corpus.import_boxes("out", update=True)
    assert corpus.import_boxes("out").problems == []
    assert {s.writer for s in corpus.select(any_status=True) if s.place.box[0] >= 70} == {"w1"}


@pytest.mark.parametrize("format", ["yolo", "coco"])
def test_an_untouched_export_is_no_correction(corpus, format):
    import_with_writers(corpus)
    corpus.select("id=1").relabel("P")
    corpus.writers.rename("w1", "ann")
    corpus.export(format, "out")
    summary = corpus.import_boxes("out")
    assert summary.problems == []
    assert summary.already_present == len(BOXES)
    assert corpus.import_boxes("out", update=True).updated == 0
    assert [(s.label, s.source) for s in corpus.select("id=1")] == [("P", "set/a.png")]


def test_another_scan_under_a_known_name_is_warned_of_only_if_it_adds_samples(corpus):
    picture("set/b.png", 1)
    boxed.yolo("set/a.txt")
    boxed.yolo("set/b.txt")
    corpus.import_boxes("set")
    picture("set/a.png", 1)
    picture("set/b.png", 0)
    assert corpus.import_boxes("set", update=True).warnings == []
    picture("set/a.png", 2)
    (warning,) = corpus.import_boxes("set", update=True).warnings
    assert "in twice" in warning.message


@pytest.mark.parametrize("update", [False, True])
def test_an_erased_writers_boxes_are_not_called_new(corpus, update):
    import_with_writers(corpus)
    corpus.erase_writer("w1")
    (problem,) = corpus.import_boxes("set", update=update).problems
    assert "their writer was erased" in problem.message
    assert [s.writer for s in corpus.select(any_status=True)] == ["w0", "w2"]


def test_exports_of_identical_pictures_are_told_apart_by_their_ids(corpus):
    twins(corpus)
    corpus.select("id=1").relabel("P")
    corpus.export("yolo", "out")
    assert corpus.import_boxes("out", update=True).updated == 0
    assert [s.label for s in corpus.select("id=1,4")] == ["P", "no"]


def test_an_untouched_export_of_a_cut_page_is_no_correction(corpus):
    corpus.import_pages(sheet([list("02")]).save("p.png"), label="a")
    corpus.select("id=1").relabel("P")
    corpus.export("yolo", "out")
    assert corpus.import_boxes("out").problems == []
