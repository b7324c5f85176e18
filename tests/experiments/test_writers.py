"""What a model makes of knowing the writer: size and place, and adapting."""

import numpy as np
import pytest
from builders import digits_file, dump, here

import inkdb
from inkdb.recognition.boxes import places_on_page
from inkdb.recognition.metrics import interval

SHAPES, LABELS, SIZES = "00223456", "oOzZ3456", [0.5, 1, 0.5, 1, 1, 1, 0.6, 1]


def add(corpus, name, seed, *, unit=1.0, order=None, sizes=SIZES, session="main"):
    order = order or list(range(8)) * 4
    own = [unit * sizes[at] for at in order]
    path = digits_file(
        f"{name}-{session}.dat",
        name,
        [SHAPES[at] for at in order],
        labels=[LABELS[at] for at in order],
        seed=seed,
        sizes=own,
    )
    corpus.import_unipen(path, session=session)


def add_cases(corpus):
    for n in range(12):
        add(corpus, f"w{n}", n, unit=0.6 + n / 6)
    corpus.create_split("s", test_where="writer=w0,w11")
    corpus.train("s", name="r", parameters={"copies": 0, "encoder": "off"})
    corpus.train("s", name="plain", parameters={"copies": 0, "encoder": "off", "size": "off"})


@pytest.fixture
def cases(corpus, filled):
    """Writers of many sizes, whose o and O, and z and Z, differ in size alone."""
    return filled(corpus, add_cases)


def guesses(corpus, run, query, **options):
    return [sample.prediction.labels[0] for sample in corpus.predict(run, query, **options)]


def test_size_tells_look_alikes_apart_also_on_another_device_and_for_one_sample(cases):
    assert (cases.report("r").accuracy, cases.report("r").size_and_place) == (1, True)
    assert cases.report("plain").accuracy < 0.9
    add(cases, "w0", 20, unit=30, session="later")
    assert guesses(cases, "r", "session=later position=1") == ["O"]
    assert guesses(cases, "r", "session=later") == list(LABELS * 4)


def test_size_is_read_beside_the_encoder_too(cases):
    report = cases.train("s", parameters={"encoder": "on"})
    assert report.size_and_place
    assert report.accuracy == 1


def test_a_writer_of_large_letters_only_is_not_taken_for_one_of_middling_ones(cases):
    add(cases, "x", 20, order=[1, 3, 4, 5, 7] * 4)
    assert guesses(cases, "r", "writer=x") == list("OZ346" * 4)


@pytest.mark.parametrize("odd", [{"order": [1] * 30}, {"order": [0, 1, 2, 3]}, {"sizes": [1] * 8}])
def test_sizes_that_say_nothing_are_not_used(cases, odd):
    add(cases, "x", 20, **odd)
    assert guesses(cases, "r", "writer=x") == guesses(cases, "plain", "writer=x")


def test_sizes_that_do_not_help_in_training_are_left_out_of_the_model(digits):
    digits.create_split("s", test_where="writer=w1")
    assert not digits.train("s").size_and_place


def test_a_row_of_low_marks_is_low_on_a_skewed_and_turned_page():
    rows, columns = np.divmod(np.arange(80), 10)
    middles = np.column_stack([60.0 * columns, 60 * rows + 2 * columns + 15 * (rows == 3)])
    for page in (middles, -middles, middles[:, ::-1]):
        places = places_on_page(page, rows, 40)
        assert places[rows == 3].min() > places[rows != 3].max() + 8


def test_adapting_learns_a_habit_from_the_others_and_never_from_the_sample_itself(cases, cli):
    cases.import_unipen(digits_file("x.dat", "x", "5555" + "4446", labels="3333" + "444z", seed=30))
    cases.import_unipen(digits_file("copy.dat", "x", "5555" + "4446", labels="3333" + "444Z", seed=30), session="copy")
    assert guesses(cases, "plain", "writer=x session!=copy") == list("55554446")
    assert guesses(cases, "plain", "writer=x session!=copy", adapt=True) == list("33334446")
    assert len(cases.select("writer=x run=plain predicted=3")) == 4
    assert cases.report("plain", "writer=x session!=copy", adapt=True).wrong == 1


def test_adapting_learns_a_habit_beside_the_encoder_too(cases):
    cases.train("s", name="encoded", parameters={"copies": 0, "encoder": "on", "size": "off"})
    cases.import_unipen(digits_file("x.dat", "x", "5555" + "4446", labels="3333" + "4446", seed=30))
    assert guesses(cases, "encoded", "writer=x") == list("55554446")
    assert guesses(cases, "encoded", "writer=x", adapt=True) == list("33334446")


def test_adapting_leaves_the_runs_report_and_says_so(cases, cli):
    before = dump(here())
    done = cli("predict", "plain", "split=s/test", "--adapt", "--json")
    assert (len(done.lines), "not stored" in done.err, dump(here())) == (64, True, before)


def test_the_samples_that_adapt_are_not_scored_and_the_report_says_so(cases, cli):
    found = cli("train", "s", "--adapt", "1", "--name", "a", "--set", "copies=0", "--json").json
    assert (found["tested"], found["adapt"], found["adapted"], len(cases.select("run=a"))) == (48, 1, 16, 48)
    assert all("dapted to" in cli(*words).out for words in (["report", "a"], ["runs"], ["compare", "r", "a"]))
    assert "nothing to score" in cli("train", "s", "--adapt", "4").err


def test_a_stored_model_is_scored_on_another_query_without_what_it_trained_on(cases, cli):
    add(cases, "w3", 40, session="later")
    cases.select("session=later position=4").relabel("new")
    before, found = dump(here()), cases.report("r", "writer=w3", html="later.html")
    assert (found.tested, found.wrong, found.query, dump(here())) == (32, 1, "writer=w3", before)
    assert all(any(told in note for note in found.notes) for told in ("32 samples that", "by w3", "(new)", "too few"))
    assert "trained on" in cli("report", "r", "split=s/train").err


def test_runs_are_listed_against_the_same_labels(cases, cli):
    cases.select("id=5").relabel("4")
    first = cli("runs", "--json").lines[0]
    assert (first["accuracy"], first["accuracy_now"]) == (1, 63 / 64)
    assert "labels have changed" in cli("runs").out


def test_predict_summarises_and_lists_a_few(cases, cli):
    out = cli("predict", "r", "writer=w1,w2", "--limit", "3").out
    assert "Predicted 64 samples; the list has 3" in out
    assert len(cases.select("writer=w1,w2 run=r")) == 64


def test_an_interval_has_width_however_alike_the_writers_score():
    assert interval([1] * 6, "aaabbb") == pytest.approx((0.610, 1), abs=1e-3)
    low, high = interval([0] * 6, "aaabbb", paired=True)
    assert low == -high < 0


def test_flda_keeps_as_many_directions_as_it_is_asked_for_or_says_why_not():
    (recipe,) = (one for one in inkdb.models() if one.name == "flda-pnn")
    task = inkdb.Task(False, 5000, 842, 0)
    assert recipe.build(task, recipe.settle({"dims": 841})).projections[0].dims == 841
    assert "reduce" in recipe.notes(task, recipe.settle({"dims": 200, "reduce": 150}))[0]


def test_the_network_names_a_missing_device_and_keeps_channels_first_on_apples(cases):
    torch = pytest.importorskip("torch")
    from inkdb.recognition.classifiers.networks import memory_format

    assert memory_format(torch.device("mps")) == torch.contiguous_format
    lacking = "cuda" if torch.backends.mps.is_available() else "mps"
    with pytest.raises(inkdb.UsageError, match=f"no {lacking} device"):
        cases.train("s", "cnn", parameters={"device": lacking})


def test_one_example_of_a_look_alike_does_not_turn_its_partner(cases):
    add(cases, "x", 20, order=list(range(8)))
    assert guesses(cases, "plain", "writer=x", adapt=True) == guesses(cases, "plain", "writer=x")


def test_a_scaled_copy_does_not_give_its_label_away(cases):
    for name, unit in (("x", 1), ("copy", 2)):
        cases.import_unipen(digits_file(f"{name}.dat", "x", "3456" * 2, labels="45636345", seed=9, sizes=[unit] * 8))
    assert cases.report("plain", "writer=x", adapt=True).wrong == 16


def test_the_report_says_when_a_merge_of_writers_joins_the_sides(cases):
    cases.writers.merge("w11", "w5")
    assert any("both sides of the split: w5" in note for note in cases.report("r").notes)


def test_a_saved_model_takes_files_for_one_writers_only_if_the_user_says_so(cases):
    def stored(selection):
        return [(s.prediction.labels, pytest.approx(s.prediction.confidences, abs=1e-4)) for s in selection]

    def read(path, **options):
        return [(one.labels, one.confidences) for one in inkdb.load_model("r.model").read_all(path, **options)]

    cases.save_model("r", "r.model")
    for n in range(24):
        digits_file(f"new/{n}.dat", None, SHAPES[n % 8], labels=LABELS[n % 8], seed=99, sizes=[SIZES[n % 8]])
    together, apart = read("new", one_writer=True), read("new")
    assert "".join(labels[0] for labels, _ in together) == LABELS * 3
    assert together != apart
    cases.import_unipen("new", session="new")
    assert apart == stored(cases.predict("r", "session=new"))
    cases.import_unipen("new", session="new", writer="asha", update=True)
    assert together == stored(cases.predict("r", "session=new"))
    assert read("w11-main.dat") == stored(cases.select("run=r writer=w11"))
