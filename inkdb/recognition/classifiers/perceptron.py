"""A back-propagation network: fitted by scikit-learn, and used from its arrays."""

import warnings
from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.special import expit
from sklearn.neural_network import MLPClassifier

from inkdb.recognition.parts import Classifier
from inkdb.records import Floats, Integers

LEAST_STEPS = 1500  # a small set gets more epochs, or it would hardly be trained
BATCH = 128  # samples
LEARNING_RATE = 0.003


class Perceptron(Classifier, name="mlp"):
    """A multilayer perceptron, whose confidences are its own outputs, not calibrated.

    `hidden` is the size of each hidden layer, `activation` is `relu` or `logistic`, and `decay` is the L2 penalty.
    """

    def __init__(
        self,
        hidden: Sequence[int] = (40,),
        activation: str = "relu",
        epochs: int = 60,
        decay: float = 0.01,
        seed: int = 0,
    ) -> None:
        self.hidden = hidden
        self.activation = activation
        self.epochs = epochs
        self.decay = decay
        self.seed = seed

    def fit(self, X: Floats, y: Integers, groups: Integers | None = None) -> Self:
        """Train the network for all of its epochs, and keep each layer's weights and biases.

        A small set gets more epochs than were asked for. `groups` is not used, since nothing is held out.
        """
        self.classes_, y = np.unique(y, return_inverse=True)
        batch = min(BATCH, len(X))
        epochs = max(self.epochs, LEAST_STEPS * batch // len(X))
        network = MLPClassifier(
            tuple(self.hidden),
            self.activation,
            alpha=self.decay,
            batch_size=batch,
            learning_rate_init=LEARNING_RATE,
            max_iter=epochs,
            n_iter_no_change=epochs,  # a plateau is no reason to stop
            random_state=self.seed,
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            network.fit(np.asarray(X, np.float32), y)
        if any("interrupted" in str(warning.message) for warning in caught):
            raise KeyboardInterrupt  # scikit-learn swallows Ctrl-C, and would hand over a half-trained network
        for layer, (weights, biases) in enumerate(zip(network.coefs_, network.intercepts_, strict=True)):
            setattr(self, f"weights_{layer}_", weights)
            setattr(self, f"biases_{layer}_", biases)
        self.sharpness_ = np.array(1, np.float32)  # the factor on the scores before their softmax
        return self

    def scores(self, X: Floats) -> Floats:
        """Run the stored layers, and return the last one's outputs before the softmax."""
        for layer in range(len(self.hidden) + 1):
            X = X @ getattr(self, f"weights_{layer}_") + getattr(self, f"biases_{layer}_")
            if layer < len(self.hidden):
                X = np.maximum(X, 0) if self.activation == "relu" else expit(X)
        if X.shape[1] == 1:  # two classes have one output, which is the second's lead over the first
            return np.hstack([np.zeros_like(X), X])
        return X
