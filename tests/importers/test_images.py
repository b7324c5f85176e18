import gzip
import struct

import numpy as np
import pytest
from builders import write
from PIL import Image
from sheets import Sheet

import inkdb


def bar(ink=60, paper=230):
    grey = np.full((60, 80), paper, np.uint8)
    grey[10:50, 30:40] = ink
    return grey


def idx(array):
    array = np.asarray(array, np.uint8)
    return struct.pack(f">HBB{array.ndim}I", 0, 8, array.ndim, *array.shape) + array.tobytes()


def test_the_folder_is_the_label_and_the_grey_levels_are_kept(corpus):
    Sheet(bar()).save("set/அ/1.png")
    Sheet(bar(200, 10)).save("set/b/light-on-dark.bmp")
    write("set/README.md", "ours")
    assert corpus.import_images("set").skipped == ["set/README.md"]
    (b, light), (a, dark) = corpus.select().items()
    assert (a.label, b.label, a.place) == ("அ", "b", None)
    assert (dark.crop == bar()).all()
    assert (light.crop == bar(55, 245)).all()
    assert (dark.image == light.image).all()
    assert np.count_nonzero(dark.image) == 46 * 12


def test_a_far_speck_does_not_shrink_the_character(corpus):
    specked = bar()
    specked[58, 78] = 0
    Sheet(bar()).save("a/1.png")
    Sheet(specked).save("a/2.png")
    corpus.import_images("a")
    clean, other = corpus.select().images()
    assert (clean == other).all()


def test_a_blank_picture_is_held_and_a_damaged_one_named(cli):
    Sheet(bar()).save("a/w1_x.png")
    Sheet(bar(230)).save("a/w1_y.png")
    write("a/w1_z.png", b"\x89PNG\r\n\x1a\nxx")
    outcome = cli("import", "images", "a", "--pattern", "{writer}_{label}.png", "--json")
    assert (outcome.status, outcome.json["added"], outcome.json["held"]) == (3, 2, 1)
    assert [problem["file"] for problem in outcome.json["problems"]] == ["a/w1_z.png"]


@pytest.mark.parametrize("packed", [bytes, gzip.compress])
def test_idx_goes_through_the_same_normalisation(corpus, packed):
    write("images", packed(idx([bar(255, 0), bar(200, 0)])))
    write("labels", packed(idx([7, 1])))
    corpus.import_idx("images", "labels", writers=write("w.txt", "007\r\n?\r\n"))
    Image.fromarray(bar(0, 255)).save("x.png")
    corpus.import_images("x.png", pattern="{label}.png")
    assert [(s.label, s.writer) for s in corpus.select()] == [("7", "007"), ("1", None), ("x", None)]
    assert (corpus.select("id=1").images() == corpus.select("id=3").images()).all()


@pytest.mark.parametrize(
    ("images", "labels", "writers", "message"),
    [
        (idx([bar()]), idx([1, 2]), None, "labels: has 2 labels for the 1 image"),
        (idx([bar()]), idx([1]), "a\nb\n", "w.txt: has 2 lines"),
        (idx([1]), idx([bar()]), None, "images first"),
        (idx([bar()])[:-5], idx([1]), None, "less data"),
        (gzip.compress(idx([bar()]))[:-20], idx([1]), None, "cut short"),
        (struct.pack(">HBB3I", 0, 8, 3, 2**31, 28, 28), idx([1]), None, "declares more than"),
        (b"hello", idx([1]), None, "not an IDX"),
    ],
    ids=range(7),
)
def test_idx_files_that_do_not_fit_are_refused(corpus, images, labels, writers, message):
    with pytest.raises(inkdb.InputError, match=message):
        corpus.import_idx(write("images", images), write("labels", labels), writers=writers and write("w.txt", writers))
    assert len(corpus.select(any_status=True)) == 0
