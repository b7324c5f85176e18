"""Published sets of boxes."""

import json
from pathlib import Path

import pytest
from PIL import Image


@pytest.mark.parametrize(
    ("name", "pictures", "boxes", "classes"),
    [("yolo-baybayin", 655, 2345, 75), ("yolo-hiragana", 1, 30, 5), ("voc-latin", 24, 104, 25)],
)
def test_every_box_comes_in(corpus, datasets, name, pictures, boxes, classes):
    summary = corpus.import_boxes(datasets / "boxes" / name)
    assert (summary.files, summary.added, summary.classes, summary.problems) == (pictures, boxes, classes, [])


@pytest.mark.parametrize(("name", "pictures", "boxes"), [("coco-papyri", 10, 1982), ("labelme-bangla", 5, 382)])
def test_sets_without_their_pictures_are_counted_and_fit_blank_ones(corpus, datasets, name, pictures, boxes):
    folder = datasets / "boxes" / name
    (problem,) = corpus.import_boxes(folder).problems
    assert problem.message.startswith(f"{pictures} pictures could not be found, so {boxes:,} boxes stayed out")
    Path("blank").mkdir()
    for whole in (json.loads(path.read_bytes()) for path in folder.glob("*.json")):
        alone = {
            "file_name": whole.get("imagePath"),
            "width": whole.get("imageWidth"),
            "height": whole.get("imageHeight"),
        }
        for image in whole.get("images", [alone]):
            Image.new("L", (image["width"], image["height"]), 255).save(f"blank/{image['file_name']}")
    assert corpus.import_boxes(folder, pictures="blank").added == boxes


def test_the_audit_finds_placeholder_labels_among_its_first(corpus, datasets):
    corpus.import_boxes(datasets / "boxes/yolo-baybayin")
    first = corpus.audit(checks=["label"]).findings[:10]
    assert "Baybayin Character" in {finding.facts["class"] for finding in first}
