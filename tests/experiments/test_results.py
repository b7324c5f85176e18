"""Results for a paper: groups, seeds, curves, tables and figures."""

import json
import statistics
from pathlib import Path

import numpy as np
import pytest
from builders import digits_file, write

import inkdb
from inkdb.experiments.agreement import agreement


@pytest.fixture
def guessed(digits):
    """The run `r`, which is wrong about three samples of w1, who is left-handed."""
    everything = digits.select()
    labels = everything.labels()
    labels[:3] = "3"
    digits.add_run("r", everything.ids(), labels)
    return digits


def test_a_query_is_scored_by_the_predictions_of_all_folds(digits):
    digits.create_split("folds", folds=3)
    digits.train("folds", "pca-nearest", name="bare")
    digits.train("folds", "pca-nearest", name="kept", keep_models=True)
    digits.import_unipen(digits_file("new.dat", "new", "01", seed=9))
    bare, kept, one = (
        digits.report(*own, fold=fold)
        for *own, fold in (("bare", "class=0,1", None), ("kept", "class=0,1", None), ("kept", "class=0,1", 1))
    )
    assert (bare.tested, kept.tested, one.tested) == (36, 38, 14)
    assert "2 samples for which the run has no prediction" in bare.notes[0]
    assert "The model of fold 0 read 2 samples." in kept.notes
    assert one.trained == 48


def test_groups_have_their_own_accuracy_and_interval(guessed):
    left, right = guessed.report("r", by="writer.hand").groups
    assert (left.value, left.tested, left.wrong, left.writers) == ("left", 24, 3, 2)
    assert left.interval == guessed.report("r", "writer.hand=left").interval
    assert (right.value, right.accuracy) == ("right", 1)
    guessed.select("id=1,4").tag("odd")
    assert [(g.value, g.tested, g.wrong) for g in guessed.report("r", by="tag").groups] == [
        ("odd", 2, 1),
        (None, 70, 2),
    ]


@pytest.mark.parametrize("query", ["", "writer=w1"])
def test_the_list_of_runs_has_the_reports_figures(guessed, query):
    guessed.import_unipen(digits_file("nameless.dat", None, "012", seed=9))
    chosen = guessed.select(f"{query} or id=73..75" if query else "")
    report = guessed.add_run("second", chosen.ids(), np.roll(chosen.labels(), 0 if query else 4))
    guessed.classes.merge("1", "2")
    run, report = guessed.runs()[1], guessed.report(report.run)
    assert (run.accuracy_now, run.interval, run.macro_f1) == (report.accuracy, report.interval, report.macro_f1)


def test_several_recipes_and_seeds(digits, cli):
    digits.create_split("s", test_where="writer=w5,w6")
    line = "train s --model pca-mlp,nearest --seed 1,2 --set dims=1 --name x --json"
    reports = cli(*line.split()).lines
    assert [one["run"] for one in reports] == [
        f"x.{model}.seed-{n}" for model in ("pca-mlp", "nearest") for n in (1, 2)
    ]
    own = [one["accuracy"] for one in reports[:2]]
    assert digits.runs()[0].over_seeds == inkdb.Spread(2, statistics.fmean(own), statistics.stdev(own))
    assert "over 2 seeds" in cli("runs").out
    assert cli("train", "s", "--model", "nearest,nope").status == 2
    assert len(digits.runs()) == 4


def test_a_learning_curve_keeps_its_test_part(digits):
    digits.create_split("s", test_where="writer=w5,w6")
    reports = digits.sweep("s", "pca-nearest", curve={"writers": [4, 1]}, name="c")
    reports += digits.sweep("s", "pca-nearest", curve={"per_class": [2]})
    assert [(one.trained, one.tested, one.skipped) for one in reports] == [(12, 24, 0), (48, 24, 0), (8, 24, 0)]
    assert digits.report("c.writers-1", "split=s/train").tested == 36
    with pytest.raises(inkdb.UsageError, match="at most 4 writers"):
        digits.sweep("s", curve={"writers": [1, 5]})
    assert len(digits.runs()) == 3


def test_a_recipe_object_trains_and_predicts(digits):
    recipe = inkdb.Recipe("mine", "", "", lambda *_: inkdb.Model(inkdb.part("pixels"), (), inkdb.part("nearest")), {})
    digits.create_split("s", test_where="writer=w6")
    assert digits.train("s", recipe).run == "mine-1"
    assert [sample.prediction.labels[0] for sample in digits.predict("mine-1", "id=1,2")] == ["0", "1"]
    with pytest.raises(inkdb.UsageError, match="add_run"):
        digits.train("s", object())


def test_tables_escape_their_labels(guessed, cli):
    for old, new in zip("0123", ("=a|b", "[_%&", "\\--", "<அ>"), strict=True):
        guessed.classes.rename(old, new)
    csv, markdown, latex = (
        cli("report", "r", "--by", "class", "--format", f).out for f in ("csv", "markdown", "latex")
    )
    assert csv.splitlines()[2].startswith("'=a|b,6,18,1,0.944")
    assert "| =a&#124;b | 6 | 18 | 1 | 94.44% |" in markdown
    assert r"{[\_\%\&} & 6 & 18 & 1 & 94.44\% &" in latex
    assert r"\textbackslash{}-{}- &" in latex
    assert cli("runs", "--format", "csv").out.splitlines()[1].startswith("r,loaded,,72,0.958")


@pytest.mark.parametrize(("suffix", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF"), ("png", b"\x89PNG")])
def test_figures_are_written_and_replace_nothing(guessed, cli, suffix, start):
    guessed.classes.rename("0", "$கி")
    for kind in ("confusion", "writers"):
        assert cli("figure", kind, f"{kind}.{suffix}", "r").status == 0
        assert Path(f"{kind}.{suffix}").read_bytes().startswith(start)
    assert "--force" in cli("figure", "writers", f"writers.{suffix}", "r").err


def test_figures_show_the_reports_numbers(guessed):
    counts = {(text.get_position(), text.get_text()) for text in guessed.figure("confusion", "r").axes[0].texts}
    assert counts == {((3, 3), "18"), *(((n, n), "17") for n in range(3)), *(((3, n), "1") for n in range(3))}
    assert list(guessed.figure("writers", "r").axes[0].lines[0].get_xdata()) == [75, *[100] * 5]
    guessed.create_split("s", test_where="writer=w5,w6")
    reports = guessed.sweep("s", "pca-nearest", {"dims": [1, 9]}, name="paper")
    (line,) = guessed.figure("curve", "paper").axes[0].lines
    assert line.get_xydata().tolist() == [[1, 100 * reports[0].accuracy], [9, 100 * reports[1].accuracy]]


def test_rare_classes_do_not_shrink_the_test_part(corpus):
    rows = (
        {"label": label, "writer": f"w{n}", "strokes": [[[0, 0], [n, at]]]}
        for n in range(30)
        for at, label in enumerate([*"abcdefgh", f"r{n}", f"s{n}"])
    )
    corpus.import_points(write("a.jsonl", "\n".join(map(json.dumps, rows))))
    corpus.create_split("s", test=0.2)
    assert corpus.select("split=s/test").stats().writers in (5, 6)
    assert "50% of the samples, not the 10%" in corpus.create_split("two", "writer=w1,w2", test=0.1).warnings[0]


def test_agreement_by_class_and_with_one_common_answer():
    pairs = [("a", "a")] * 98 + [("a", "o"), ("o", "a")]
    found = agreement(
        [[inkdb.Vote(n, str(at), label, None, 0) for at, label in enumerate(own)] for n, own in enumerate(pairs)]
    )
    assert found.by_class == (inkdb.ClassAgreement("o", 2, 0), inkdb.ClassAgreement("a", 198, 196 / 198))
    assert found.ac1 == pytest.approx((0.98 - 2 * 0.99 * 0.01) / (1 - 2 * 0.99 * 0.01))
    assert "One label has 99% of the votes" in found.notes[0]
