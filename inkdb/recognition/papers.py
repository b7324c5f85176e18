"""The recipes of five papers. `docs/recipes.md` says how each is read where its paper is silent.

A `Parameter` takes its default, its meaning, and then its least and greatest value. An `automatic` one is None in
`values` unless the user sets it. A classifier that is given 0 for it chooses its own.
"""

from collections.abc import Callable, Mapping
from typing import Any

from inkdb.recognition.classifiers.gaussians import Gaussians, NearestMean
from inkdb.recognition.classifiers.neighbours import Nearest, ProbabilisticNetwork
from inkdb.recognition.classifiers.perceptron import Perceptron
from inkdb.recognition.classifiers.subspace import Subspace
from inkdb.recognition.classifiers.svm import SupportVectors
from inkdb.recognition.features.pixels import Pixels, StateSpace
from inkdb.recognition.features.strokes import Resample, SmoothStrokes
from inkdb.recognition.features.structure import PenUp, Structure
from inkdb.recognition.model import Model
from inkdb.recognition.parts import Classifier
from inkdb.recognition.projections import FisherAxes, PrincipalAxes, Standardize
from inkdb.recognition.recipes import Parameter, Recipe, Task

DEEPU = "Deepu, Sriganesh and Ramakrishnan: Principal Component Analysis for Online Handwritten Character Recognition"
VERMA = "Verma, Lu, Ghosh and Ghosh: A Feature Extraction Technique for Online Handwriting Recognition"
LAJISH = "Lajish, Sita and Kopparapu: Handwritten Character Recognition Using PCA of State Space Point Distribution"
SHETH = (
    "Sheth, Chauhan, Goyani and Mehta: PCA Based Handwritten Character Recognition System Using SVM & Neural Network"
)
KRISHNA = "Krishna Murthy, Naveena and Manjunath: An Analysis of Subspace Methods for Large South Indian Datasets"

Values = Mapping[str, Any]
_POINTS = {"points": Parameter(60, "points that each trace is resampled to", 2, 1000)}
LEAST_REDUCED = 150  # principal components that are taken before Fisher's directions
_DIMS = {"dims": Parameter(50, "principal components")}
_WIDTH = {
    "width": Parameter(1.0, "the kernel's σ; by default chosen on held-out training writers", 1e-6, automatic=True)
}


def _network(hidden: int) -> dict[str, Parameter]:
    """The parameters of a recipe that ends in a perceptron, with `hidden` units by default."""
    return {
        "hidden": Parameter((hidden,), "units in each hidden layer, as in 100x50", 1, 10_000),
        "activation": Parameter("relu", "of the hidden units", choices=("relu", "logistic")),
        "epochs": Parameter(60, "passes over the training part; a small one gets more"),
    }


def _perceptron(task: Task, values: Values) -> Perceptron:
    return Perceptron(values["hidden"], values["activation"], values["epochs"], seed=task.seed)


def _subspace(task: Task, values: Values) -> Model:
    classifier = Subspace(values["dims"], values["clusters"], values["distance"], task.seed)
    return Model(SmoothStrokes(), (Resample(values["points"]),), classifier)


def _flda(task: Task, values: Values) -> Model:
    """Build the unfitted model of `flda-pnn`. By default, PCA keeps at least as many axes as Fisher's will have."""
    directions = min(values["dims"], task.classes - 1)
    reduce = values["reduce"] or max(LEAST_REDUCED, directions)
    projections = PrincipalAxes(reduce), FisherAxes(values["dims"], values["shrinkage"])
    return Model(Pixels(), projections, ProbabilisticNetwork(values["width"] or 0, task.seed))


def _flda_notes(task: Task, values: Values) -> list[str]:
    """A note for the run's report, if fewer directions could be found than `dims` asks for."""
    limits = {"one less than the classes": task.classes - 1, "the value of reduce": values["reduce"] or values["dims"]}
    cause = min(limits, key=limits.__getitem__)
    if values["dims"] <= limits[cause]:
        return []
    return [f"dims={values['dims']} was cut to {limits[cause]}, {cause}."]


def _state_space(name: str, rule: str, classifier: Callable[[Values], Classifier], *, regularised: bool) -> Recipe:
    """A recipe on the `StateSpace` features. `rule` describes its classifier, and `regularised` adds `shrinkage`."""
    parameters = {"dims": Parameter(11, "principal components")}
    if regularised:
        parameters["shrinkage"] = Parameter(0.01, "share of the overall variance mixed into each covariance", 0, 1)
    return Recipe(
        f"sspd-{name}",
        f"Pairs of neighbouring grey levels, PCA, then {rule}. Weak beyond five classes, and on 1-bit scans.",
        LAJISH,
        lambda task, values: Model(StateSpace(), (PrincipalAxes(values["dims"]),), classifier(values)),
        parameters,
    )


PAPERS = (
    Recipe(
        "subspace",
        "The distance from a resampled trace to each class's principal subspace.",
        DEEPU,
        _subspace,
        {
            **_POINTS,
            "dims": Parameter(15, "eigenvectors for each class"),
            "clusters": Parameter(1, "k-means clusters that each class is split into first"),
            "distance": Parameter(
                "orthogonal", "modified also counts leaving the class's box", choices=("orthogonal", "modified")
            ),
        },
        needs_ink=True,
    ),
    Recipe(
        "nearest",
        "The nearest neighbour among resampled traces.",
        DEEPU,
        lambda task, values: Model(SmoothStrokes(), (Resample(values["points"]),), Nearest()),
        _POINTS,
        needs_ink=True,
    ),
    Recipe(
        "structural-mlp",
        "Ends, turns and zones of the raw trace, in a back-propagation network.",
        VERMA,
        lambda task, values: Model(Structure(), (PenUp(), Standardize()), _perceptron(task, values)),
        _network(40),
        needs_ink=True,
    ),
    _state_space("euclidean", "the nearest class mean", lambda values: NearestMean(), regularised=False),
    _state_space(
        "mahalanobis",
        "the Mahalanobis distance",
        lambda values: Gaussians(bayes=False, shrinkage=values["shrinkage"]),
        regularised=True,
    ),
    _state_space(
        "bayes",
        "a Gaussian Bayes rule",
        lambda values: Gaussians(bayes=True, shrinkage=values["shrinkage"]),
        regularised=True,
    ),
    Recipe(
        "pca-nearest",
        "Pixels, PCA, then the nearest neighbour.",
        SHETH,
        lambda task, values: Model(Pixels(), (PrincipalAxes(values["dims"]),), Nearest()),
        _DIMS,
    ),
    Recipe(
        "pca-svm",
        "Pixels, PCA, then an RBF support vector machine.",
        SHETH,
        lambda task, values: Model(
            Pixels(), (PrincipalAxes(values["dims"]),), SupportVectors(values["C"], values["gamma"] or 0)
        ),
        {
            **_DIMS,
            "C": Parameter(10.0, "the cost of a margin error", 1e-9),
            "gamma": Parameter(1.0, "the kernel's γ; by default one over the total variance", 1e-12, automatic=True),
        },
    ),
    Recipe(
        "pca-mlp",
        "Pixels, PCA, then a back-propagation network.",
        SHETH,
        lambda task, values: Model(
            Pixels(), (PrincipalAxes(values["dims"]), Standardize(together=True)), _perceptron(task, values)
        ),
        {**_DIMS, **_network(256)},
    ),
    Recipe(
        "pca-pnn",
        "Pixels, PCA, then a probabilistic neural network.",
        KRISHNA,
        lambda task, values: Model(
            Pixels(), (PrincipalAxes(values["dims"]),), ProbabilisticNetwork(values["width"] or 0, task.seed)
        ),
        {**_DIMS, **_WIDTH},
    ),
    Recipe(
        "flda-pnn",
        "Pixels, Fisher's discriminant, then a probabilistic neural network.",
        KRISHNA,
        _flda,
        {
            "dims": Parameter(50, "discriminant directions, at most classes − 1"),
            "reduce": Parameter(
                LEAST_REDUCED, "principal components taken first: 150, or dims if more", automatic=True
            ),
            "shrinkage": Parameter(0.3, "share of the mean variance mixed into the within-class scatter", 0, 1),
            **_WIDTH,
        },
        notes=_flda_notes,
    ),
)
