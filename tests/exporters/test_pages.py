"""Whole pages with their boxes: `coco` and `yolo`."""

import json
import subprocess
from pathlib import Path

import boxed
import cv2
import numpy as np
import pytest
from boxed import BOXES, picture, stored
from builders import digits_file
from pycocotools.coco import COCO
from sheets import layout_file, sheet

import inkdb

BOTH = pytest.mark.parametrize("format", ["coco", "yolo"])


@pytest.fixture
def boxes(corpus):
    boxed.yaml_names("set/data.yaml")
    for number in range(4):
        picture(f"set/w{number}.png", number)
        boxed.yolo(f"set/w{number}.txt")
    corpus.import_boxes("set", pattern="{writer}.png", session="s")
    return corpus


def again(folder):
    with inkdb.open("again.inkdb", create=True) as other:
        assert other.import_boxes(folder).problems == []
        return facts(other)


def facts(corpus):
    return [
        (own.label, own.place.box, own.writer, own.session, glyph.crop.tobytes())
        for own, glyph in corpus.select().items()
    ]


def first_page(folder):
    return cv2.imread(str(min(Path(folder).rglob("images/*"))), cv2.IMREAD_GRAYSCALE)


@BOTH
def test_an_export_comes_back_unchanged_with_its_corrections(boxes, format):
    boxes.select("id=2").relabel("yes: 'y' #1")
    boxes.export(format, "out")
    assert again("out") == facts(boxes)
    assert boxes.import_boxes("out").added == 0
    assert subprocess.run(["sha256sum", "--check", "--quiet", "SHA256SUMS"], cwd="out").returncode == 0
    boxes.export(format, "out", "writer=w1", force=True)
    assert len(list(Path("out/images").iterdir())) == 1


def test_pycocotools_reads_the_same_boxes(boxes):
    boxes.export("coco", "out")
    read = COCO("out/annotations.json")
    assert [(read.cats[own["category_id"]]["name"], tuple(own["bbox"])) for own in read.anns.values()] == stored(boxes)
    assert all(Path("out/images", image["file_name"]).exists() for image in read.imgs.values())


@BOTH
def test_a_release_has_its_own_labels(boxes, format):
    boxes.create_release("v1")
    before = facts(boxes)
    boxes.select("id=1").relabel("x")
    boxes.export(format, "out", release="v1")
    assert again("out") == before


def test_characters_without_a_box_are_counted_or_blanked(boxes):
    x, y, width, height = BOXES[0][1]
    assert "4 characters on 4 pages got no box" in " ".join(boxes.export("coco", "a", "class!=no").warnings)
    assert np.ptp(first_page("a")[y : y + height, x : x + width]) > 0
    assert "got no box" not in " ".join(boxes.export("coco", "b", "class!=no", blank_unboxed=True).warnings)
    assert np.ptp(first_page("b")[y : y + height, x : x + width]) == 0


@BOTH
def test_an_anonymous_page_has_nothing_outside_its_boxes(corpus, format):
    page = cv2.imread(str(picture("Priya.png")))
    cv2.imwrite("Priya.png", cv2.putText(page, "Priya", (110, 100), 0, 1, 0))
    corpus.import_boxes(boxed.coco("a.json", "Priya.png"), writer="Priya")
    corpus.export(format, "out", anonymize=True)
    assert np.ptp(first_page("out")[:, 110:]) == 0
    assert not any("Priya" in path.name or b"Priya" in path.read_bytes() for path in Path("out").rglob("*.*"))


def test_a_page_that_a_split_divides_goes_to_one_side_without_the_others_ink(boxes):
    boxes.create_split("s", test_where="id=1 or writer=w3")
    done = boxes.export("coco", "out", split="s")
    assert done.parts == {"train": 8, "test": 3}
    assert "divides 1 page" in " ".join(done.warnings)
    x, y, width, height = BOXES[0][1]
    assert np.ptp(first_page("out/train")[y : y + height, x : x + width]) == 0
    assert boxes.export("coco", "test", split="s/test").samples == 3


def test_a_page_that_was_scanned_sideways_is_written_upright(corpus):
    rows = [list("0123"), list("4567")]
    upright = sheet(rows, ruling="grid")
    corpus.import_pages(upright.turned(1).save("p.png"), layout=layout_file(rows), rotate=270)
    corpus.export("coco", "out")
    assert (first_page("out") == upright.grey).all()
    written = [own["bbox"] for own in json.loads(Path("out/annotations.json").read_text())["annotations"]]
    assert np.abs(np.array(written) - [box for _, box in upright.truth]).max() < 5


def test_samples_outside_the_split_are_not_said_to_be_left_out(boxes):
    boxes.import_unipen(digits_file("a.dat", "w9", "0123"))
    boxes.create_split("pages", "session=s")
    boxes.create_split("all", test_where="writer=w0")
    assert "Left out" not in str(boxes.export("coco", "pages", split="pages").warnings)
    assert "Left out" not in str(boxes.export("coco", "test", split="all/test").warnings)
    assert "Left out 4 samples" in str(boxes.export("coco", "all", split="all").warnings)
