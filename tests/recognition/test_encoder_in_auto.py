"""Where `auto` takes the glyph encoder, and what it then stores."""

import json
import zipfile

import numpy as np
import pytest

import inkdb
from inkdb.imaging import encoder
from inkdb.imaging.frames import framed
from inkdb.recognition.classifiers.class_means import MeansAndRidge
from inkdb.recognition.own import AUTO, CNN


def parts_for(samples, classes, all_ink=False, **given):
    task = inkdb.Task(all_ink, samples, classes, 0)
    model = AUTO.build(task, AUTO.decided(task, AUTO.settle({"size": "off", **given})))
    return [part.name for part in model.parts]


def test_the_encoder_is_for_classes_with_few_samples_unless_it_is_set():
    assert parts_for(2000, 657) == ["glyph-encoder", "means-and-ridge"]
    assert parts_for(500, 10, all_ink=True) == ["ink-encoder", "pca", "kernel-ridge"]
    assert parts_for(7000, 10) == ["image-gradients", "pca", "kernel-ridge"]
    assert parts_for(900_000, 4000)[0] == "image-gradients"
    assert parts_for(7000, 10, encoder="on")[0] == "glyph-encoder"
    assert parts_for(2000, 657, encoder="off") == ["image-gradients", "flda", "kernel-ridge"]


def test_a_saved_model_names_the_encoders_version_and_a_later_one_is_refused(digits):
    digits.create_split("s", test_where="writer=w6")
    run = digits.train("s").run
    digits.save_model(run, "now.model")
    with zipfile.ZipFile("now.model") as saved, zipfile.ZipFile("later.model", "w") as later:
        facts = json.loads(saved.read("model.json"))
        features = facts["model"]["parts"][0]
        assert (features["part"], features["parameters"]["version"]) == ("ink-encoder", 1)
        features["parameters"]["version"] = 99
        for name in saved.namelist():
            later.writestr(name, json.dumps(facts) if name == "model.json" else saved.read(name))
    with pytest.raises(inkdb.InputError, match="version 99 of the glyph encoder"):
        inkdb.load_model("later.model")


def test_exported_features_do_not_depend_on_how_few_the_samples_are(digits):
    digits.export("libsvm", "few.libsvm")
    with open("few.libsvm") as file:
        width = int(file.readline().split()[-1].split(":")[0])
    assert width == inkdb.part("ink-directions").transform([next(digits.select().items())[1]]).shape[1]


def test_class_means_are_calibrated_with_many_classes_and_many_features():
    random = np.random.default_rng(0)
    y = np.arange(3000) % 150
    X = (random.normal(size=(150, 200))[y] + 2.6 * random.normal(size=(3000, 200))).astype(np.float32)
    model = MeansAndRidge(centres=300).fit(X[:1200], y[:1200], groups=np.arange(1200) // 150)
    accuracy = model.score(X[1200:], y[1200:])
    assert 0.6 < accuracy < 0.97
    assert model.predict_proba(X[1200:]).max(axis=1).mean() == pytest.approx(accuracy, abs=0.07)


def test_class_means_learn_from_one_sample_of_each_class():
    X = np.eye(6, dtype=np.float32)
    assert MeansAndRidge().fit(X, np.arange(6) + 3).predict(X).tolist() == [3, 4, 5, 6, 7, 8]


def test_cnn_starts_from_the_encoder_on_few_pictures_unless_a_width_is_set():
    def start(all_ink, **given):
        return CNN.decided(inkdb.Task(all_ink, 500, 10, 0), CNN.settle(given))["encoder"]

    assert start(False) == "on"
    assert start(False, width=32) == "off"
    assert start(True) == "off"


def test_the_network_that_cnn_starts_from_is_the_encoder(digits):
    torch = pytest.importorskip("torch")
    from inkdb.recognition.classifiers.networks import EncoderLayers

    some = digits.select().first(4)
    frames = framed([data for _, data in some.items()], encoder.FRAME, encoder.ASPECT, spread=encoder.SPREAD)
    embeddings = torch.nn.functional.normalize(EncoderLayers(1)(torch.tensor(frames[:, None] / 255)))
    assert embeddings.detach().numpy() == pytest.approx(some.embeddings(), abs=1e-3)


@pytest.mark.long
def test_cnn_trains_on_from_the_encoder_and_its_stored_model_predicts(digits):
    pytest.importorskip("torch")
    digits.create_split("s", test_where="writer=w6")
    report = digits.train("s", "cnn", parameters={"encoder": "on", "epochs": 1})
    assert report.accuracy > 0.9
    assert all(sample.prediction.labels[0] == sample.label for sample in digits.predict(report.run, "writer=w1"))
