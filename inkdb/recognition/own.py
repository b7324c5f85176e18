"""inkdb's own recipes. Their defaults were chosen on validation writers of seven public data sets."""

from collections.abc import Mapping
from typing import Any

from inkdb.recognition.classifiers.convolution import Convolution, Frames, Paths, require_torch
from inkdb.recognition.classifiers.kernel_ridge import KernelRidge
from inkdb.recognition.classifiers.sized import SizeAndPlace
from inkdb.recognition.features.directions import ImageGradients, InkDirections
from inkdb.recognition.model import Model
from inkdb.recognition.projections import MANY_CLASSES, reduction
from inkdb.recognition.recipes import Parameter, Recipe, Task

SMALL_SET = 12_000  # vectors that a small training part is filled up to with distorted copies
FEW_EACH = 8  # samples of a class: too few to show how it varies
MOST_COPIES = 4
CNN_BUDGET = 660_000  # samples shown to the network
SIZED_CENTRES = 3000
_SIZE = Parameter("auto", "use size and place where they help with held-out writers", choices=("auto", "off"))


def _auto_values(task: Task) -> dict[str, Any]:
    many, scarce = task.classes >= MANY_CLASSES, task.samples < FEW_EACH * task.classes
    return {
        "dims": 80 if many else 160,
        "centres": 6000 if many else min(5000, 2 * task.samples),
        "gamma": 1.0 if task.all_ink else 0.7,
        "copies": MOST_COPIES if scarce else min(MOST_COPIES, max(0, SMALL_SET // task.samples - 1)),
    }


def _auto(task: Task, values: Mapping[str, Any]) -> Model:
    features = (InkDirections if task.all_ink else ImageGradients)(copies=values["copies"])
    ridge = KernelRidge(values["centres"], values["gamma"], values["ridge"], task.seed)
    return Model(features, (reduction(task.classes, values["dims"]),), ridge, _sizes(task, values))


def _sizes(task: Task, values: Mapping[str, Any]) -> SizeAndPlace | None:
    centres = min(values.get("centres", SIZED_CENTRES), SIZED_CENTRES)
    return SizeAndPlace(centres=centres, seed=task.seed) if values["size"] == "auto" else None


def _cnn_values(task: Task) -> dict[str, Any]:
    return {"epochs": min(50, max(5, CNN_BUDGET // task.samples))}


def _cnn(task: Task, values: Mapping[str, Any]) -> Model:
    network = Convolution(
        task.all_ink,
        values["epochs"],
        values["width"],
        task.seed,
        views=1 if task.all_ink else 5,
        averaged=True,
        device=values["device"],
    )
    return Model(Paths() if task.all_ink else Frames(), (), network, _sizes(task, values))


AUTO = Recipe(
    "auto",
    "Direction maps and kernel ridge regression, set up for the size of the problem, with calibrated confidences.",
    "inkdb",
    _auto,
    {
        "dims": Parameter(160, "directions that the features are reduced to", automatic=True),
        "centres": Parameter(5000, "training samples that the kernel is centred on", 2, 20_000, automatic=True),
        "gamma": Parameter(1.0, "the kernel's sharpness, per mean squared distance", 1e-6, 1e3, automatic=True),
        "ridge": Parameter(0.03, "regularisation", 0, 1e6),
        "copies": Parameter(4, "distorted copies of each training sample", 0, 50, automatic=True),
        "size": _SIZE,
    },
    decide=_auto_values,
)

CNN = Recipe(
    "cnn",
    "A convolutional network on images or on pen traces. Best with hundreds of classes. Needs the deep extra.",
    "inkdb",
    _cnn,
    {
        "epochs": Parameter(40, "passes over the training part", automatic=True),
        "width": Parameter(32, "channels in the first layer; the others follow", 2, 256),
        "size": _SIZE,
        "device": Parameter("auto", "where the network trains", choices=("auto", "cpu", "cuda", "mps")),
    },
    uses_all_cores=True,
    check=require_torch,
    decide=_cnn_values,
    libraries=("torch",),
)
