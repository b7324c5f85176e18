"""Files of boxes that could be understood in more than one way."""

import json
import math
from pathlib import Path

import boxed
import cv2
import pytest
from boxed import BOXES, HEIGHT, WIDTH, picture, stored
from builders import write

STATING = {
    "coco": lambda name: boxed.coco("set/all.json", name),
    "voc": lambda name: boxed.voc("set/boxes.xml", name),
    "labelme": lambda name: boxed.labelme("set/boxes.json", name),
    "table": lambda name: boxed.table("set/all.csv", "file,label,x,y,w,h", lambda *row: (name, *row)),
}
REGION = {"x": 5, "y": 6, "width": 20, "height": 30}
UNREAD = [
    ("Label Studio", [{"data": {}, "annotations": [{"result": [{"value": REGION | {"rectanglelabels": ["a"]}}]}]}]),
    ("Label Studio", [{"image": "a.png", "label": [REGION | {"rectanglelabels": ["a"]}]}]),
    ("CreateML", [{"image": "a.png", "annotations": [{"label": "a", "coordinates": REGION}]}]),
]


def sources(corpus):
    return {Path(sample.source).name for sample in corpus.select("id=*")}


def long_rows(numbers_of, boxes=BOXES):
    """Write a YOLO set. `numbers_of` makes a row's numbers from a box's middle and size, in shares."""
    picture("set/a.png")
    boxed.yaml_names("set/data.yaml")
    lines = []
    for line in boxed.yolo("set/a.txt", boxes).read_text().splitlines():
        index, *box = line.split()
        numbers = numbers_of(*map(float, box))
        lines.append(" ".join([index, *(f"{number:.6f}" for number in numbers)]))
    write("set/a.txt", "\n".join(lines))


@pytest.mark.parametrize(("format", "suffix"), [(boxed.voc, "xml"), (boxed.labelme, "json")])
def test_stated_names_that_differ_from_the_files_own_share_one_warning(corpus, format, suffix):
    for number in range(5):
        picture(f"set/b{number}.png", number)
        format(f"set/a{number}.{suffix}", f"b{number}.png")
    picture("set/c.png", 9)
    format(f"set/c.png.{suffix}", "c.png")
    summary = corpus.import_boxes("set")
    (warning,) = summary.warnings
    assert warning.message.startswith("5 files of boxes had no picture of the same name")
    assert summary.added == 18


@pytest.mark.parametrize("format", STATING)
def test_a_dotted_name_finds_its_own_picture(corpus, format):
    for seed, name in enumerate(("a.png", "a.1.png", "a.2.png")):
        picture(f"set/{name}", seed)
    STATING[format]("a.1")
    corpus.import_boxes("set")
    assert sources(corpus) == {"a.1.png"}


@pytest.mark.parametrize("name", ["a.1", "a.left"])
@pytest.mark.parametrize("format", STATING)
def test_a_dotted_name_does_not_take_the_picture_of_its_first_part(corpus, format, name):
    picture("set/a.png")
    STATING[format](name)
    assert "could not be found" in corpus.import_boxes("set").problems[0].message


@pytest.mark.parametrize("name", ["a.jpg", "a.DNG"])
def test_a_picture_may_have_been_converted(corpus, name):
    picture("set/a.png")
    corpus.import_boxes(boxed.coco("set/all.json", name))
    assert stored(corpus) == BOXES


def test_a_file_with_a_pictures_whole_name_takes_that_one(corpus):
    picture("set/a.png")
    picture("set/a.jpg", 1)
    corpus.import_boxes(boxed.yolo("set/a.png.txt"))
    assert sources(corpus) == {"a.png"}


@pytest.mark.parametrize("own", ["a.txt", "a.jpg.txt"])
def test_a_file_with_a_missing_pictures_whole_name_does_not_take_another_files(corpus, own):
    picture("set/a.jpg")
    boxed.yolo(f"set/{own}", BOXES[:1])
    boxed.yolo("set/a.png.txt", BOXES[1:])
    assert corpus.import_boxes("set").added == 1


def test_a_dotted_name_in_a_list_gives_only_its_own_picture_a_part(corpus):
    for seed, name in enumerate(("a", "a.1")):
        picture(f"set/{name}.png", seed)
        boxed.yolo(f"set/{name}.txt")
    write("set/test.txt", "a.1\n")
    corpus.import_boxes("set")
    assert {Path(sample.source).name for sample in corpus.select("part=test")} == {"a.1.png"}


@pytest.mark.parametrize(
    "keypoints",
    [
        lambda x, y: (x, y, 2),
        lambda x, y: (x, y, 1, 0, 0, 0),
        lambda x, y: (x, y, x + 0.02, y + 0.02),
        lambda x, y: (x, y, 0.9, x + 0.02, y, 0.4, 0.8),
    ],
    ids=["one", "with visibility", "without visibility", "predicted"],
)
def test_keypoints_are_not_taken_for_an_outline(corpus, keypoints):
    long_rows(lambda x, y, width, height: (x, y, width, height, *keypoints(x, y)), BOXES[1:])
    (warning,) = corpus.import_boxes("set").warnings
    assert "only that box was used" in warning.message
    assert stored(corpus) == BOXES[1:]
    assert [sample.attributes for sample in corpus.select()] == [{}, {}]


@pytest.mark.parametrize("corners", [4, 12])
def test_outlines_are_not_taken_for_keypoints(corpus, corners):
    def ellipse(x, y, width, height):
        for corner in range(corners):
            yield x + width / 2 * math.cos(math.tau * corner / corners)
            yield y + height / 2 * math.sin(math.tau * corner / corners)

    long_rows(ellipse)
    assert corpus.import_boxes("set").warnings == []
    assert stored(corpus) == BOXES


@pytest.mark.parametrize(
    ("setting", "box"),
    [("task: pose", (40, 24, 120, 72)), ("kpt_shape: [1, 2]", (40, 24, 120, 72)), ("task: segment", (80, 48, 40, 24))],
)
def test_rows_that_could_be_either_get_a_warning_until_the_set_says_which(corpus, setting, box):
    long_rows(lambda *box: (*box, 0.4, 0.4), [("no", (0.2 * WIDTH, 0.2 * HEIGHT, 0.6 * WIDTH, 0.6 * HEIGHT))])
    assert "task: pose" in corpus.import_boxes("set").warnings[0].message
    write("set/data.yaml", f"names: [no]\n{setting}\n")
    assert corpus.import_boxes("set", update=True).warnings == []
    assert stored(corpus, "status=ok,held") == [("no", box)]


@pytest.mark.parametrize("given", ["set", "set/tasks.json"])
@pytest.mark.parametrize(("name", "content"), UNREAD)
def test_a_format_that_is_not_read_is_named(cli, name, content, given):
    picture("set/a.png")
    write("set/tasks.json", json.dumps(content, indent=1))
    result = cli("import", "boxes", given)
    assert result.status == 1
    assert name in result.err
    assert "COCO" in result.err
    assert "import points" not in result.err


@pytest.mark.parametrize(("name", "content"), UNREAD)
def test_a_format_that_is_not_read_is_only_a_warning_beside_one_that_is(corpus, name, content):
    picture("set/a.png")
    write("set/tasks.json", json.dumps(content))
    boxed.coco("set/all.json", "a.png")
    summary = corpus.import_boxes("set")
    assert summary.problems == []
    assert name in summary.warnings[0].message


def test_a_picture_may_be_called_like_a_part(corpus):
    picture("set/test.png")
    boxed.yaml_names("set/data.yaml")
    boxed.yolo("set/test.txt")
    corpus.import_boxes("set")
    assert stored(corpus) == BOXES


@pytest.mark.parametrize("corners", ["x1,y1,x2,y2,x3,y3,x4,y4", "x0,y0,x1,y1,x2,y2,x3,y3"])
def test_a_table_of_four_corners_is_not_cut_by_two_of_them(corpus, corners):
    def tilted(label, x, y, width, height):
        return "a.png", label, x + 3, y, x + width, y + 9, x + width - 3, y + height, x, y + height - 9

    picture("set/a.png")
    corpus.import_boxes(boxed.table("set/a.csv", f"file,label,{corners}", tilted))
    assert stored(corpus) == BOXES


def test_a_turned_box_does_not_turn_its_page(corpus):
    picture("set/a.png")
    whole = json.loads(boxed.coco("set/all.json", "a.png").read_text())
    whole["annotations"][0]["attributes"] = {"rotation": 355.0}
    corpus.import_boxes(write("set/all.json", json.dumps(whole)))
    corpus.export("yolo", "out")
    (page,) = Path("out/images").iterdir()
    assert cv2.imread(str(page)).shape[:2] == (HEIGHT, WIDTH)
    assert len(corpus.select("box_rotation=355")) == 1


@pytest.mark.parametrize("column", ["rotation", "Angle"])
def test_a_turned_box_in_a_table_is_held(corpus, column):
    picture("set/a.png")
    angles = iter(["-30", "0.0", ""])
    boxed.table("set/a.csv", f"file,label,x,y,w,h,{column}", lambda *row: ("a.png", *row, next(angles)))
    corpus.import_boxes("set")
    samples = list(corpus.select("id=*"))
    assert [sample.status for sample in samples] == ["held", "ok", "ok"]
    assert samples[0].attributes == {"angle": "-30"}


@pytest.mark.parametrize(("task", "status", "name"), [("obb", "held", "angle"), ("detect", "ok", "confidence")])
def test_a_sixth_value_is_an_angle_only_in_a_set_of_turned_boxes(corpus, task, status, name):
    long_rows(lambda *box: (*box, 0.785), BOXES[:1])
    write("set/data.yaml", f"names: [no]\ntask: {task}\n")
    corpus.import_boxes("set")
    (sample,) = corpus.select("id=*")
    assert sample.status == status
    assert sample.attributes == {name: "0.785"}


@pytest.mark.parametrize(("names", "writer"), [(["writer"], "ann"), (["user", "author"], None)])
def test_an_attribute_in_voc_names_the_writer_unless_two_could(corpus, names, writer):
    picture("set/a.png")
    path = boxed.voc("set/a.xml", "a.png")
    notes = "".join(f"<attribute><name>{name}</name><value>ann</value></attribute>" for name in names)
    ending = f"<difficult>1</difficult><attributes>{notes}</attributes></object>"
    write(path, path.read_text("utf-8").replace("</object>", ending, 1))
    summary = corpus.import_boxes("set")
    assert [sample.writer for sample in corpus.select()] == [writer, None, None]
    assert len(corpus.select("difficult=yes")) == 1
    assert bool(summary.warnings) == (writer is None)


def test_stale_names_beside_the_files_own_pictures_share_one_warning(corpus):
    picture("set/old.png", 9)
    for number in range(4):
        picture(f"set/a{number}.png", number)
        boxed.voc(f"set/a{number}.xml", "old.png")
    (warning,) = corpus.import_boxes("set").warnings
    assert warning.message.startswith("4 files of boxes named another picture")
