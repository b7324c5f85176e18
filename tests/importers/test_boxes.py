"""Boxes on pictures, in each format."""

import base64
import json
import shutil
from pathlib import Path

import boxed
import pytest
from boxed import BOXES, HEIGHT, WIDTH, picture, stored
from builders import write
from PIL import Image

import inkdb

FORMATS = {
    "coco": lambda: boxed.coco("set/annotations/all.json", "C:\\old\\a.png"),
    "yolo": lambda: (boxed.yolo("set/labels/a.txt"), boxed.yaml_names("set/data.yaml")),
    "darknet": lambda: (boxed.yolo("set/images/a.txt"), write("set/obj.names", "\r\n".join(boxed.NAMES))),
    "voc": lambda: boxed.voc("set/Annotations/a.xml", "renamed.jpg"),
    "labelme": lambda: boxed.labelme("set/shapes/a.json", "..\\images\\a.png"),
    "tesseract": lambda: boxed.tesseract("set/images/a.box"),
    "corners": lambda: boxed.table(
        "set/a.csv",
        "filename,width,height,class,xmin,ymin,xmax,ymax",
        lambda label, x, y, w, h: ("a.png", WIDTH, HEIGHT, label, x, y, x + w, y + h),
    ),
    "sizes": lambda: boxed.table(
        "set/a.csv",
        "Unicode,Image,X,Y,Block ID,Width,Height",
        lambda label, x, y, w, h: ("U+0B95" if label == "க" else label, "a", x, y, "B1", w, h),
    ),
    "shares": lambda: boxed.table(
        "set/a.csv",
        "image,label,x_center,y_center,w,h",
        lambda label, x, y, w, h: ("a.png", label, (x + w / 2) / WIDTH, (y + h / 2) / HEIGHT, w / WIDTH, h / HEIGHT),
    ),
}


@pytest.mark.parametrize("packed", [False, True], ids=["folder", "archive"])
@pytest.mark.parametrize("format", FORMATS)
def test_each_format_gives_the_same_boxes(corpus, format, packed):
    picture("set/images/a.png")
    FORMATS[format]()
    summary = corpus.import_boxes(shutil.make_archive("set", "zip", "set") if packed else "set")
    assert summary.problems + summary.warnings == []
    assert stored(corpus) == BOXES
    assert [(own.place.row, own.place.column) for own in corpus.select()] == [(0, 0), (0, 1), (1, 0)]
    assert inkdb.Page(corpus, 1).pixels.shape == (HEIGHT, WIDTH)


def test_a_set_in_several_formats_comes_in_once(corpus):
    picture("set/images/a.png")
    for format in ("coco", "yolo", "voc"):
        FORMATS[format]()
    corpus.import_boxes("set")
    assert sorted(stored(corpus)) == sorted(BOXES)


def test_a_list_without_a_header_is_read_by_the_numbers_of_its_columns(cli, corpus):
    picture("a.png")
    boxed.table("list.txt", "", lambda label, x, y, w, h: ("a.png", x, y, x + w, y + h, label))
    columns = [
        f"--column={field}={at}" for at, field in enumerate(("file", "xmin", "ymin", "xmax", "ymax", "label"), 1)
    ]
    assert cli("import", "boxes", "list.txt", *columns).status == 0
    assert stored(corpus) == BOXES


def test_a_picture_inside_its_labelme_file_is_used(corpus):
    data = picture("gone.png").read_bytes()
    corpus.import_boxes(boxed.labelme("a.json", "a.png", imageData=base64.b64encode(data).decode()))
    assert stored(corpus) == BOXES


def test_boxes_are_those_of_the_picture_once_exif_has_turned_it(corpus):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.open(picture("upright.png")).rotate(90, expand=True).save("a.png", exif=exif)
    corpus.import_boxes(boxed.coco("a.json", "a.png"))
    ((_, glyph),) = corpus.select("id=1").items()
    assert glyph.crop.tobytes() == Image.open("upright.png").crop((10, 8, 50, 52)).tobytes()


def test_a_picture_is_not_taken_from_another_part(corpus):
    for part in ("train", "test"):
        boxed.voc(f"set/{part}/a.xml", "a.png")
    picture("set/test/a.png")
    summary = corpus.import_boxes("set")
    assert "1 picture could not be found, so 3 boxes stayed out" in summary.problems[0].message
    assert [own.attributes for own in corpus.select()] == [{"part": "test"}] * 3


def test_pictures_of_one_name_go_with_their_own_part(corpus):
    for seed, part in enumerate(("train", "val")):
        boxed.coco(f"set/annotations/instances_{part}2017.json", "a.png")
        picture(f"set/{part}2017/a.png", seed)
    corpus.import_boxes("set")
    assert {(Path(own.source).parent.name, own.attributes["part"]) for own in corpus.select()} == {
        ("train2017", "train"),
        ("val2017", "val"),
    }


def test_the_boxes_of_a_part_that_was_not_downloaded_stay_out(corpus):
    for part in ("train", "val"):
        boxed.coco(f"set/annotations/instances_{part}.json", "a.png")
    picture("set/images/train/a.png")
    summary = corpus.import_boxes("set")
    assert [Path(problem.file).name for problem in summary.problems] == ["instances_val.json"]


def test_a_part_may_draw_on_the_folder_of_another_if_that_is_named(corpus):
    picture("set/train/a.png")
    corpus.import_boxes(boxed.coco("set/val.json", "a.png"), pictures="set/train")
    assert stored(corpus) == BOXES


def test_a_picture_in_its_stated_folder_wins_over_one_beside_the_file(corpus):
    picture("set/a.png")
    picture("set/w2/a.png", seed=1)
    corpus.import_boxes(boxed.coco("set/all.json", "w2/a.png"))
    assert [Path(sample.source).parent.name for sample in corpus.select()] == ["w2"] * 3


@pytest.mark.parametrize(
    ("boxes", "stated", "actual"),
    [
        ("all.json", "a.1", "a.1.png"),
        ("labels/w1/all.json", "a.png", "images/w1/a.png"),
        ("boxes/all.json", "a.png", "scans/a.png"),
        ("boxes/all.json", "w1/a.png", "scans/w1/a.png"),
    ],
    ids=["dotted name without extension", "mirrored folder", "neighbouring folder", "stated folder in a neighbour"],
)
def test_a_file_of_boxes_given_alone_finds_its_picture(corpus, boxes, stated, actual):
    picture(f"set/{actual}")
    corpus.import_boxes(boxed.coco(f"set/{boxes}", stated))
    assert stored(corpus) == BOXES


def test_a_picture_is_not_taken_from_beside_its_stated_folder(corpus):
    picture("set/images/w1/a.png")
    picture("set/images/w2/b.png")
    boxed.coco("set/all.json", "w2/a.png")
    assert "could not be found" in corpus.import_boxes("set").problems[0].message
    assert stored(corpus) == []


@pytest.mark.parametrize(("boxes", "other"), [("w2/all.json", "w1/a.png"), ("labels/w2/all.json", "images/w1/a.png")])
def test_a_picture_is_not_taken_from_a_neighbour_for_its_name_alone(corpus, boxes, other):
    picture(f"set/{other}")
    boxed.coco(f"set/{boxes}", "a.png")
    assert "could not be found" in corpus.import_boxes("set").problems[0].message
    assert stored(corpus) == []


def test_json_with_something_before_it_is_named_as_that(corpus):
    picture("set/a.png")
    path = Path(boxed.coco("set/a.json", "a.png"))
    path.write_text("// boxes\n" + path.read_text())
    assert "is not JSON" in corpus.import_boxes("set").problems[0].message


def test_a_turned_voc_box_is_held(corpus):
    picture("a.png")
    path = Path(boxed.voc("a.xml", "a.png"))
    note = "<attributes><attribute><name>rotation</name><value>{}</value></attribute></attributes></object>"
    first, second, rest = path.read_text("utf-8").split("</object>", 2)
    path.write_text(first + note.format("30.0") + second + note.format("0.0") + rest, "utf-8")
    corpus.import_boxes(path)
    assert [sample.status for sample in corpus.select("id=*")] == ["held", "ok", "ok"]


def test_two_names_in_one_file_are_two_pictures(corpus):
    picture("set/w1/a.png")
    write("set/all.csv", "file,label,xmin,ymin,xmax,ymax\nw1/a.png,no,10,8,50,52\nw2/a.png,0,70,10,106,50\n")
    assert "w2/a.png" in corpus.import_boxes("set").problems[0].message
    assert stored(corpus) == BOXES[:1]


def test_a_stale_name_does_not_take_a_picture_that_has_its_own_file(corpus):
    picture("set/0.png")
    for name in "01":
        boxed.voc(f"set/{name}.xml", "0.png")
    assert "3 boxes stayed out" in corpus.import_boxes("set").problems[0].message


def test_plain_x_and_y_in_shares_must_be_named(corpus):
    picture("set/a.png")
    boxed.table(
        "set/a.csv",
        "image,label,x,y,w,h",
        lambda label, x, y, w, h: ("a.png", label, (x + w / 2) / WIDTH, (y + h / 2) / HEIGHT, w / WIDTH, h / HEIGHT),
    )
    assert "--column cx=x --column cy=y" in corpus.import_boxes("set").problems[0].message
    corpus.import_boxes("set", columns={"cx": "x", "cy": "y"})
    assert stored(corpus) == BOXES


def test_names_that_differ_further_up_get_a_warning(corpus):
    picture("set/images/a.png")
    FORMATS["yolo"]()
    write("set/labels/classes.txt", "dog\nperson\ncat\n")
    assert "names the classes otherwise than" in corpus.import_boxes("set").warnings[0].message


def test_a_list_tells_pictures_of_one_name_apart_by_their_folders(corpus):
    for seed, (part, folder) in enumerate([("train", "first"), ("Validation", "second")]):
        picture(f"set/{folder}/a.png", seed)
        boxed.yolo(f"set/{folder}/a.txt")
        write(f"set/{part}.txt", f"data/{folder}/a.png\n")
    corpus.import_boxes("set")
    assert [own.attributes["part"] for own in corpus.select()] == ["train"] * 3 + ["val"] * 3


def test_an_export_keeps_its_writer_when_a_line_is_deleted(corpus):
    picture("set/images/a.png")
    FORMATS["yolo"]()
    corpus.import_boxes("set", writer="asha")
    corpus.export("yolo", "out")
    (labels,) = Path("out/labels").iterdir()
    labels.write_text(labels.read_text().partition("\n")[2])
    with inkdb.open("other.inkdb", create=True) as other:
        other.import_boxes("out")
        assert [(own.label, own.writer) for own in other.select()] == [("0", "asha"), ("க", "asha")]


def test_a_turned_box_gets_the_box_round_it(corpus):
    picture("a.png")
    turned = {"image_id": 1, "category_id": 1, "bbox": [8, 10, 44, 40], "attributes": {"rotation": 90.0}}
    write("a.json", json.dumps({"images": [{"id": 1, "file_name": "a.png"}], "annotations": [turned]}))
    corpus.import_boxes("a.json")
    assert stored(corpus) == [("1", BOXES[0][1])]


def test_update_with_another_ink_cuts_the_boxes_again(corpus):
    picture("set/images/a.png")
    FORMATS["coco"]()
    corpus.import_boxes("set", ink="light")
    corpus.import_boxes("set", ink="dark", update=True)
    assert [glyph.crop.mean() > 128 for _, glyph in corpus.select().items()] == [True] * 3


def test_pictures_elsewhere_are_named_with_an_option(corpus):
    picture("far/away/scans/a.png")
    path = boxed.coco("set/boxes/a.json", "../../far/away/scans/a.png")
    assert "--pictures" in corpus.import_boxes(path).problems[0].message
    corpus.import_boxes(path, pictures="far")
    assert stored(corpus) == BOXES


def test_a_picture_of_another_size_stays_out(corpus):
    picture("a.png")
    summary = corpus.import_boxes(boxed.coco("a.json", "a.png", width=400, height=240))
    assert "is 200×120 pixels, and a.json says 400×240" in summary.problems[0].message
    assert summary.added == 0


def test_boxes_beyond_the_edge_are_named(corpus):
    picture("a.png")
    rows = "file,label,x,y,w,h\na.png,in,-5,8,55,44\na.png,half,-90,8,130,44\na.png,out,300,8,9,9\n"
    summary = corpus.import_boxes(write("a.csv", rows))
    assert [warning.line for warning in summary.warnings] == [2, 3]
    assert [problem.line for problem in summary.problems] == [4]
    assert stored(corpus) == [("in", (0, 8, 50, 44))]
    assert stored(corpus, "status=held") == [("half", (0, 8, 40, 44))]


def test_a_class_without_a_name_and_a_box_with_two_labels_are_held(corpus):
    picture("set/a.png")
    boxed.yolo("set/a.txt", [*BOXES, ("0", BOXES[0][1])])
    write("set/classes.txt", "no\n0\n")
    corpus.import_boxes("set")
    assert [own.label for own in corpus.select("status=held")] == ["no", "2"]


def test_two_files_that_name_the_classes_differently_are_refused(corpus):
    picture("set/a.png")
    boxed.yolo("set/a.txt")
    boxed.yaml_names("set/data.yaml")
    write("set/classes.txt", "x\ny\nz\n")
    assert "name them differently" in corpus.import_boxes("set").problems[0].message
    assert stored(corpus) == []


def test_update_applies_a_new_label_and_a_box_that_has_moved_a_little(corpus):
    picture("set/a.png")
    boxed.yaml_names("set/data.yaml")
    boxed.yolo("set/a.txt")
    corpus.import_boxes("set")
    changed = [("0", BOXES[0][1]), BOXES[1], ("க", (22, 66, 48, 46))]
    boxed.yolo("set/a.txt", changed)
    assert "--update" in corpus.import_boxes("set").problems[0].message
    corpus.import_boxes("set", update=True)
    assert stored(corpus) == changed
    corpus.undo()
    assert stored(corpus) == BOXES


def test_light_ink_is_stored_dark(corpus):
    picture("a.png", light=True)
    corpus.import_boxes(boxed.coco("a.json", "a.png"))
    assert {int(glyph.crop[0, 0]) for _, glyph in corpus.select().items()} == {240}


@pytest.mark.parametrize("name", ["p{}_png.rf.{:032x}", "p{}_aug_{}"])
@pytest.mark.parametrize("options", [{"by": "sample"}, {"by": "page"}, {"by": "sample", "folds": 3}], ids=str)
def test_augmented_copies_stay_on_one_side(corpus, name, options):
    boxed.yaml_names("set/data.yaml")
    for number in range(24):
        picture(f"set/{name.format(number // 3, number)}.png", number)
        boxed.yolo(f"set/{name.format(number // 3, number)}.txt")
    corpus.import_boxes("set")
    corpus.create_split("s", **({"test": 0.5} if "folds" not in options else {}), **options)
    tested = corpus.select("split=s/0/test" if "folds" in options else "split=s/test")
    assert len(tested) == 9 * len({Path(own.source).name[:2] for own in tested}) > 0


def test_the_sets_own_parts_make_a_split(corpus):
    boxed.yaml_names("set/data.yaml")
    for seed, part in enumerate(("train", "valid", "test")):
        picture(f"set/{part}/images/a.png", seed)
        boxed.yolo(f"set/{part}/labels/a.txt")
    corpus.import_boxes("set")
    corpus.create_split("s", test_where="part=test", val_where="part=val")
    for part, folder in (("train", "train"), ("val", "valid"), ("test", "test")):
        assert {Path(own.source).parts[1] for own in corpus.select(f"split=s/{part}")} == {folder}


@pytest.mark.parametrize("format", ["coco", "yolo", "voc", "labelme", "tesseract", "corners"])
@pytest.mark.parametrize("importer", ["images", "points"])
def test_other_importers_name_this_one(cli, format, importer):
    picture("set/images/a.png")
    FORMATS[format]()
    assert "inkdb import boxes" in cli("import", importer, "set").err
