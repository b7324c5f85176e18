"""Files of boxes that were edited after their import."""

import boxed
import pytest
from boxed import BOXES, picture, stored
from builders import write

# How to write each format, and a typo in its first box.
TYPOS = {
    "yolo": (lambda: boxed.yolo("set/a.txt"), "0.15", "0.l5"),
    "yolo, off the picture": (lambda: boxed.yolo("set/a.txt"), "0.15", "1.5"),
    "voc": (lambda: boxed.voc("set/a.xml", "a.png"), ">11<", ">l1<"),
    "labelme": (lambda: boxed.labelme("set/a.json", "a.png"), "[50, 8]", "[50]"),
    "coco": (lambda: boxed.coco("set/all.json", "a.png"), "[10, 8, ", "[10, "),
    "tesseract": (lambda: boxed.tesseract("set/a.box"), "no 10 68", "no 10 6B"),
    "table": (lambda: boxed.table("set/a.csv", "file,label,x,y,w,h", lambda *row: ("a.png", *row)), "no,10", "no,l0"),
    "table, a comma": (lambda: boxed.table("set/a.csv", "file,label,x,y,w,h", lambda *row: ("a.png", *row)), "no", ","),
    "coco, no image": (lambda: boxed.coco("set/all.json", "a.png"), "image_id", "imag_id"),
}


@pytest.fixture(autouse=True)
def page(corpus):
    picture("set/a.png")
    boxed.yaml_names("set/data.yaml")


@pytest.mark.parametrize("format", TYPOS)
def test_a_typo_is_reported_and_leaves_its_sample(corpus, format):
    write_boxes, right, wrong = TYPOS[format]
    path = write_boxes()
    corpus.import_boxes("set")
    write(path, path.read_text("utf-8").replace(right, wrong, 1))
    places = [sample.place for sample in corpus.select()]
    assert len(corpus.import_boxes("set", update=True).problems) == 1
    assert [sample.place for sample in corpus.select()] == places
    assert stored(corpus) == BOXES


def test_other_corrections_are_applied_beside_a_typo(corpus):
    boxed.yolo("set/a.txt")
    corpus.import_boxes("set")
    changed = [BOXES[0], ("no", BOXES[1][1]), ("க", (22, 66, 48, 46))]
    path = boxed.yolo("set/a.txt", changed)
    write(path, path.read_text().replace("0.15", "0.l5", 1))
    corpus.import_boxes("set", update=True)
    assert stored(corpus) == changed


def test_update_removes_a_pictures_last_box(corpus):
    boxed.yolo("set/a.txt", BOXES[:1])
    corpus.import_boxes("set")
    write("set/a.txt", "")
    assert corpus.import_boxes("set", update=True).retired == 1
    assert stored(corpus) == []
    corpus.undo()
    assert stored(corpus) == BOXES[:1]


def test_a_typo_in_the_only_box_does_not_remove_it(corpus):
    boxed.yolo("set/a.txt", BOXES[:1])
    corpus.import_boxes("set")
    write("set/a.txt", "0 15 0.25 0.2 0.36")
    assert corpus.import_boxes("set", update=True).problems
    assert stored(corpus) == BOXES[:1]


def test_an_empty_file_removes_nothing_that_another_file_or_a_copy_has(corpus):
    boxed.coco("set/all.json", "a.png")
    corpus.import_boxes("set")
    write("set/a.txt", "")
    corpus.import_boxes("set", update=True)
    picture("other/copy.png")
    write("other/copy.txt", "")
    picture("other/b.png", 1)
    boxed.coco("other/all.json", "b.png")
    corpus.import_boxes("other", update=True)
    assert stored(corpus) == BOXES * 2


@pytest.mark.parametrize("others", [[], BOXES[:1]], ids=["empty", "one box"])
@pytest.mark.parametrize(("format", "name"), [(boxed.coco, "all.json"), (boxed.voc, "a.xml")])
def test_an_unreadable_file_keeps_its_samples_beside_another_file(corpus, format, name, others):
    path = format(f"set/{name}", "a.png")
    boxed.yolo("set/a.txt", others)
    corpus.import_boxes("set")
    write(path, path.read_text("utf-8")[:-3])
    assert corpus.import_boxes("set", update=True).problems
    assert stored(corpus) == BOXES


def test_a_typo_in_a_files_only_box_keeps_it_beside_another_file(corpus):
    boxed.yolo("set/a.txt", BOXES[:1])
    write("set/more.csv", "file,label,x,y,w,h\na.png,0,70,10,36,40")
    corpus.import_boxes("set")
    write("set/more.csv", "file,label,x,y,w,h\na.png,0,7O,10,36,40")
    assert corpus.import_boxes("set", update=True).problems
    assert stored(corpus) == BOXES[:2]


def test_another_pictures_unreadable_file_does_not_keep_a_deleted_box(corpus):
    picture("set/b.png", 1)
    write("set/b.json", '{"shapes": [')
    boxed.yolo("set/a.txt")
    corpus.import_boxes("set")
    boxed.yolo("set/a.txt", BOXES[1:])
    corpus.import_boxes("set", update=True)
    assert stored(corpus) == BOXES[1:]


@pytest.mark.parametrize("name", ["test", "train"])
def test_an_emptied_file_may_be_called_like_a_part(corpus, name):
    picture(f"set/images/{name}.png", 1)
    boxed.yolo(f"set/labels/{name}.txt")
    corpus.import_boxes("set")
    write(f"set/labels/{name}.txt", "")
    assert corpus.import_boxes("set", update=True).retired == 3


@pytest.mark.parametrize(("format", "name"), [(boxed.voc, "a.xml"), (boxed.labelme, "a.json")])
def test_a_file_of_no_bytes_is_damaged_in_a_format_that_always_has_some(corpus, format, name):
    path = format(f"set/{name}", "a.png")
    boxed.yolo("set/a.txt", BOXES[:1])
    corpus.import_boxes("set")
    write(path, "")
    (problem,) = corpus.import_boxes("set", update=True).problems
    assert "is empty" in problem.message
    assert stored(corpus) == BOXES


def test_a_typo_in_a_rows_picture_keeps_deletions_waiting(corpus):
    header, first, second, _ = TYPOS["table"][0]().read_text("utf-8").splitlines()
    corpus.import_boxes("set")
    write("set/a.csv", "\n".join([header, first.replace("a.png", "q.png"), second]))
    assert corpus.import_boxes("set", update=True).problems
    assert stored(corpus) == BOXES
    write("set/a.csv", "\n".join([header, first, second]))
    corpus.import_boxes("set", update=True)
    assert stored(corpus) == BOXES[:2]
