"""Trains the network on pictures that are made as it goes, so that it sees none twice."""

import time
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from encoder_training.characters import PLAIN_LATIN, SYLLABIC_BLOCKS, Character
from encoder_training.drawings import Drawing
from encoder_training.imitation import picture_of
from encoder_training.network import Network
from inkdb.imaging.encoder import Kind, network_input

BATCH = 256
MATRIX_RATE, CENTRE_RATE, OTHER_RATE = 7e-3, 2e-2, 6e-3  # the highest learning rates
DECAY = 0.05
WARMING_STEPS = 40
KIND_WEIGHT = 0.5  # in the loss
KIND_SHARES = {Kind.WRITTEN: 0.86, Kind.PRINTED: 0.08, Kind.STRUCK_OUT: 0.02, Kind.SCRIBBLE: 0.02, Kind.BLOT: 0.02}
SYLLABIC_WEIGHT, PLAIN_LATIN_WEIGHT = 1.5, 3.0  # how much more often their classes are shown
NO_CLASS = -100  # PyTorch's loss passes over this target
REPORT_STEPS = 200


class Batches:
    """Draws batches of frames, with their classes and kinds. A class in more fonts is shown somewhat more often."""

    def __init__(self, drawings: Sequence[Drawing], random: np.random.Generator) -> None:
        self._drawings, self._random = drawings, random
        fonts = Counter(drawing.character for drawing in drawings)
        self.classes = {character: number for number, character in enumerate(fonts)}
        weights = np.array([_weight(one.character) / fonts[one.character] ** 0.5 for one in drawings])
        self._chances = weights / weights.sum()

    def draw(self) -> tuple[Tensor, Tensor, Tensor]:
        rows = self._random.choice(len(self._drawings), BATCH, p=self._chances)
        kinds = self._random.choice(list(KIND_SHARES), BATCH, p=list(KIND_SHARES.values()))
        drawings = [self._drawings[row] for row in rows]
        pictures = [picture_of(one, Kind(kind), self._random) for one, kind in zip(drawings, kinds, strict=True)]
        classes = np.array([self.classes[drawing.character] for drawing in drawings])
        classes[~np.isin(kinds, (Kind.WRITTEN, Kind.PRINTED))] = NO_CLASS
        frames = torch.from_numpy(network_input(np.stack(pictures)))
        return frames, torch.from_numpy(classes), torch.from_numpy(kinds)


def _weight(character: Character) -> float:
    if character.text in PLAIN_LATIN:
        return PLAIN_LATIN_WEIGHT
    return SYLLABIC_WEIGHT if character.script in SYLLABIC_BLOCKS else 1.0


class Optimizer:
    """Muon for the layers' weights, which it takes as matrices, and AdamW for the rest."""

    def __init__(self, network: Network, steps: int) -> None:
        named = dict(network.named_parameters())
        centres = named.pop("centres")
        self._weights = [own for name, own in named.items() if own.ndim > 1 and not name.startswith("kinds")]
        self._matrices = [_as_matrix(weight.detach()) for weight in self._weights]
        others = [own for own in named.values() if not any(own is weight for weight in self._weights)]
        groups: list[dict[str, Any]] = [
            {"params": [centres], "lr": CENTRE_RATE, "weight_decay": DECAY},
            {"params": others, "lr": OTHER_RATE, "weight_decay": 0},
        ]
        self._optimizers = (
            torch.optim.Muon(self._matrices, MATRIX_RATE, DECAY, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(groups, fused=True),
        )

        def rate_share(step: int) -> float:
            return min((step + 1) / WARMING_STEPS, 1 - step / steps)

        self._schedules = [torch.optim.lr_scheduler.LambdaLR(own, rate_share) for own in self._optimizers]

    def step(self) -> None:
        for weight, matrix in zip(self._weights, self._matrices, strict=True):
            assert weight.grad is not None
            matrix.grad = _as_matrix(weight.grad)
        for optimizer, schedule in zip(self._optimizers, self._schedules, strict=True):
            optimizer.step()
            schedule.step()


def _as_matrix(weight: Tensor) -> Tensor:
    """A view of a weight that is stored with its channels last, with a row for each output."""
    return weight.movedim(1, -1).view(len(weight), -1)


def fit(drawings: Sequence[Drawing], steps: int, seed: int) -> Network:
    """A trained network. It computes in bfloat16 where the processor has that."""
    torch.manual_seed(seed)
    batches = Batches(drawings, np.random.default_rng(seed))
    network = Network(len(batches.classes))
    network.to(memory_format=torch.channels_last)  # type: ignore[call-overload, unused-ignore]
    optimizer = Optimizer(network, steps)
    has_bfloat16 = bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())
    started = time.monotonic()
    for step in range(1, steps + 1):
        frames, classes, kinds = batches.draw()
        with torch.autocast("cpu", torch.bfloat16, has_bfloat16):
            outputs = network(frames.contiguous(memory_format=torch.channels_last))
            class_loss = functional.cross_entropy(network.class_scores(outputs.embeddings), classes)
            kind_loss = functional.cross_entropy(outputs.kinds, kinds)
        network.zero_grad()
        torch.autograd.backward(class_loss + KIND_WEIGHT * kind_loss)
        optimizer.step()
        if step % REPORT_STEPS == 0:
            losses = f"losses {class_loss.item():.2f} and {kind_loss.item():.3f}"
            print(f"Step {step} of {steps}: {losses}, {time.monotonic() - started:.0f} s", flush=True)
    return network.eval()
