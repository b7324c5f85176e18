"""Each part against values worked out by hand, or against an independent implementation."""

from collections import Counter

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import logsumexp
from scipy.stats import multivariate_normal
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import f1_score
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier, NearestCentroid
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from inkdb import Glyph, Ink, part
from inkdb.demo.writers import Hand
from inkdb.recognition.distortions import distortions
from inkdb.recognition.features.strokes import share_points, smoothed
from inkdb.recognition.features.structure import direction_runs
from inkdb.recognition.metrics import interval, macro_f1


def ink(*strokes):
    return Ink(
        ("X", "Y"), np.concatenate(strokes, dtype=float), tuple(map(len, strokes)), (True,) * len(strokes), "down"
    )


def blobs(classes=4, seed=0):
    random = np.random.default_rng(seed)
    y = np.arange(400) % classes
    X = (random.normal(size=(classes, 6))[y] + random.normal(size=(400, 6)) * np.arange(1, 7) / 3).astype(np.float32)
    return X[:300], y[:300], X[300:]


def test_smoothing_uses_the_papers_filter_and_keeps_the_ends():
    stroke = np.zeros((9, 2))
    stroke[4, 0], stroke[-1, 1] = 1, 7
    result = smoothed(stroke)
    assert result[4:9, 0] == pytest.approx([0.00665, 0.19423, 0.59826, 0.19423, 0.00665], abs=1e-5)
    assert result[[0, -1]] == pytest.approx(stroke[[0, -1]])


def test_points_are_shared_in_proportion():
    assert share_points(np.array([3.0, 1, 0]), 11).tolist() == [7, 3, 1]
    assert share_points(np.ones(9), 4).sum() == 4


def test_resampling_takes_its_shares_from_training_and_falls_back_to_the_sample():
    strokes = part("smooth-strokes")
    long_first = ink([(0, 0), (9, 0)], [(0, 3), (3, 3)])
    long_last = ink([(0, 0), (3, 0)], [(0, 3), (9, 3)])
    fitted = part("resample", points=10).fit(strokes.transform([long_first]))
    x, y = fitted.transform(strokes.transform([long_last]))[0].reshape(2, 10)
    assert y.tolist() == [-0.5] * 7 + [0.5] * 3
    assert x[7:] == pytest.approx([-0.5, 0, 0.5])
    x, y = fitted.transform(strokes.transform([ink([(4, 0), (4, 8)])]))[0].reshape(2, 10)
    assert (x, y) == (pytest.approx(0 * x), pytest.approx(np.linspace(-0.5, 0.5, 10)))


@pytest.mark.parametrize(("distance", "expected"), [("orthogonal", [3, 6]), ("modified", [5, np.hypot(6, 1)])])
def test_subspace_distances(distance, expected):
    model = part("subspace", dims=1, distance=distance)
    model.learn(np.array([[1, 0], [2, 0], [0, 1], [0, 2]], np.float32), np.array([0, 0, 1, 1]))
    assert -model.scores(np.array([[6, 3]], np.float32))[0] == pytest.approx(expected)


def test_clusters_give_each_style_its_own_subspace():
    X = np.array([[5, 0, 0], [5.1, 0, 0], [0, 5, 0], [0, 5.1, 0], [0, 0, 1], [0, 0, 2]], np.float32)
    model = part("subspace", dims=1, clusters=2)
    model.learn(X, np.array([0, 0, 0, 0, 1, 1]))
    assert model.scores(X[:4])[:, 0] == pytest.approx([0] * 4, abs=0.01)


def test_hooks_are_dropped():
    assert direction_runs(np.array([(1, 1), (0, 0), (0, 50), (0, 100), (60, 100.0)]), 3) == [2, 0]


def test_the_structure_of_an_l():
    vector = part("structure").transform([ink([(0, 0), (0, 30), (0, 60), (0, 90), (30, 90), (60, 90)])])[0]
    assert vector[:5].tolist() == [1, 1, 0, 1, 0]
    assert vector[5] == pytest.approx(np.log(63.245 / 93.245), abs=1e-3)
    assert vector[6:12] == pytest.approx([0.2, 0, 0.2, 0, 0.4, 0.2])
    assert np.flatnonzero(vector[12:]).tolist() == [0, 6 + 2, 14 + 5, 14 + 6 + 0]


def test_the_pen_up_term_is_against_every_class():
    fitted = part("pen-up").fit(np.array([[1.0], [2], [4]]), np.array([5, 5, 9]))
    assert fitted.transform(np.array([[2.0]]))[0] == pytest.approx([2, np.exp(-0.5), np.exp(-2)])


def state_space(crop):
    return part("state-space").transform([Glyph(None, np.asarray(crop, np.uint8))])[0]


def test_grey_pairs_wrap_at_row_ends_and_at_the_last_pixel():
    counts = state_space([[0, 16], [255, 255]]).reshape(16, 16)
    assert {tuple(pair) for pair in np.argwhere(counts == 0.25).tolist()} == {(0, 1), (1, 15), (15, 15), (15, 0)}


def test_mirrored_samples_score_about_the_same():
    from inkdb.imaging.draw import draw_ink

    hands = [Hand(np.random.default_rng(seed)) for seed in range(60)]
    crops = [255 - draw_ink(ink(*hand.write(label))) for hand in hands for label in "1780"]
    y = np.arange(len(crops)) % 4
    model = make_pipeline(part("pca", dims=11), part("gaussians", bayes=True))
    model.fit(np.array([state_space(crop) for crop in crops[:160]]), y[:160])
    plain, mirrored = (
        model.score(np.array([state_space(c[:, ::way]) for c in crops[160:]]), y[160:]) for way in (1, -1)
    )
    assert plain > 0.6
    assert mirrored == pytest.approx(plain, abs=0.1)


def test_principal_axes_agree_with_scikit_learn():
    X, _, new = blobs()
    assert np.abs(part("pca", dims=3).fit(X).transform(new)) == pytest.approx(
        np.abs(PCA(3).fit(X).transform(new)), abs=1e-3
    )


def test_fishers_axes_agree_with_scikit_learn():
    X, y, new = blobs()
    ours, theirs = (
        part("flda", dims=9, shrinkage=0).fit(X, y).transform(new),
        LinearDiscriminantAnalysis().fit(X, y).transform(new),
    )
    assert ours.shape == (100, 3)
    assert np.abs(np.corrcoef(ours.T, theirs.T).diagonal(3)) == pytest.approx([1] * 3, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "reference"), [("nearest", KNeighborsClassifier(1)), ("nearest-mean", NearestCentroid())]
)
def test_nearest_rules_agree_with_scikit_learn(name, reference):
    X, y, new = blobs()
    assert (part(name).fit(X, y).predict(new) == reference.fit(X, y).predict(new)).all()


def test_the_gaussian_rules_agree_with_scipy():
    X, y, new = blobs()
    own = [(X[y == k].mean(axis=0), np.cov(X[y == k].T)) for k in range(4)]
    densities = np.stack([multivariate_normal(*both).logpdf(new) for both in own], axis=1) + 3 * np.log(2 * np.pi)
    distances = np.hstack([cdist(new, mean[None], "mahalanobis", VI=np.linalg.inv(cov)) for mean, cov in own])
    assert part("gaussians", bayes=True, shrinkage=0).fit(X, y).scores(new) == pytest.approx(densities, abs=1e-3)
    assert part("gaussians", shrinkage=0).fit(X, y).scores(new) == pytest.approx(-distances, abs=1e-3)


@pytest.mark.parametrize("width", [1.0, 0.02])
def test_the_probabilistic_network_is_a_kernel_sum_even_where_kernels_underflow(width):
    X, y, new = blobs()
    logs = -cdist(new, X, "sqeuclidean") / (2 * width**2)
    expected = np.stack([logsumexp(logs[:, y == k], axis=1) - np.log(75) for k in range(4)], axis=1)
    assert part("pnn", width=width).fit(X, y).scores(new) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("classes", [2, 5])
def test_the_stored_svm_has_libsvms_margins(classes):
    X, y, new = blobs(classes)
    margins = SVC(C=1, gamma=0.1, decision_function_shape="ovo").fit(X, y).decision_function(new)
    first = -margins if classes == 2 else margins[:, : classes - 1].min(axis=1)
    assert part("svm", C=1, gamma=0.1).fit(X, y).scores(new)[:, 0] == pytest.approx(first, abs=1e-3)


@pytest.mark.parametrize("activation", ["relu", "logistic"])
def test_the_network_learns_exclusive_or(activation):
    X = np.random.default_rng(0).uniform(-3, 3, (400, 2))
    y = (X.prod(axis=1) > 0).astype(int)
    assert part("mlp", hidden=[20, 10], activation=activation).fit(X, y).score(X, y) > 0.9


def test_parts_work_inside_scikit_learn():
    inks = [ink(*Hand(np.random.default_rng(seed)).write(label)) for seed in range(9) for label in "012"]
    pipeline = make_pipeline(part("smooth-strokes"), part("resample"), part("pca", dims=5), part("nearest"))
    assert cross_val_score(pipeline, inks, list("012") * 9, cv=3).mean() == 1


def test_a_distortion_depends_only_on_its_own_sample():
    assert (distortions(np.array([7]), 1, 0) == distortions(np.arange(9), 1, 0)[7]).all()
    assert (
        len({distortions(np.array([i]), copy, seed).tobytes() for i in (1, 2) for copy in (0, 1) for seed in (0, 1)})
        == 8
    )


def test_macro_f1_agrees_with_scikit_learn():
    labels, predicted = list("aaabbbcc"), list("aabbbxca")
    assert macro_f1(Counter(zip(labels, predicted, strict=True))) == pytest.approx(
        f1_score(labels, predicted, labels=list("abc"), average="macro")
    )


def test_the_interval_widens_when_errors_belong_to_writers():
    hits = [1] * 800 + [0] * 200
    assert interval(hits, range(1000)) == pytest.approx((0.8 - 0.0248, 0.8 + 0.0248), abs=0.003)
    assert interval(hits, [i // 100 for i in range(1000)]) == pytest.approx((0.5, 1), abs=0.11)


def test_a_dot_gets_one_point():
    traces = part("smooth-strokes").transform([ink([(0, 4), (0, 9)], [(0, 0)])])
    assert part("resample", points=4).fit(traces).transform(traces)[0, 4:] == pytest.approx(
        [-1 / 18, 4 / 18, 0.5, -0.5]
    )
