"""Other pages as evidence, with no font to go by."""

import pytest
from builders import state, write
from sheets import layout_file, random_rows, sheet

ROWS = random_rows(0, 3)
NAMES = [[f"n{label}" for label in row] for row in ROWS]
SHORT = [ROWS[0], ROWS[1][:3] + ROWS[1][4:], ROWS[2]]


@pytest.fixture
def add(corpus):
    def import_pages(pages, **options):
        files = [sheet(rows, seed, cell=72).save(f"scans/w{seed}.png") for seed, rows in pages.items()]
        return corpus.import_pages(files, layout=layout_file(NAMES), pattern="{writer}.png", **options)

    return import_pages


def second_row(corpus):
    return [sample.label for sample in corpus.select("writer=w9 row=1")]


def test_stored_pages_place_a_later_one_and_a_recut_leaves_it_so(corpus, add):
    add(dict.fromkeys(range(3), ROWS))
    add({9: SHORT})
    before = state(corpus)
    assert second_row(corpus) == NAMES[1][:3] + NAMES[1][4:]
    corpus.recut("writer=w9", layout="layout.txt")
    assert state(corpus) == before


def test_a_grown_folder_is_no_problem_and_update_takes_the_new_evidence(corpus, add):
    assert "--label-map" in add({9: SHORT}).warnings[-1].message
    pages = {9: SHORT, **dict.fromkeys(range(3), ROWS)}
    again = add(pages)
    assert (again.problems, again.already_present, second_row(corpus)) == ([], 23, [])
    assert any("--update" in warning.message for warning in again.warnings)
    add(pages, update=True)
    assert len(second_row(corpus)) == 7


def test_one_other_page_settles_nothing(corpus, add):
    add({9: SHORT, 0: ROWS})
    assert (second_row(corpus), len(corpus.select("writer=w0"))) == ([], 24)


def test_a_label_map_gives_names_their_shapes(corpus, add):
    pairs = "".join(f"n{label}\t{label}\n" for label in {label for row in ROWS for label in row})
    assert add({9: SHORT}, label_map=write("map.tsv", pairs)).held < 7
