import unicodedata

import pytest
from builders import write

from inkdb import InputError

THREE = ".PEN_DOWN\n0 0\n1 1\n2 2\n.PEN_DOWN\n10 10\n11 11\n.PEN_DOWN\n20 20\n21 21\n"


@pytest.fixture
def read(corpus):
    def imported(text, **options):
        summary = corpus.import_unipen(write("a.dat", text), **options)
        return summary, list(corpus.select().items())

    return imported


def xs(item):
    return item[1].points[:, 0].tolist()


@pytest.mark.parametrize(
    ("delineation", "expected"),
    [
        ("1", [10, 11]),
        ("1-1", [10, 11]),
        ("0,2", [0, 1, 2, 20, 21]),
        ("0:1-1:0", [1, 2, 10]),
        ("1-2:0", [10, 11, 20]),
        ("0:2-1:-1", [2, 10, 11]),
        ("0:1", [1, 2]),
    ],
)
def test_delineations_include_both_ends(read, delineation, expected):
    _, (item,) = read(f'{THREE}.SEGMENT CHAR {delineation} OK "a"')
    assert xs(item) == expected


def test_only_components_with_points_take_a_number(read):
    text = '.PEN_DOWN\n0 0\n.PEN_UP\n.DT 9\n.PEN_DOWN\n\n.PEN_UP\n5 5\n.PEN_DOWN\n7 7\n8 8\n.SEGMENT CHAR 1-2 ? "a"'
    _, (item,) = read(text)
    assert (xs(item), item[1].down) == ([5, 7, 8], (False, True))
    assert (item[0].strokes, item[0].points) == (1, 2)


def test_a_new_set_restarts_the_count(read):
    _, items = read(f'.SEGMENT CHAR 0 ? "a"\n{THREE}.START_SET two\n.SEGMENT CHAR 0 ? "b"\n.PEN_DOWN\n99 99\n')
    assert [xs(item) for item in items] == [[0, 1, 2], [99]]


OPEN = """.HIERARCHY WORD LETTER
.SEGMENT WORD ? ? "ab"
.SEGMENT LETTER ? ? "a"
.PEN_DOWN 1 1
.SEGMENT LETTER ? ? "b"
.PEN_DOWN 2 2
.PEN_DOWN 3 3
.SEGMENT WORD
.PEN_DOWN 4 4
"""


def test_an_open_segment_runs_to_the_next_of_its_level_or_higher(read):
    assert [xs(item) for item in read(OPEN)[1]] == [[1], [2, 3]]


def test_another_level_can_be_chosen(read):
    assert [(item[0].label, xs(item)) for item in read(OPEN, level="word")[1]] == [("ab", [1, 2, 3]), (None, [4])]


def test_without_characters_the_finest_level_is_taken(read):
    _, items = read(f'.SEGMENT WORD 0 ? "a"\n.SEGMENT LINE 0-2 ? "a b"\n{THREE}')
    assert [item[0].label for item in items] == ["a"]


def test_a_missing_level_names_those_present(read):
    assert "WORD, LETTER" in read(OPEN, level="LINE")[0].problems[0].message


@pytest.mark.parametrize(
    ("written", "label"),
    [
        (r'"a b"', "a b"),
        (r'"\""', '"'),
        (r'"\\"', "\\"),
        (r'"\t\n"', "\t\n"),
        (r'"\@"', r"\@"),
        ('"""', '"'),
        ("x", "x"),
    ],
)
def test_labels_are_unescaped(read, written, label):
    assert read(f'.ALPHABET "\\" """\n.SEGMENT CHAR 0 OK {written}\n{THREE}')[1][0][0].label == label


def test_an_indented_keyword_is_part_of_a_comment(read):
    assert xs(read(f'.COMMENT as in\n  .PEN_DOWN\n 7 7\n{THREE}.SEGMENT CHAR 0 ? "a"')[1][0]) == [0, 1, 2]


def test_every_channel_is_kept_exactly(read):
    _, ((_, ink),) = read(".COORD T Y X\n.SEGMENT CHAR\n.PEN_DOWN\n1700000000123 -2.1 +3\n.5 40000 6\n")
    assert ink.channels == ("T", "Y", "X")
    assert ink.points.tolist() == [[1700000000123, -2.1, 3], [0.5, 40000, 6]]
    assert ink.strokes()[0].tolist() == [[3, 2.1], [6, -40000]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_a_file_saved_another_way_holds_the_same_samples(corpus, encoding, end):
    text = f'.WRITER_ID José\n.SEGMENT CHAR 0-1 OK "கொ"\n{THREE}'
    corpus.import_unipen(write("a.dat", text))
    again = corpus.import_unipen(write("b.dat", unicodedata.normalize("NFD", text).replace("\n", end).encode(encoding)))
    assert (again.added, again.already_present, again.problems) == (0, 1, [])


def test_a_legacy_byte_costs_only_a_label_that_has_one(read):
    summary, items = read(f'.COMMENT é\n.SEGMENT CHAR 0 ? "a"\n.SEGMENT CHAR 1 ? "é"\n{THREE}'.encode("latin-1"))
    assert [item[0].label for item in items] == ["a"]
    assert "UTF-8" in summary.problems[0].message


@pytest.mark.parametrize(
    ("segment", "ink", "cause"),
    [
        ('4 ? "b"', "1 1", "names component 4"),
        ('3:0-3:5 ? "b"', "1 1", "points 0 to 5"),
        ('3-1 ? "b"', "1 1", "backwards"),
        ('1, 2 ? "b"', "1 1", "without spaces"),
        ('x ? "b"', "1 1", "not a delineation"),
        ('3 ? "b', "1 1", "double quotes"),
        ('3 ? "b"', "1 1\n2", "2 numbers"),
        ('3 ? "b"', "1 1 1\n2 2 2", "2 numbers"),
        ('3 ? "b"', "1 x", "'x'"),
        ('3 ? "b"', "1 -", "'-'"),
        ('3 ? "b"', "1 nan", "usable number"),
    ],
)
def test_a_damaged_segment_is_reported_and_the_rest_is_imported(read, segment, ink, cause):
    summary, items = read(
        f'.SEGMENT CHAR 0 ? "a"\n\n.SEGMENT CHAR {segment}\n.SEGMENT CHAR 2 ? "c"\n{THREE}.PEN_DOWN\n{ink}\n'
    )
    assert [(item[0].label, item[0].position) for item in items] == [("a", 0), ("c", 2)]
    (problem,) = summary.problems
    assert (problem.file, problem.line) == ("a.dat", 3)
    assert cause in problem.message


@pytest.mark.parametrize(
    ("header", "option", "axis"),
    [
        ("", None, "up"),
        (".VERSION 1.0 0", None, "down"),
        (".Y_AXIS DOWN", None, "down"),
        (".VERSION 1.0 0", "up", "up"),
    ],
)
def test_the_y_axis_follows_the_dialect_unless_it_is_given(read, header, option, axis):
    assert read(f"{header}\n.SEGMENT CHAR\n{THREE}", y_axis=option)[1][0][1].y_axis == axis


def test_writer_details_hold_until_restated(corpus, read):
    sample = ".SEGMENT CHAR\n.PEN_DOWN {0} {0}\n".format
    read(
        f".WRITER_ID a\n.AGE 027\n.SEX MALE\n.HAND L\n{sample(1)}"
        f".WRITER_ID b\n.SEX ???\n.HAND RIGHT\n{sample(2)}.WRITER_ID ?\n{sample(3)}"
    )
    assert [sample.writer for sample in corpus.select()] == ["a", "b", None]
    assert corpus.writers["a"].details == {"age": "27", "sex": "male", "hand": "left"}
    assert corpus.writers["b"].details == {"age": "27", "hand": "right"}


def test_segments_at_the_end_belong_to_the_writer_of_their_ink(read):
    _, items = read(".WRITER_ID a\n.PEN_DOWN 1 1\n.WRITER_ID b\n.PEN_DOWN 2 2\n.SEGMENT CHAR 0\n.SEGMENT CHAR 1\n")
    assert [item[0].writer for item in items] == ["a", "b"]


def test_a_comment_pattern_names_the_writer_and_reports_what_it_misses(read):
    text = '.SEGMENT DIGIT 0 ? "8"\n.COMMENT 8  6  138\n.SEGMENT DIGIT 1 ? "2"\n' + THREE
    summary, ((sample, _),) = read(text, comment_pattern="* {writer} {serial}", writer_prefix="t-")
    assert (sample.writer, sample.attributes) == ("t-6", {"serial": "138"})
    assert [problem.line for problem in summary.problems] == [3]


def test_the_include_folder_is_found_and_nested_names_may_climb(corpus):
    write("cd/include/site/site.doc", ".COORD X Y T\n.WRITER_ID w")
    write("cd/include/site/data/a.dat", ".INCLUDE ../site.doc\n.PEN_DOWN\n1 2 3\n")
    write("cd/include/site/data/unused.dat", ".PEN_DOWN\n1 2\n")
    write("cd/data/1a/site/a.dat", '.INCLUDE site/data/a.dat\n.PEN_DOWN\n4 5 6\n.SEGMENT CHARACTER 0-1 ? "7"')
    assert corpus.import_unipen("cd/data/1a/site/a.dat").added == 1
    ((sample, ink),) = corpus.select().items()
    assert (sample.writer, ink.points.tolist()) == ("w", [[1, 2, 3], [4, 5, 6]])
    whole = corpus.import_unipen("cd")
    assert (whole.added, whole.already_present, whole.problems) == (0, 1, [])


def test_an_included_file_is_counted_once(corpus):
    write("d/ink.dat", f'.SEGMENT CHAR 0 ? "a"\n{THREE}')
    write("d/one.dat", ".INCLUDE ink.dat\n.WRITER_ID w")
    write("d/two.dat", '.INCLUDE ink.dat\n.SEGMENT CHAR 1 ? "b"\n.WRITER_ID w')
    corpus.import_unipen("d")
    assert [(sample.label, sample.writer) for sample in corpus.select()] == [("a", "w"), ("b", "w")]


@pytest.mark.parametrize("name", ["gone.doc", '" "'])
def test_a_missing_header_is_only_a_warning(read, name):
    summary, _ = read(f'.INCLUDE {name}\n.SEGMENT CHAR 2 ? "a"\n{THREE}')
    assert (summary.added, summary.problems, [warning.line for warning in summary.warnings]) == (1, [], [1])


def test_missing_ink_shifts_no_label(read):
    summary, items = read(f'.INCLUDE gone.dat\n.SEGMENT CHAR 0 ? "a"\n.SEGMENT CHAR 3 ? "b"\n{THREE}')
    assert items == []
    assert "--include-dir" in summary.problems[0].message


@pytest.mark.parametrize("name", ["../elsewhere/ink.dat", "link.dat"])
def test_an_include_outside_the_data_set_is_refused_unless_its_folder_is_given(corpus, name):
    outside = write("elsewhere/ink.dat", THREE)
    file = write("set/a.dat", f'.INCLUDE {name}\n.SEGMENT CHAR 0 ? "a"')
    (file.parent / "link.dat").symlink_to(outside.resolve())
    assert "outside the data set" in corpus.import_unipen(file).problems[0].message
    assert corpus.import_unipen(file, include_dir="elsewhere").added == 1


def test_files_that_include_each_other_are_a_problem(corpus):
    write("d/a.dat", f".INCLUDE b.dat\n.SEGMENT CHAR\n{THREE}")
    write("d/b.dat", ".INCLUDE a.dat")
    (problem,) = corpus.import_unipen("d").problems
    assert "leads back" in problem.message


def test_stray_files_are_passed_over_in_a_folder_but_not_when_named(corpus):
    write("d/a.dat", f".SEGMENT CHAR\n{THREE}")
    for name, content in (("README", "Our data.\n"), (".DS_Store", b"\0\0\1"), ("photo.jpg", b"\xff\xd8\xff\0\x10J")):
        write(f"d/{name}", content)
    summary = corpus.import_unipen("d")
    assert (summary.added, summary.problems, summary.skipped) == (1, [], ["d/README", "d/photo.jpg"])
    assert "not a UNIPEN file" in corpus.import_unipen("d/README").problems[0].message


def test_ink_without_segments_is_a_problem(read):
    assert "no .SEGMENT" in read(THREE)[0].problems[0].message


def test_a_folder_with_no_samples_is_an_error(corpus):
    write("d/README", "nothing")
    with pytest.raises(InputError, match="no samples"):
        corpus.import_unipen("d")
