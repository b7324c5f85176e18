"""inkdb's own recipes. Their defaults were chosen on validation writers of seven public data sets.

The encoder is a network, trained on fonts, that turns a picture into an embedding. `encoder_pays` says whether a
training part is small enough for it to be worth its time. From `MANY_CLASSES` on, the features are reduced to Fisher's
axes, and below that to the principal ones. `values` are a recipe's parameters, which `AUTO` and `CNN` explain.
"""

from collections.abc import Mapping
from typing import Any

from inkdb.imaging import encoder
from inkdb.recognition.classifiers.class_means import MeansAndRidge
from inkdb.recognition.classifiers.convolution import Convolution, Frames, Paths, require_torch
from inkdb.recognition.classifiers.kernel_ridge import KernelRidge
from inkdb.recognition.classifiers.sized import SizeAndPlace
from inkdb.recognition.features.directions import ImageGradients, InkDirections
from inkdb.recognition.features.encoded import IMAGE_WEIGHT, INK_WEIGHT, GlyphEncoder, InkEncoder, encoder_pays
from inkdb.recognition.model import Model
from inkdb.recognition.parts import Features
from inkdb.recognition.projections import MANY_CLASSES, reduction
from inkdb.recognition.recipes import Parameter, Recipe, Task

SMALL_SET = 12_000  # vectors that a small training part is filled up to with distorted copies
PLENTY = 50  # samples of a class, from which a kernel does as well as their mean
FEW_EACH = 8  # samples of a class: too few to show how it varies
MOST_COPIES = 4  # of each training sample
CNN_BUDGET = 660_000  # samples shown to the network
LEAST_EPOCHS = 5
MOST_EPOCHS = 50
CNN_WIDTH = 32  # channels in the first layer
SIZED_CENTRES = 3000  # the most that the kernel on size and place has
_SIZE = Parameter("auto", "use size and place where they help with held-out writers", choices=("auto", "off"))


def _auto_values(task: Task) -> dict[str, Any]:
    """The automatic values of `auto`, before `_encoder_values` refines them."""
    values: dict[str, Any] = {
        "encoder": "on" if encoder_pays(task.samples, task.classes) else "off",
        "dims": 160,
        "centres": min(5000, 2 * task.samples),
        "gamma": 1.0 if task.all_ink else 0.7,
        "copies": _copies_to_fill(task),
    }
    if task.classes >= MANY_CLASSES:
        values |= {"dims": 80, "centres": 6000}
    if task.samples < FEW_EACH * task.classes:
        values["copies"] = MOST_COPIES
    return values


def _copies_to_fill(task: Task) -> int:
    """The distorted copies of each sample that bring the training part up to `SMALL_SET`, within limits."""
    return min(MOST_COPIES, max(0, SMALL_SET // task.samples - 1))


def _encoder_values(task: Task, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the automatic values that change if the encoder is on. `values` are the parameters as decided so far."""
    if values["encoder"] == "off":
        return {}
    if task.classes < MANY_CLASSES:
        return {"copies": 0}  # the encoder has learnt those distortions already
    return {
        "dims": 120,
        "centres": 6000 if task.samples >= PLENTY * task.classes else 2000,
        "gamma": 2.0,
        # Fisher's directions are found from how a class varies, which few samples cannot show.
        "copies": _copies_to_fill(task),
    }


def _auto(task: Task, values: Mapping[str, Any]) -> Model:
    """Build the unfitted model of `auto`."""
    features = _auto_features(task, values)
    if values["encoder"] == "on" and task.classes >= MANY_CLASSES:
        return Model(features, (), _means_and_ridge(task, values), _sizes(task, values))
    ridge = KernelRidge(values["centres"], values["gamma"], values["ridge"], task.seed)
    return Model(features, (reduction(task.classes, values["dims"]),), ridge, _sizes(task, values))


def _auto_features(task: Task, values: Mapping[str, Any]) -> Features:
    """Choose the features of `auto`: direction maps of ink or of images, with the embedding if the encoder is on."""
    if values["encoder"] == "off":
        direction_maps = InkDirections if task.all_ink else ImageGradients
        return direction_maps(copies=values["copies"])
    # `directions` is the weight of the direction maps, beside the embedding.
    if task.all_ink:
        return InkEncoder(directions=INK_WEIGHT, copies=values["copies"])
    return GlyphEncoder(directions=IMAGE_WEIGHT, copies=values["copies"])


def _means_and_ridge(task: Task, values: Mapping[str, Any]) -> MeansAndRidge:
    """The classifier for many classes with the encoder, set by how many samples a class has."""
    samples_per_class = task.samples / task.classes
    return MeansAndRidge(
        dims=values["dims"],
        # Copies of a single sample say little of how a class varies.
        shrinkage=0.7 if samples_per_class < 2 else 0.2,
        weight=1.0 if samples_per_class >= PLENTY else 0.25,
        centres=values["centres"],
        gamma=values["gamma"],
        ridge=values["ridge"],
        seed=task.seed,
    )


def _sizes(task: Task, values: Mapping[str, Any]) -> SizeAndPlace | None:
    """The unfitted part that weighs size and place, or None if the parameter `size` is off."""
    centres = min(values.get("centres", SIZED_CENTRES), SIZED_CENTRES)  # `cnn` has no such parameter
    return SizeAndPlace(centres=centres, seed=task.seed) if values["size"] == "auto" else None


def _cnn_values(task: Task) -> dict[str, Any]:
    """Choose the epochs that show the network about `CNN_BUDGET` samples, within limits."""
    return {"epochs": min(MOST_EPOCHS, max(LEAST_EPOCHS, CNN_BUDGET // task.samples))}


def _cnn_start(task: Task, values: Mapping[str, Any]) -> dict[str, Any]:
    """Decide whether `cnn` starts from the encoder.

    The encoder has a width of its own, so a user who sets one gets a new network.
    """
    helps = not task.all_ink and encoder_pays(task.samples, task.classes)
    is_width_set = values["width"] is not None
    return {"encoder": "on" if helps and not is_width_set else "off", "width": CNN_WIDTH}


def _cnn_notes(task: Task, values: Mapping[str, Any]) -> list[str]:
    """A note for the run's report, if the user set a width that is not used."""
    if values["encoder"] == "on" and values["width"] != CNN_WIDTH:
        return ["width has no effect with encoder=on, since the encoder's layers are fixed."]
    return []


def _cnn(task: Task, values: Mapping[str, Any]) -> Model:
    """Build the unfitted model of `cnn`."""
    from_encoder = values["encoder"] == "on"
    on_paths = task.all_ink and not from_encoder
    network = Convolution(
        on_paths=on_paths,
        epochs=values["epochs"],
        width=values["width"],
        seed=task.seed,
        views=1 if on_paths else 5,  # slight warps of a picture, whose scores are averaged
        averaged=True,  # with a kernel ridge
        device=values["device"],
        encoder=encoder.VERSION if from_encoder else 0,  # 0 starts from random weights
    )
    # The encoder needs its pictures framed as they were in its own training.
    frames = Frames(encoder.FRAME, encoder.ASPECT, encoder.SPREAD) if from_encoder else Frames()
    return Model(Paths() if on_paths else frames, (), network, _sizes(task, values))


AUTO = Recipe(
    "auto",
    "Direction maps, the glyph encoder where it helps, and kernel ridge regression, with calibrated confidences.",
    "inkdb",
    _auto,
    {
        "dims": Parameter(160, "directions that the features are reduced to", automatic=True),
        "centres": Parameter(5000, "training samples that the kernel is centred on", 2, 20_000, automatic=True),
        "gamma": Parameter(1.0, "the kernel's sharpness, per mean squared distance", 1e-6, 1e3, automatic=True),
        "ridge": Parameter(0.03, "regularisation", 0, 1e6),
        "copies": Parameter(4, "distorted copies of each training sample", 0, 50, automatic=True),
        "size": _SIZE,
        "encoder": Parameter("on", "use the glyph encoder: on or off", choices=("on", "off"), automatic=True),
    },
    decide=_auto_values,
    refine=_encoder_values,
)

CNN = Recipe(
    "cnn",
    "A convolutional network on images or on pen traces. Best with hundreds of classes. Needs the deep extra.",
    "inkdb",
    _cnn,
    {
        "epochs": Parameter(40, "passes over the training part", automatic=True),
        "width": Parameter(CNN_WIDTH, "without the encoder, channels in the first layer", 2, 256, automatic=True),
        "size": _SIZE,
        "device": Parameter("auto", "where the network trains", choices=("auto", "cpu", "cuda", "mps")),
        "encoder": Parameter("on", "start from the glyph encoder: on or off", choices=("on", "off"), automatic=True),
    },
    uses_all_cores=True,
    check=require_torch,
    decide=_cnn_values,
    refine=_cnn_start,
    notes=_cnn_notes,
    libraries=("torch",),
)
