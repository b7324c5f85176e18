"""The parts of `cnn`. They need no PyTorch until they are fitted or used; `networks` has all that does."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Self

import numpy as np

from inkdb.errors import InkdbError, UsageError
from inkdb.imaging.frames import framed
from inkdb.recognition.boxes import numbered
from inkdb.recognition.calibration import calibration_part, fit_weights
from inkdb.recognition.classifiers.kernel_ridge import KernelRidge
from inkdb.recognition.features.directions import ImageGradients, InkDirections
from inkdb.recognition.features.paths import even_paths
from inkdb.recognition.parts import Classifier, Features, blocks
from inkdb.recognition.projections import Linear, reduction
from inkdb.records import Floats, Glyph, Ink, Integers, Mask

if TYPE_CHECKING:
    import torch

# The network learns little from the samples that it holds out, so they are few.
HELD_SHARE = 0.05
LEAST_HELD = 500  # samples
CENTRES = 5000  # of the kernel ridge that is averaged with the network
PATHS_GAMMA = 1.0  # its sharpness, per mean squared distance
FRAMES_GAMMA = 0.7
RIDGE_WEIGHT = 3.0  # to the network's 1
# Other weights are clearly better if their log loss is below this share of the usual ones', by more than the margin.
CLEARLY = 0.9
CLEAR_MARGIN = 3
PATHS_AT_ONCE = 512
FRAMES_AT_ONCE = 128


def require_torch() -> None:
    if find_spec("torch") is None:
        raise InkdbError(
            "cnn needs PyTorch. Install it with: pip install '.[deep]' in inkdb's folder, or pip install torch"
        )


def require_device(name: str) -> None:
    """Raise an error unless PyTorch is installed and finds a device of this name."""
    require_torch()
    from inkdb.recognition.classifiers import networks

    if networks.device_named(name) is None:
        raise UsageError(f"PyTorch finds no {name} device on this machine. Use --set device=auto, or cpu.")


class Frames(Features, name="frames"):
    """Pictures normalised by their moments, as bytes, `size` pixels a side.

    A frame spans `spread` standard deviations of ink. An `aspect` of 1 keeps its proportions, and 0 makes it square.
    """

    def __init__(self, size: int = 48, aspect: float = 0.3, spread: float = 4.2) -> None:
        self.size = size
        self.aspect = aspect
        self.spread = spread

    def transform(self, X: Sequence[Ink | Glyph]) -> Floats:
        return framed(X, self.size, self.aspect, spread=self.spread).astype(np.uint8)


class Paths(Features, name="paths"):
    """x, y and the pen's state at evenly spaced points, in the shape (samples, 3, `steps` + 1)."""

    needs_ink = True

    def __init__(self, steps: int = 64) -> None:
        self.steps = steps

    def transform(self, X: Sequence[Ink | Glyph]) -> Floats:
        path, down = even_paths(X, self.steps)
        down = np.pad(down, ((0, 0), (0, 1)))  # it has a value for each step, so the last point gets a 0
        return np.concatenate([path.transpose(0, 2, 1), down[:, None]], axis=1)


class Convolution(Classifier, name="cnn"):
    """A convolutional network: a 2-D one on `Frames`, or with `on_paths` a 1-D one on `Paths`.

    With `averaged`, its scores are mixed with those of kernel ridge regression on direction maps. The weights of the
    two, and so the confidences, are fitted to samples that join the training late.

    `encoder` is the version of the glyph encoder that a 2-D network starts from, or 0 for random weights.
    `width` scales the number of channels in each layer. A picture's scores are the mean over `views` slightly different
    warps of it.

    `keep` stores the learnt arrays of an inner part on this one, and `inner` makes that part from them again. They are
    the `ridge`, and the `axes` that reduce the direction maps for it. The network's arrays are stored under `net`.
    """

    keeps_samples = True  # the kernel ridge that is averaged with the network does

    def __init__(
        self,
        on_paths: bool = False,
        epochs: int = 20,
        width: int = 32,
        seed: int = 0,
        views: int = 1,
        averaged: bool = False,
        device: str = "auto",
        encoder: int = 0,
    ) -> None:
        self.on_paths = on_paths
        self.epochs = epochs
        self.width = width
        self.seed = seed
        self.views = views
        self.averaged = averaged
        self.device = device
        self.encoder = encoder

    def fit(self, X: Floats, y: Integers, groups: Integers | None = None) -> Self:
        """Train the network and, if `averaged`, the ridge. Then fit their weights to the samples that joined late.

        `X` is what `Frames` or `Paths` made, `y` has the classes, and `groups` the writers. The late samples are held
        out for most of the training, so the network's state just before they join, `trial`, can be scored fairly on
        them.
        """
        require_device(self.device)
        from inkdb.recognition.classifiers import networks

        self.classes_, y = np.unique(y, return_inverse=True)
        # What is held out together is one writer's samples of one class. Whole writers would be so few that the result
        # would depend more on who they are than on the network.
        cells = None if groups is None else numbered(groups, y)
        most_held = max(LEAST_HELD, HELD_SHARE * len(y))
        held = calibration_part(y, cells, np.random.default_rng(self.seed), most_held)
        design = networks.Design(self.on_paths, self.width, len(self.classes_), self.encoder)
        device = self._device()
        trial, state = networks.train(
            design, X, y, held, epochs=self.epochs, seed=self.seed, device=device, progress=self._progress
        )
        self.keep("net", {f"{name}_": array for name, array in state.items()})
        ridge = self._fit_ridge(X, y, held) if self.averaged else None
        self.sharpness_ = np.array(1, np.float32)  # no further factor on the scores, since `mix_` calibrates them
        self.mix_ = np.array([1.0, RIDGE_WEIGHT] if ridge else [1.0])
        if held.any():
            scores = [networks.apply(design, trial, X[held], self.views, device)]
            if ridge and ridge._held:
                _, ridge_scores = ridge._held  # of the held-out samples, from before it learnt them
                scores.append(ridge_scores)
            truth = y[held, None] == np.arange(design.classes)
            self.mix_ = _mix(np.dstack(scores), truth, usual=self.mix_)
            self._held = held, np.dstack(scores) @ self.mix_
        return self

    def _fit_ridge(self, X: Floats, y: Integers, held: Mask) -> KernelRidge:
        """Fit and keep the kernel ridge that is averaged with the network, calibrated on the `held` samples."""
        maps = self._maps(X)
        axes = reduction(len(self.classes_)).fit(maps[~held], y[~held])
        ridge = KernelRidge(CENTRES, PATHS_GAMMA if self.on_paths else FRAMES_GAMMA, seed=self.seed)
        self.keep("ridge", ridge.fit(axes.transform(maps), y, held=held).learnt())
        self.keep("axes", axes.learnt())
        return ridge

    def _maps(self, X: Floats) -> Floats:
        """The direction maps of the paths or frames that the network takes."""
        if self.on_paths:
            maps = []
            for block in blocks(X, PATHS_AT_ONCE):
                points = block[:, :2].swapaxes(1, 2)
                down = block[:, 2, :-1]
                maps.append(InkDirections().of_paths(points, down))
        else:
            maps = [ImageGradients().of_frames(block.astype(np.float32)) for block in blocks(X, FRAMES_AT_ONCE)]
        return np.vstack(maps)

    def embedded(self, X: Floats) -> Floats:
        """Vectors to compare samples by: their direction maps, reduced as for the ridge if there is one."""
        return self.inner("axes", Linear()).transform(self._maps(X)) if self.averaged else self._maps(X)

    def _device(self) -> "torch.device":
        """The device asked for, or else the CPU, so that a stored model runs on a machine that lacks it."""
        from inkdb.recognition.classifiers import networks

        return networks.device_named(self.device) or networks.CPU

    def scores(self, X: Floats) -> Floats:
        """The network's outputs and, if `averaged`, the ridge's, weighted by `mix_`."""
        require_torch()
        from inkdb.recognition.classifiers import networks

        state = {
            name.removeprefix("net.").removesuffix("_"): array
            for name, array in self.learnt().items()
            if name.startswith("net.")
        }
        design = networks.Design(self.on_paths, self.width, len(self.classes_), self.encoder)
        scores = [networks.apply(design, state, X, self.views, self._device())]
        if self.averaged:
            scores.append(self.inner("ridge", KernelRidge()).scores(self.embedded(X)))
        mix = getattr(self, "mix_", np.ones(1, np.float32))  # a stored model that has none is the network alone
        mixed: Floats = np.dstack(scores) @ mix
        return mixed


def _mix(scores: Floats, truth: Mask, usual: Floats) -> Floats:
    """The weights of the scorers on the last axis of `scores`.

    They have the `usual` proportions, unless others are clearly better: a few hundred samples fit them poorly.
    `scores` has the shape (samples, classes, scorers), and `truth` marks each sample's class.
    """
    # First fit one factor on the usual mixture, and then a weight for each scorer.
    factor, usual_loss = fit_weights(scores @ usual[:, None], truth, start=np.ones(1))
    free, free_loss = fit_weights(scores, truth, start=factor * usual)
    return free if free_loss < CLEARLY * usual_loss - CLEAR_MARGIN else factor * usual
