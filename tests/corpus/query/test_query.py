import random

import pytest
from builders import digits_file, write
from hypothesis import given
from hypothesis import strategies as st

import inkdb

AWKWARD = ["a", "A", ",", "*", '"', "\\", "a b", "..", "@", "%", "_", "'", "or", "1..3", "=", "அ", "[b]", "x'; DROP--"]


@pytest.mark.parametrize(
    ("query", "count"),
    [
        ("", 72),
        ("writer=w1,w2 class=0", 6),
        ("writer=w1 class=0 or writer=w2", 15),
        ("writer.hand=left", 24),
        ("writer.hand=L", 24),
        ("writer.age=22..24", 36),
        ("writer.age=25..", 24),
        ("writer.age=..21,26", 24),
        ("writer=w*", 72),
        ("writer='*1'", 12),
        ("writer=W*", 0),
        ("writer!=w1,w2", 48),
        ("writer.country!=India", 72),
        ("id=3..5,9", 4),
        ("kind=image", 0),
        ("labelled=yes reviewed=no", 72),
        ("source=*/w3.dat position=0..1", 2),
        ("quality=OK", 72),
        ("strokes=2..", 0),
        ("Label=0 and session=main", 18),
    ],
)
def test_a_query_selects(digits, query, count):
    selection = digits.select(query)
    assert len(selection) == len(list(selection)) == count


def test_any_label_can_be_selected_and_none_matches_another(corpus):
    corpus.import_unipen(digits_file("a.dat", "w", "0" * len(AWKWARD), labels=AWKWARD))
    for label in AWKWARD:
        assert corpus.select(f"class={inkdb.quote(label)}").labels().tolist() == [label]
    assert corpus.select("class=a*").labels().tolist() == ["a", "a b"]
    assert corpus.select('class=",",%').labels().tolist() == [",", "%"]


def test_values_come_from_a_file(digits):
    write("my list.txt", "w1\r\n\r\n w3 \r\nw*\r\n".encode("utf-16"))
    selection = digits.select('writer=@"my list.txt",w6')
    assert set(selection.writers()) == {"w1", "w3", "w6"}
    assert "'w*'" in selection.warnings[0]


def test_a_list_of_ids_can_be_longer_than_sqlite_has_parameters(digits):
    write("ids.txt", "\n".join(map(str, range(70, 40_000))))
    assert digits.select("id=@ids.txt").ids().tolist() == [70, 71, 72]


def test_negation_includes_samples_without_the_field(digits):
    digits.import_unipen(digits_file("b.dat", None, "0", seed=50))
    assert len(digits.select("writer!=w1")) == 61
    assert digits.select("writer!=*").writers().tolist() == [None]


def test_only_ok_samples_show_unless_status_or_id_is_named(digits):
    digits.select("id=1,2").reject()
    assert (len(digits.select("writer=w1")), digits.select("writer=w1").hidden()) == (10, {"rejected": 2})
    assert [len(digits.select(query)) for query in ("status=rejected", "id=1..3", "status=*")] == [2, 3, 72]


def test_tags_and_class_details_are_fields(digits):
    digits.select("id=4,5").tag("blot")
    digits.classes.set("3", {"script": "Latin"})
    assert digits.select("tag=blot script=Latin").ids().tolist() == [4]
    assert len(digits.select("tag!=blot")) == 70


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("writter=w1", "Nearest: writer"),
        ("hand=left", "Nearest: writer.hand"),
        ("w1", "FIELD=VALUE"),
        ("strokes>2", "range"),
        ("strokes=two", "number or a range"),
        ("strokes=3..1", "backwards"),
        ("status=good", "ok, held, rejected"),
        ("reviewed=perhaps", "yes or no"),
        ('class="a', "never closed"),
        ("class=a,", "empty value"),
        ("class=a or", "both sides"),
        ("wrong=yes", "needs exactly one run"),
    ],
)
def test_a_bad_query_says_what_would_work(digits, query, message):
    with pytest.raises(inkdb.QueryError, match=message):
        digits.select(query)


def test_a_name_that_matches_nothing_is_a_warning(digits):
    assert digits.select("writer=W1,w2").warnings[0].startswith("No writer matches 'W1'. Nearest: w1")


@pytest.mark.parametrize(
    ("query", "warning"),
    [
        ("class!=0..2", "No class matches '0..2'. class takes no range."),
        ("imported_label=1..", "No imported_label matches '1..'. imported_label takes no range."),
        ("imported_label=0-2", "No imported_label matches '0-2'. Nearest"),
        ("session.date!=2020-01-01..2021-01-01", "A range has numbers at its ends"),
        ("release!=v*", "No release matches 'v*'."),
    ],
)
def test_what_only_looks_like_a_range_or_names_no_release_is_a_warning(digits, query, warning):
    (given,) = digits.select(query).warnings
    assert warning in given


def test_an_empty_range_is_no_warning(digits):
    assert digits.select("writer.age=80..90 quality=1..").warnings == ()


PIECES = [
    "writer",
    "class",
    "id",
    "writer.age",
    "split",
    "=",
    "=",
    "!=",
    ",",
    " ",
    " or ",
    '"',
    "'",
    "\\",
    "*",
    "..",
    "1",
    "w",
]


def test_any_text_is_a_selection_or_a_clear_error(digits):
    @given(st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=9).map("".join))
    def check(query):
        try:
            count = len(digits.select(query))
        except inkdb.InkdbError as error:
            count = 0 if str(error) else -1
        assert 0 <= count <= 72

    check()


def test_stats_count_by_any_field(digits):
    assert {hand: s.writers for hand, s in digits.select().stats_by("writer.hand").items()} == {"left": 2, "right": 4}
    digits.select("id=1").tag("x")
    assert {tag: s.samples for tag, s in digits.select("tag=x or id=2,3").stats_by("tag").items()} == {"x": 1, None: 2}
    assert digits.select("class=0").first(4).stats().writers == 2


def test_a_writer_lacks_what_others_wrote_and_what_was_declared(digits):
    digits.select("writer=w2 class=1,3").reject()
    digits.classes.set("4", {}, create=True)
    assert digits.select("writer=w1,w2").missing_classes() == {"w1": ["4"], "w2": ["1", "3", "4"]}
    assert digits.select("writer=w2 class=0,1").missing_classes() == {"w2": ["1"]}


@pytest.mark.parametrize(
    ("query", "told"),
    [
        ("writer.age=20-30", "writer.age=20..30"),
        ("writer.age=24+", "writer.age=24.."),
        ("writer.country=Japan", "Nearest: japan"),
        ("writer.hand=sinister", "There is: left, right"),
        ("writer.hand=lefty", None),
        ("writer.age=80..90", None),
    ],
)
def test_a_detail_that_matches_nothing_is_a_warning_with_what_would(digits, query, told):
    digits.writers.set("w1", {"country": "japan"})
    assert [told in warning for warning in digits.select(query).warnings] == ([True] if told else [])


@pytest.mark.parametrize(("stored", "typed"), [("e\u0301", "\u00e9"), ("\u00e9", "e\u0301")])
def test_a_path_matches_in_either_normal_form_and_may_hold_spaces(corpus, stored, typed):
    digits_file(f"my caf{stored}/a b.dat", "w", "01")
    write(f"my caf{stored}/.the list.txt", "0\n")
    corpus.import_unipen(f"my caf{typed}")
    for query in (
        f"source=my caf{typed}/a b.dat class=0",
        f"class=@my caf{typed}/.the list.txt",
        f"source=*{typed}\\a* id=1",
    ):
        assert (len(chosen := corpus.select(query)), chosen.warnings) == (1, ())


def test_several_long_lists_of_values_fit_one_query(digits):
    write("many.txt", "".join(f"n{number}\n" for number in range(29_990)) + "w1\n0\nmain\n")
    assert len(digits.select("writer=@many.txt class=@many.txt session=@many.txt imported_label=@many.txt")) == 3


def test_the_longest_label_is_stored_and_found(digits):
    label = "".join(map(chr, random.Random(0).choices(range(0x4E00, 0x9FA0), k=2000)))
    digits.import_unipen(digits_file("a.dat", "w", "0", labels=[label]))
    assert len(digits.select(f"class={label}")) == 1


def test_a_repeated_option_is_used_or_named(digits, cli):
    rows = cli("stats", "--by", "writer.hand", "--by", "class", "--by", "writer", "--json").lines
    assert (len(rows), [rows[0][key] for key in ("writer.hand", "class", "writer", "samples")]) == (
        24,
        ["left", "0", "w1", 3],
    )
    assert "--by takes one value" in cli("split", "create", "s", "--by", "sample", "--by", "writer").err


def test_a_former_name_leads_to_the_present_one(digits):
    digits.writers.rename("w2", "bob")
    assert digits.select("writer!=w2").warnings == ("No writer matches 'w2'. It is called 'bob' now.",)


KEPT = "A release keeps the names that it was made with: in v1,"


@pytest.mark.parametrize(("field", "catalog"), [("writer", "writers"), ("class", "classes"), ("session", "sessions")])
def test_a_new_name_leads_to_the_one_in_a_release(digits, field, catalog):
    old = getattr(next(iter(digits.select())), "label" if field == "class" else field)
    digits.create_release("v1")
    getattr(digits, catalog).rename(old, "new")
    for value in ("new", "ne*"):
        (warning,) = digits.select(f"{field}={value} release=v1").warnings
        assert warning == f"No {field} matches '{value}'. {KEPT} 'new' is '{old}'."
    (warning,) = digits.select(f"{field}=new,b,c,d release=v1").warnings
    assert warning.endswith(f"{KEPT} 'new' is '{old}'.")
    (warning,) = digits.select(f"{field}=unknown release=v1").warnings
    assert KEPT not in warning


def test_a_merged_name_leads_to_all_its_names_in_a_release(digits):
    digits.create_release("v1")
    digits.classes.merge("1", "2")
    (merged,) = {sample.label for sample in digits.select("imported_label=1,2")}
    digits.classes.rename(merged, "new")
    assert digits.select("class=new release=v1").warnings == (f"No class matches 'new'. {KEPT} 'new' is '1' and '2'.",)


@pytest.mark.parametrize(("field", "catalog"), [("writer", "writers"), ("class", "classes"), ("session", "sessions")])
def test_a_name_that_has_passed_to_another_since_the_release_is_warned_of(digits, field, catalog):
    old = getattr(next(iter(digits.select())), "label" if field == "class" else field)
    digits.create_release("v1")
    getattr(digits, catalog).rename(old, "new")
    assert digits.select(f"{field}={old} release=v1").warnings == ()
    getattr(digits, catalog).set(old, {}, create=True)
    (warning,) = digits.select(f"{field}={old} release=v1").warnings
    assert f"in v1, '{old}' is the {field} that is now 'new', and not today's '{old}'." in warning
    digits.create_release("v2")
    assert "not today's" not in str(digits.select(f"{field}={old} release=v2").warnings)


def test_a_detail_that_is_newer_than_the_release_is_said_to_be_so(digits):
    digits.create_release("v1")
    digits.writers.set("w1", {"consent": "withdrawn"})
    with pytest.raises(inkdb.QueryError, match=r"The release v1 has no field 'writer\.consent'"):
        digits.select("release=v1 writer.consent!=withdrawn")
    with pytest.raises(inkdb.QueryError, match=r"There is no field 'writer\.shoe'"):
        digits.select("release=v1 writer.shoe=1")
