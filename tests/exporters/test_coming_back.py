"""A corpus's own export, imported into it."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from builders import digits_file, state, write
from kinds import cuts_of_pages, ink_with_every_channel
from PIL import Image

import inkdb


def add_ink_and_cuts(corpus):
    ink_with_every_channel(corpus)
    cuts_of_pages(corpus)
    corpus.select("id=1").relabel("1")
    corpus.create_split("s", test_where="writer=w1")


@pytest.mark.parametrize(
    ("export", "again"),
    [
        ("images out --size 64", "import images out --update"),
        ("images out --crop --anonymize", "import images out"),
        ("npz out.npz", "import arrays out.npz"),
        ("parquet out.parquet", "import arrays out.parquet"),
        ("parquet out.parquet kind=ink", "import points out.parquet"),
        ("idx out", "import idx out/images-idx3-ubyte out/labels-idx1-ubyte"),
        ("points out.jsonl --anonymize", "import points out.jsonl"),
        ("unipen out --split s", "import unipen out"),
        ("inkml out --anonymize", "import inkml out"),
        ("corpus out.inkdb --anonymize", "merge out.inkdb"),
    ],
)
def test_it_is_recognised_and_doubles_nothing(corpus, filled, cli, export, again):
    filled(corpus, add_ink_and_cuts)
    before = state(corpus)
    assert cli("export", *shlex.split(export)).status == 0
    outcome = cli(*shlex.split(again))
    assert (outcome.status, "export of this corpus" in outcome.err) == (0, True)
    assert state(corpus) == before


def test_another_corpus_with_the_same_ids_takes_it_all(digits):
    digits.export("images", "out")
    with inkdb.open("other.inkdb", create=True) as other:
        other.import_unipen(digits_file("own.dat", "w1", "0123" * 3, seed=77))
        assert other.import_images("out").added == 72


def test_its_own_table_is_no_file_of_points(corpus, cli):
    cuts_of_pages(corpus)
    corpus.export("csv", "samples.csv")
    for importer in ("points", "images"):
        outcome = cli("import", importer, "samples.csv")
        assert (outcome.status, "relabel --table" in outcome.err) == (1, True)


def test_a_large_picture_has_the_detail_of_the_crop(corpus):
    comb = np.full((220, 220), 255, np.uint8)
    comb[10:210, 10:210][:, np.arange(200) % 6 < 3] = 0
    Path("a").mkdir()
    Image.fromarray(comb).save("a/comb.png")
    corpus.import_images("a/comb.png")
    (large,) = corpus.select().images(200)
    assert np.count_nonzero(np.diff((large[100] > 127).astype(int)) == 1) == 34


def test_the_card_takes_a_description_the_method_and_a_baseline(digits, cli):
    digits.create_split("s", test_where="writer=w6")
    digits.create_release("v1", split="s", description="Four digits.", collection="On tablets.\nIn <one> day.")
    digits.train("v1", "pca-nearest", name="frozen")
    digits.train("s", "pca-nearest", name="other")
    assert cli("export", "inkml", "out", "--release", "v1", "--baseline", "other").status == 2
    assert cli("export", "inkml", "out", "--release", "v1", "--baseline", "frozen").status == 0
    card = Path("out/README.md").read_text()
    assert "Four digits." in card
    assert "## How it was collected\n\nOn tablets.\nIn &#60;one&#62; day." in card
    assert "reads 100.00% of the split's 12 test samples" in card
    assert "The 95% interval over samples is 75.75% to 100.00%, and macro F1 is 100.00%." in card
    assert "The figure is for the whole split, also where this export has only a part of it." in card


@pytest.mark.parametrize(("name", "text"), [("list.txt", 'அ ஆ "\n-- இ அ\n'), ("list.csv", 'அ,ஆ\n"""",இ\n')])
def test_classes_load_takes_the_list_that_sheets_takes(corpus, name, text):
    assert corpus.classes.load(write(name, text)).added == ["அ", "ஆ", '"', "இ"]
