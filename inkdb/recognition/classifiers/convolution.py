"""The parts of `cnn`. They need no PyTorch until they are fitted or used; `networks` has all that does."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Self

import numpy as np

from inkdb.errors import InkdbError
from inkdb.recognition.features.directions import framed
from inkdb.recognition.features.paths import even_paths
from inkdb.recognition.parts import Classifier, Features
from inkdb.records import Floats, Glyph, Ink, Integers


def require_torch() -> None:
    if find_spec("torch") is None:
        raise InkdbError(
            "cnn needs PyTorch. Install it with: pip install '.[deep]' in inkdb's folder, or pip install torch"
        )


class Frames(Features, name="frames"):
    """Pictures normalised by their moments, as bytes."""

    def __init__(self, size: int = 48, aspect: float = 0.3, spread: float = 4.2) -> None:
        self.size, self.aspect, self.spread = size, aspect, spread

    def transform(self, X: Sequence[Ink | Glyph]) -> Floats:
        return framed(X, self.size, self.aspect, spread=self.spread).astype(np.uint8)


class Paths(Features, name="paths"):
    """x, y and the pen's state at evenly spaced points."""

    needs_ink = True

    def __init__(self, steps: int = 64) -> None:
        self.steps = steps

    def transform(self, X: Sequence[Ink | Glyph]) -> Floats:
        path, down = even_paths(X, self.steps)
        return np.concatenate([path.transpose(0, 2, 1), np.pad(down, ((0, 0), (0, 1)))[:, None]], axis=1)


class Convolution(Classifier, name="cnn"):
    """A 2-D network on `Frames`, or with `on_paths` a 1-D one on `Paths`. Confidences are the network's own."""

    def __init__(self, on_paths: bool = False, epochs: int = 20, width: int = 32, seed: int = 0) -> None:
        self.on_paths, self.epochs, self.width, self.seed = on_paths, epochs, width, seed

    def fit(self, X: Floats, y: Integers, groups: Integers | None = None) -> Self:
        require_torch()
        from inkdb.recognition.classifiers import networks

        self.classes_, y = np.unique(y, return_inverse=True)
        design = networks.Design(self.on_paths, self.width, len(self.classes_))
        for name, array in networks.train(design, X, y, self.epochs, self.seed, self._progress).items():
            setattr(self, f"net.{name}_", array)
        self.sharpness_ = np.array(1, np.float32)
        return self

    def scores(self, X: Floats) -> Floats:
        require_torch()
        from inkdb.recognition.classifiers import networks

        state = {name[4:-1]: array for name, array in self.learnt().items() if name.startswith("net.")}
        return networks.apply(networks.Design(self.on_paths, self.width, len(self.classes_)), state, X)
