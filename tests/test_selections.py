"""Selections as a notebook uses them."""

import asyncio
import pickle
from pathlib import Path

import numpy as np
import pytest
from builders import digits_file, write
from kinds import cuts_of_pages
from pen_page import Client

import inkdb
from inkdb.demo.files import write_collection


def ids(selection):
    assert [sample.id for sample in selection] == selection.ids().tolist()
    assert len(selection) == len(selection.ids())
    return selection.ids().tolist()


def test_ids_keep_their_order_everywhere(digits):
    chosen = digits.select(np.array([7, 2, 40, 4]))
    copied = pickle.loads(pickle.dumps(chosen))
    assert ids(chosen) == ids(copied) == [7, 2, 40, 4]
    copied._database.close()
    assert list(chosen.labels()) == list("2133")
    assert (chosen.images()[0] == digits.select("id=7").images()[0]).all()
    assert ids(chosen.where("class=3,2").first(2)) == [7, 40]
    review, seen = inkdb.Review(digits, chosen), []
    digits.select("id=40").accept()
    while review.card:
        seen.append(review.card.sample.id)
        review.keep()
    assert seen == [7, 2, 4]


def test_slices_masks_and_samples(digits):
    own = digits.select("writer=w2")
    assert ids(own[:3]) == [13, 14, 15]
    assert ids(own[::-5]) == [24, 19, 14]
    assert ids(own[[2, 0]]) == [15, 13]
    assert ids(own[own.labels() == "3"]) == [16, 20, 24]
    assert ids(own[:0]) == ids(digits.select([])) == []
    assert ids(own.first(4).where("class=0")) == [13]
    assert ids(own.sample(5, seed=1)) == ids(own.sample(5, seed=1)) != ids(own.sample(5, seed=2))
    assert sorted(ids(own.sample(99))) == ids(own)
    assert own[:2].reject().samples == 2
    assert ids(own.where("status=rejected")) == [13, 14]


@pytest.mark.parametrize(
    "mistake",
    [
        lambda corpus: corpus.select([1, 999]),
        lambda corpus: corpus.select([1, 1]),
        lambda corpus: corpus.select(["a"]),
        lambda corpus: corpus.select([True, False]),
        lambda corpus: corpus.select(None),
        lambda corpus: corpus.select()["class=1"],
        lambda corpus: corpus.select()[[99]],
        lambda corpus: corpus.select().relabel(7),
        lambda corpus: corpus.select().sample(0.5),
        lambda corpus: corpus.page_of(1),
        lambda corpus: corpus.select().dataset(size=0),
        lambda corpus: inkdb.Labelling(corpus).resize(0),
    ],
)
def test_a_plain_mistake_is_an_error_of_inkdbs_own(digits, mistake):
    with pytest.raises(inkdb.InkdbError):
        mistake(digits)


def test_a_frame_has_flat_columns_and_writers_details(full):
    frame = full.select([61, 73], run="r").to_pandas()
    assert frame["writer_age"].tolist() == [26, 41]
    assert frame["predicted"].tolist()[0] == "0"
    assert frame["row"].isna().tolist() == [True, False]
    assert frame["tags"].tolist() == ["", "odd"]
    assert "label" in full.select([]).to_pandas()
    assert full.report("r", by="writer").to_pandas()["tested"].tolist() == [12, 12]


def test_things_show_themselves_briefly(full):
    things = [thing for item in full.select([1, 73]).items() for thing in item]
    for thing in (*things, full.report("r"), full.compare("r", "r")):
        assert len(repr(thing)) < 80
    assert all(data._repr_png_().startswith(b"\x89PNG") for data in things[1::2])
    assert "<table>" in full.report("r")._repr_html_()


def test_a_glyphs_page_has_it_at_its_box(corpus):
    cuts_of_pages(corpus)
    ((sample, glyph),) = corpus.select("id=6").items()
    x, y, width, height = sample.place.box
    there = np.asarray(corpus.page_of(sample, outline=False))[y : y + height, x : x + width]
    assert np.corrcoef(there.ravel(), glyph.crop.ravel())[0, 1] > 0.9
    assert corpus.page_of(6).mode == "RGB"


def test_the_collector_works_inside_an_event_loop(corpus):
    async def cell():
        with (
            inkdb.Collector(corpus, labels=write("labels.txt", "a"), port=0).start() as page,
            Client(page.url) as client,
        ):
            client.start("asha")
            client.save(client.sample(0))
        collector = inkdb.Collector(corpus, port=0)
        collector.stop()
        collector.serve()

    asyncio.run(cell())
    assert list(corpus.select().writers()) == ["asha"]


@pytest.mark.long
def test_the_notebook_of_the_docs_runs_and_draws():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    write_collection(Path("inkdb-demo"))
    notebook = nbformat.read(Path(__file__).parents[1] / "docs/results.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=".")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 5


def test_a_sorted_mask_is_refused_and_not_applied_by_place(digits):
    own = digits.select("writer=w1")
    frame = own.to_pandas()
    assert ids(own[frame.label == "3"]) == [4, 8, 12]
    with pytest.raises(inkdb.UsageError, match="another order"):
        own[frame.sort_values("label").label == "3"]


def test_a_release_is_named_before_narrowing(digits):
    digits.create_release("v1")
    digits.select("id=1").relabel("3")
    assert list(digits.select("release=v1").where("release=v1 id=1").labels()) == ["0"]
    with pytest.raises(inkdb.UsageError, match="name it first"):
        digits.select("writer=w1").where("release=v1")


def test_a_selection_in_place_of_a_query_is_a_clear_error(digits):
    for call in (lambda own: digits.export("csv", "x.csv", own), lambda own: digits.create_split("s", own)):
        with pytest.raises(inkdb.UsageError, match="A query is text"):
            call(digits.select())


def test_missing_classes_go_by_the_terms_of_where(digits):
    digits.select("writer=w2 class=1,3").reject()
    narrowed = digits.select("class=0,1 or class=2").where("writer=w2").where("class=0,1,3")
    assert narrowed.missing_classes() == {"w2": ["1"]}
    assert digits.select().where("writer=w2").missing_classes() == {"w2": ["1", "3"]}
    copied = pickle.loads(pickle.dumps(narrowed))
    assert copied.missing_classes() == {"w2": ["1"]}
    copied._database.close()


def test_missing_classes_go_by_the_selections_run(full):
    full.train("s", "pca-nearest", name="another")
    assert full.select("writer=w5,w6 predicted=0", run="r").missing_classes() == {"w5": [], "w6": []}


def test_a_review_takes_decided_samples_if_where_asks_for_them(digits):
    digits.select("id=7").accept()
    assert inkdb.Review(digits, digits.select().where("reviewed=yes")).count() == 1


def test_the_history_says_what_narrowed_a_selection_besides_its_query(full):
    assert full.select().first(2).reject().summary == "reject: everything (first 2)"
    assert full.select("writer=w2").first(4).where("class=0").flip().summary == "flip: writer=w2 (first 4) class=0"
    full.select("id=61").relabel("3")
    assert full.errors("r").tag("x").summary == "tag x: everything (mistakes of r)"
    full.import_unipen(digits_file("new.dat", "new", "0"))
    assert full.predict("r").tag("y").summary == "tag y: everything (unseen by r)"
    full.select("writer=w2 or id=30").first(14).tag("z")
    full.erase_writer("w2")
    assert not any("w2" in change.summary for change in full.log())
