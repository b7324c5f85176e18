import numpy as np
import pytest
from builders import digits_file

import inkdb
from inkdb.corpus.runs.save import load_model
from inkdb.experiments.file_rows import FileRows
from inkdb.recognition.model import Model


@pytest.fixture
def trained(digits):
    """Sample 75 is a 2 that was labelled 1."""
    digits.import_unipen(digits_file("t.dat", "t", "01230123", labels="01130123", seed=40))
    digits.create_split("s", test_where="writer=t", val=0.15)
    digits.train("s", name="r")
    return digits


def test_a_wrong_label_is_the_one_error(trained):
    report = trained.report("r")
    assert (report.accuracy, report.tested, report.validation.tested) == (7 / 8, 8, 12)
    assert report.confusions == [inkdb.Confusion("1", "2", 1)]
    (mistake,) = trained.errors("r")
    assert (mistake.id, mistake.prediction.labels[0]) == (75, "2")
    assert sorted(mistake.prediction.labels) == ["0", "1", "2", "3"]
    assert sum(mistake.prediction.confidences) == pytest.approx(1)
    assert trained.select("split=s/test run=r wrong=yes predicted=2 confidence=0.5..").ids().tolist() == [75]
    assert len(trained.select("wrong=no split=s/test")) == 7


def test_a_run_records_the_values_that_its_recipe_chose(trained):
    assert trained.runs()[0].parameters == {
        "dims": 160,
        "centres": 120,
        "gamma": 1.0,
        "ridge": 0.03,
        "copies": 0,
        "size": "auto",
        "encoder": "on",
    }


def test_a_corrected_sample_leaves_the_errors_and_the_report_says_so(trained):
    trained.select("id=75").relabel("2")
    trained.select("id=73").reject()
    report = trained.report("r")
    assert len(trained.errors("r")) == 0
    assert (report.accuracy, report.tested, report.relabelled, report.dropped) == (1, 7, 1, 1)
    assert report.as_trained == inkdb.Score(7 / 8, 8, 1)


def test_predictions_follow_a_merge_and_a_rename(trained):
    trained.classes.merge("2", "1")
    trained.classes.rename("1", "one")
    assert (len(trained.errors("r")), trained.report("r").accuracy) == (0, 1)
    assert len(trained.select("split=s/test predicted=one")) == 4


def test_training_takes_present_labels_and_skips_what_is_not_ok(trained):
    trained.select("id=75").relabel("2")
    trained.select("id=1,2,73").reject()
    report = trained.train("s")
    assert (report.run, report.accuracy, report.tested, report.skipped) == ("auto-1", 1, 7, 3)


def test_the_stored_model_predicts_what_was_stored(trained):
    with trained._database.read() as connection:
        stored, labels = load_model(connection, "r")
    model = Model.put_together(stored.description, stored.arrays)
    samples, inks = zip(*trained.select("writer=t", run="r").items(), strict=True)
    outputs, confidences = model.best(model.features.transform(inks), 5)
    assert [tuple(labels[i] for i in row) for row in outputs] == [s.prediction.labels for s in samples]
    assert np.allclose(confidences, [s.prediction.confidences for s in samples], atol=1e-4)


def test_a_test_class_that_training_never_saw_counts_as_wrong(digits):
    digits.create_split("s", test_where="class=3 or writer=w1")
    assert digits.train("s").by_class["3"] == inkdb.Score(0, 18, 18)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"split": "x"}, "no split 'x'"),
        ({"model": "atuo"}, "Nearest: auto"),
        ({"parameters": {"sides": 1}}, "It has: dims"),
        ({"parameters": {"dims": "many"}}, "whole number"),
        ({"name": "r"}, "already a run"),
    ],
)
def test_a_run_that_cannot_work_is_refused(trained, options, message):
    with pytest.raises(inkdb.InkdbError, match=message):
        trained.train(**{"split": "s", **options})
    assert [run.name for run in trained.runs()] == ["r"]


def test_a_split_with_runs_is_kept(trained):
    with pytest.raises(inkdb.ConflictError, match="runs were made"):
        trained.delete_split("s")


@pytest.mark.parametrize("model", ["auto", "flda-pnn"])
def test_features_in_a_file_and_from_workers_give_the_same_run(digits, monkeypatch, model):
    digits.create_split("s")
    parameters = {"encoder": "off"} if model == "auto" else {}
    digits.train("s", model, name="a", parameters=parameters)
    monkeypatch.setattr("inkdb.experiments.vectors.MOST_IN_MEMORY", 0)
    monkeypatch.setattr("inkdb.experiments.vectors.WORTH_WORKERS", 0 if model == "auto" and digits.path else 1000)
    digits.train("s", model, name="rounded", jobs=2, parameters=parameters)
    monkeypatch.setattr("inkdb.experiments.vectors.MOST_IN_MEMORY", 1 << 30)
    digits.train("s", model, name="b", jobs=2, parameters=parameters)
    first, second, from_file = (
        [one.prediction for one in digits.select(f"run={run}")] for run in ("a", "b", "rounded")
    )
    assert first == second
    assert first != from_file
    for exact, rounded in zip(first, from_file, strict=True):
        assert rounded.labels[0] == exact.labels[0]
        assert rounded.confidences == pytest.approx(exact.confidences, abs=2e-3)


def test_features_of_any_size_come_back_from_their_file_in_any_order():
    random = np.random.default_rng(0)
    values = (random.random((40, 4)) * [1e-9, 1, 1e9, 0]).astype(np.float32)
    values[20:] *= 1000
    rows = FileRows.empty(40, values)
    order = random.permutation(40)
    with rows.file:
        rows[20:40] = values[20:]
        rows[0:20] = values[:20]
        errors = np.abs(np.asarray(rows[order]) - values[order])
        assert rows.file.seek(0, 2) == values.size
    ranges = np.repeat([np.ptp(values[:20], axis=0), np.ptp(values[20:], axis=0)], 20, axis=0)
    assert (errors <= 0.002 * ranges[order]).all()


@pytest.mark.file_only
def test_the_encoder_in_workers_differs_only_by_rounding(digits, monkeypatch):
    """OpenCV sums in another order with another number of threads."""
    digits.create_split("s")
    digits.train("s", name="a")
    monkeypatch.setattr("inkdb.experiments.vectors.WORTH_WORKERS", 0)
    digits.train("s", name="b", jobs=2)
    for first, second in zip(digits.select("run=a"), digits.select("run=b"), strict=True):
        assert first.prediction.labels[0] == second.prediction.labels[0]
        assert first.prediction.confidences == pytest.approx(second.prediction.confidences, abs=1e-3)


def test_predictions_that_are_not_stored_come_with_the_ink_too(trained):
    predicted = trained.predict("r", "split=s/train")
    assert all(sample.prediction for sample in predicted)
    assert [sample for sample, _ in predicted.items()] == list(predicted)
