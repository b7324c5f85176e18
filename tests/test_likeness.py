"""`similar`, embeddings, and the workbench's lists by likeness."""

import shutil

import numpy as np
import pytest
from builders import dump, here

import inkdb
from inkdb.experiments.likeness import EmbeddingCache
from inkdb.review import browsing
from inkdb.review.browsing import Listing
from inkdb.review.maps import map_cells


def test_similar_lists_the_same_shape_first_as_ls_would(digits, cli):
    before = dump(here())
    found = cli("similar", 2, "--limit", 17, "--json").lines
    similarities = [line.pop("similarity") for line in found]
    assert {line["class"] for line in found} == {"1"}
    assert similarities == sorted(similarities, reverse=True)
    assert sorted(found, key=lambda line: line["id"]) == cli("ls", "class=1", "--json").lines[1:]
    assert dump(here()) == before


def test_the_sample_may_be_outside_the_query_and_rejected(full, cli):
    done = cli("similar", 3, "writer=w2", "--limit", 3)
    header, *rows = (line.split() for line in done.out.splitlines())
    assert header[:4] == ["similarity", "id", "class", "writer"]
    assert [row[2:4] for row in rows] == [["2", "w2"]] * 3


def test_ink_finds_pictures_of_its_shape(full):
    found = full.select("kind=image").similar(1, 1)
    assert found.samples.labels().tolist() == ["0"]


def test_embeddings_are_in_the_selections_order_and_give_the_similarity(digits):
    embeddings = digits.select([9, 2, 30]).embeddings()
    assert embeddings.shape == (3, 256)
    expected = {2: embeddings[0] @ embeddings[1], 30: embeddings[0] @ embeddings[2]}
    assert digits.select("id=2,9,30").similar(9).similarities == pytest.approx(expected, abs=1e-5)
    assert digits.select("class=none").embeddings().shape == (0, 256)


def test_a_release_is_compared_as_it_was(digits):
    before = digits.select("id=2,3").embeddings()
    digits.create_release("v1")
    digits.select("id=3").flip()
    assert digits.select("release=v1 id=2,3").embeddings() == pytest.approx(before)
    assert digits.select("id=3").embeddings()[0] @ before[1] < 0.9


@pytest.mark.parametrize(("sample", "limit"), [(999, 1), (2**70, 1), ("1", 1), (1.5, 1), (1, -1), (1, 0.5)])
def test_a_wrong_id_or_limit_is_a_clear_error(digits, sample, limit):
    with pytest.raises((inkdb.NotFoundError, inkdb.UsageError)):
        digits.select().similar(sample, limit)


def test_the_cache_does_not_keep_a_flipped_sample_as_it_was(digits):
    cache = EmbeddingCache()
    Listing(digits).put_nearest_first(3, cache)
    digits.select("id=3,7").flip()
    listing = Listing(digits)
    listing.put_nearest_first(3, cache)
    assert listing.ids[:2].tolist() == [3, 7]


@pytest.mark.parametrize("count", [0, 1, 4, 5, 60])
@pytest.mark.parametrize("spread", [0, 1])
def test_each_sample_has_a_cell_of_its_own(count, spread):
    cells = map_cells(spread * np.random.default_rng(0).normal(size=(count, 256)).astype(np.float32))
    assert len(set(map(tuple, cells.tolist()))) == count
    assert (cells >= 0).all()


def test_neighbours_on_the_map_have_one_class(digits):
    listing = Listing(digits)
    cells = listing.lay_out()
    labels = digits.select(listing.ids).labels()
    apart = np.abs(cells[:, None] - cells).sum(axis=2) + 99 * np.eye(len(cells))
    assert (labels[apart.argmin(axis=1)] == labels).mean() > 0.95


def test_a_decision_on_a_partial_map_is_only_about_what_it_shows(digits, monkeypatch):
    monkeypatch.setattr(browsing, "MOST_MAPPED", 10)
    listing = Listing(digits, "class=1")
    listing.lay_out()
    change = listing.decide([(0, 18)], {}, "reject")
    assert "Only 10 of the 18 samples" in listing.warnings[0]
    assert digits.select("status=rejected").ids().tolist() == sorted(listing.ids)
    assert "class=1" not in change.summary


def test_a_long_list_is_compared_in_part_and_keeps_the_sample_asked_about(digits, monkeypatch):
    monkeypatch.setattr(browsing, "MOST_COMPARED", 10)
    listing = Listing(digits)
    listing.put_nearest_first(5)
    assert len(listing) == 10
    assert listing.ids[0] == 5
    assert "Only 10 of the 72 samples are compared" in listing.warnings[0]


def test_a_decision_on_unseen_samples_does_not_overwrite_someone_elses(digits, monkeypatch):
    listing = Listing(digits, "class=1")
    with monkeypatch.context() as patch:
        patch.setenv("INKDB_USER", "asha")
        digits.select("id=2").relabel("7")
    with pytest.raises(inkdb.ConflictError, match="asha changed sample 2"):
        listing.decide([(0, 18)], {}, "relabel", "3")
    assert list(digits.select("id=2,6").labels()) == ["7", "1"]


@pytest.mark.file_only
def test_a_copy_of_the_open_file_has_the_decision_just_made_in_a_grid(digits):
    Listing(digits).decide([(0, 2)], {}, "reject")
    with inkdb.open(shutil.copy(digits.path, "copy.inkdb")) as copy:
        assert copy.select("status=rejected").ids().tolist() == [1, 2]
