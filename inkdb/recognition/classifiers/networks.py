"""The convolutional networks and their training. The only module that imports PyTorch.

A network takes frames or paths. Frames are square pictures, (samples, side, side), from 0 for paper to 255 for ink.
Paths are pen traces, (samples, 3, steps + 1): x, y and whether the pen is down, at evenly spaced points.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from inkdb.imaging.encoder import EMBEDDING_SIZE, INPUT_SHAPE
from inkdb.imaging.encoder_layers import LAST_MAP_SIZE, LAYERS, encoder_weights
from inkdb.records import Floats, Integers, Mask, Progress

BATCH = 64
STEPS_AN_EPOCH = 10  # at least: a small set is gone through several times
PEAK_RATE = 3e-3  # of learning
RISING_SHARE = 0.25  # of the steps, in which the rate rises to its peak
DECAY = 0.05  # of the weights
SMOOTHING = 0.1  # of the labels
PREDICTING_BATCH = 256
HELD_UNTIL = 0.9  # of the steps
HELD_REPEATS = 4  # times as often as the others that the held-out samples are shown after that
# The most of each random distortion, in the coordinates of the frame or the path.
SHAPE_SPREAD = ((0.15, 0.25), (0.15, 0.15))  # from each entry of the identity matrix
FRAME_SHIFT = 0.08
FRAME_WOBBLE = 0.1
PATH_WOBBLE = 0.05
PLACE_WEIGHT = 3  # of a path's x and y, beside headings of length 1
# The ways that a picture is looked at when predicting. Stored models rely on their order.
VIEWS = (
    ((1.0, 0.0), (0.0, 1.0)),
    ((1.0, 0.15), (0.0, 1.0)),
    ((1.0, -0.15), (0.0, 1.0)),
    ((1.08, 0.0), (0.08, 0.94)),
    ((0.94, 0.0), (-0.08, 1.08)),
)
CPU = torch.device("cpu")
State = dict[str, np.ndarray]


class EncoderLayers(nn.Module):
    """The glyph encoder, from frames to embeddings. It starts with the weights that were trained on fonts.

    Each of `LAYERS` describes a 3×3 convolution. One that `adds` has its input added to its output, before the ReLU.
    """

    def __init__(self, version: int) -> None:
        super().__init__()
        inputs = [INPUT_SHAPE[0], *(layer.channels for layer in LAYERS[:-1])]  # the channels that go into each layer
        self.layers = nn.ModuleList(
            nn.Conv2d(before, layer.channels, 3, layer.stride, padding=1)
            for before, layer in zip(inputs, LAYERS, strict=True)
        )
        self.embedding = nn.Linear(LAST_MAP_SIZE, EMBEDDING_SIZE)
        weights = encoder_weights(version)
        self.load_state_dict({name: torch.from_numpy(weights[name]) for name in self.state_dict()})

    def forward(self, frames: Tensor) -> Tensor:
        """Turn frames, (samples, 1, side, side), into embeddings. Each 2×2 block of pixels becomes four channels."""
        maps = functional.pixel_unshuffle(frames, 2)
        for layer, convolution in zip(LAYERS, self.layers, strict=True):
            maps = (convolution(maps) + maps if layer.adds else convolution(maps)).relu()
        embeddings: Tensor = self.embedding(maps.flatten(1))
        return embeddings


class Design(NamedTuple):
    """All that the layers of a network depend on.

    `encoder` is the version of the glyph encoder that the network starts from, or 0 for random weights.
    `on_paths` chooses the 1-D network for pen traces. `width` scales the channels, and `classes` counts the outputs.
    """

    on_paths: bool
    width: int
    classes: int
    encoder: int = 0

    def build(self) -> nn.Sequential:
        """A new network, not yet trained on any samples."""
        if self.encoder:
            head = nn.BatchNorm1d(EMBEDDING_SIZE), nn.Dropout(0.1), nn.Linear(EMBEDDING_SIZE, self.classes)
            return nn.Sequential(EncoderLayers(self.encoder), *head)
        return self._for_paths() if self.on_paths else self._for_frames()

    def _for_frames(self) -> nn.Sequential:
        """The 2-D network for pictures."""

        def layer(before: int, after: int, side: int = 3, stride: int = 1) -> list[nn.Module]:
            """A convolution from `before` channels to `after`, `side` pixels square, with batch norm and ReLU."""
            convolution = nn.Conv2d(before, after, side, stride, padding=side // 2, bias=False)
            return [convolution, nn.BatchNorm2d(after), nn.ReLU(inplace=True)]

        width = self.width
        return nn.Sequential(
            *layer(1, width, side=5, stride=2),
            *layer(width, 2 * width, stride=2),
            *layer(2 * width, 2 * width),
            *layer(2 * width, 4 * width, stride=2),
            *layer(4 * width, 4 * width),
            *layer(4 * width, 8 * width),
            nn.AvgPool2d(2),
            *self._head(8 * width * 9),  # a frame of 48×48 has been halved four times, to 3×3
        )

    def _for_paths(self) -> nn.Sequential:
        """The 1-D network for pen traces."""

        def layer(before: int, after: int, stride: int = 1) -> list[nn.Module]:
            """A convolution over five steps, from `before` channels to `after`, with batch norm and ReLU."""
            # As images one pixel high, for which processors have the faster kernels.
            return [
                nn.Conv2d(before, after, (1, 5), stride=(1, stride), padding=(0, 2), bias=False),
                nn.BatchNorm2d(after),
                nn.ReLU(inplace=True),
            ]

        width = self.width
        return nn.Sequential(
            *layer(5, 2 * width),  # the five channels of `_paths`
            *layer(2 * width, 3 * width, stride=2),
            *layer(3 * width, 4 * width, stride=2),
            *layer(4 * width, 4 * width),
            *layer(4 * width, 6 * width, stride=2),
            *layer(6 * width, 8 * width),
            nn.AvgPool2d((1, 4)),
            *self._head(8 * width * 2),  # a path of 64 steps is down to 2
        )

    def _head(self, inputs: int) -> list[nn.Module]:
        """The last layers, from `inputs` values to a score for each class."""
        hidden = 12 * self.width
        dense = [nn.Linear(inputs, hidden, bias=False), nn.BatchNorm1d(hidden), nn.ReLU(inplace=True)]
        return [nn.Flatten(), nn.Dropout(0.2), *dense, nn.Dropout(0.2), nn.Linear(hidden, self.classes)]

    def prepared(self, batch: Tensor, *, distort: bool) -> Tensor:
        """A batch of frames or paths as the network's input, distorted at random if asked."""
        inputs = _paths(batch, distort) if self.on_paths else _frames(batch, distort)
        return inputs.contiguous(memory_format=memory_format(batch.device))

    def reshaped(self, batch: Tensor, view: int) -> Tensor:
        """A batch of frames put through the matrix `VIEWS[view]`. Paths are left as they are."""
        if view == 0 or self.on_paths:  # the first view is the identity
            return batch
        shape = torch.tensor(VIEWS[view], device=batch.device)
        images = batch[:, None].float()
        warp = functional.pad(shape, (0, 1)).expand(len(batch), 2, 3)  # with a third column of zeros, for no shift
        grid = functional.affine_grid(warp, list(images.shape), align_corners=False)
        return functional.grid_sample(images, grid, align_corners=False)[:, 0]


def _random(batch: Tensor, *shape: int) -> Tensor:
    """Uniform numbers from -1 to 1, in this shape for each sample of the batch."""
    return torch.rand(len(batch), *shape, device=batch.device) * 2 - 1


def _shapes(batch: Tensor) -> Tensor:
    """A random 2×2 matrix near the identity for each sample of the batch."""
    spread = torch.tensor(SHAPE_SPREAD, device=batch.device)
    return torch.eye(2, device=batch.device) + _random(batch, 2, 2) * spread


def _frames(batch: Tensor, distort: bool) -> Tensor:
    """Frames as inputs from 0 to 1. With `distort`, each is warped and gets another thickness of stroke."""
    images = batch[:, None].float() / 255
    if not distort:
        return images
    warp = torch.cat([_shapes(batch), _random(batch, 2, 1) * FRAME_SHIFT], dim=2)
    # Random shifts in x and y at 4×4 places are spread smoothly over the pixels.
    shifts = _random(batch, 2, 4, 4) * FRAME_WOBBLE
    wobble = functional.interpolate(shifts, images.shape[2:], mode="bilinear", align_corners=True)
    grid = functional.affine_grid(warp, list(images.shape), align_corners=False) + wobble.permute(0, 2, 3, 1)
    warped = functional.grid_sample(images, grid, align_corners=False)
    power = 2 ** _random(batch, 1, 1, 1)  # thickens or thins the strokes, as another pen would
    return warped.clamp_min(1e-6) ** power


def _paths(batch: Tensor, distort: bool) -> Tensor:
    """Paths as five channels: x, y, the two parts of the heading, and whether the pen is down.

    `batch` has the shape (samples, 3, steps + 1), and the result (samples, 5, 1, steps).
    """
    path = batch[:, :2]
    down = batch[:, 2:, :-1]
    if distort:
        # Random shifts in x and y at 7 places are spread smoothly along the path.
        shifts = _random(batch, 2, 7) * PATH_WOBBLE
        wobble = functional.interpolate(shifts, path.shape[2], mode="linear", align_corners=True)
        path = _shapes(batch) @ path + wobble
    headings = functional.normalize(path.diff(dim=2), dim=1, eps=1e-5)
    return torch.cat([PLACE_WEIGHT * path[..., :-1], headings, down], dim=1)[:, :, None]


def device_named(name: str) -> torch.device | None:
    """The device of this name, where `auto` is the best that there is. None if this machine lacks it."""
    present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    for kind, is_present in present.items():
        if is_present and name in (kind, "auto"):
            return torch.device(kind)
    return None


def memory_format(device: torch.device) -> torch.memory_format:
    """The order of a tensor's axes in memory: the channels last, except on Apple's GPU.

    There, PyTorch has given wrong gradients for batch normalisation with the channels last.
    """
    return torch.contiguous_format if device.type == "mps" else torch.channels_last


def _has_half_precision(device: torch.device) -> bool:
    """True if the hardware has bfloat16. Elsewhere it is emulated, and slower than float32."""
    if device.type == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    is_supported = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)  # not in every version
    return device.type == "cpu" and bool(is_supported())


def train(
    design: Design,
    X: Floats,
    y: Integers,
    held: Mask,
    *,
    epochs: int,
    seed: int,
    device: torch.device,
    progress: Progress,
) -> tuple[State, State]:
    """Train a new network of this `design`, with AdamW on a one-cycle schedule, distorting every batch anew.

    `X` has frames or paths, and `y` their classes, numbered from 0. The rows that `held` marks are left out until
    `HELD_UNTIL` of the steps are done. Returns the network's arrays twice: just before those rows join, for calibrating
    on them, and at the end.
    """
    inputs = torch.tensor(X)
    targets = torch.tensor(y, dtype=torch.long)
    rows = torch.tensor(np.flatnonzero(~held))
    steps = epochs * max(math.ceil(len(X) / BATCH), STEPS_AN_EPOCH)
    with torch.random.fork_rng(devices=[]), torch.backends.cudnn.flags(enabled=True, deterministic=True):
        torch.manual_seed(seed)
        network = design.build().to(device, memory_format=memory_format(device))  # type: ignore[call-overload, unused-ignore]
        optimizer = torch.optim.AdamW(network.parameters(), weight_decay=DECAY, fused=True)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, PEAK_RATE, total_steps=steps, pct_start=RISING_SHARE)
        waiting = torch.zeros(0, dtype=torch.long)  # shuffled rows that have yet to be shown
        for step in range(steps):
            if step == int(HELD_UNTIL * steps):
                trial = _state(network)
                waiting = waiting[:0]
                rows = torch.cat([rows, torch.tensor(np.flatnonzero(held)).repeat(HELD_REPEATS)])
            while len(waiting) < BATCH:
                waiting = torch.cat([waiting, rows[torch.randperm(len(rows))]])
            chosen = waiting[:BATCH]
            waiting = waiting[BATCH:]
            batch = design.prepared(inputs[chosen].to(device), distort=True)
            with torch.autocast(device.type, torch.bfloat16, enabled=_has_half_precision(device)):
                loss = functional.cross_entropy(network(batch), targets[chosen].to(device), label_smoothing=SMOOTHING)
            optimizer.zero_grad()
            torch.autograd.backward(loss)
            optimizer.step()
            schedule.step()
            progress(f"Training on the {device.type.upper()}", step + 1, steps)
    return trial, _state(network)


def _state(network: nn.Module) -> State:
    """A copy of the network's weights and buffers, as numpy arrays by name."""
    return {name: np.array(value.cpu().numpy(), order="C", ndmin=1) for name, value in network.state_dict().items()}


def apply(design: Design, state: Mapping[str, np.ndarray], X: Floats, views: int, device: torch.device) -> Floats:
    """Score the frames or paths in `X` with a trained network, whose arrays `state` are from `train`.

    The result has the shape (samples, classes), and is the mean of the outputs over the first `views` of `VIEWS`.
    """
    with torch.random.fork_rng(devices=[]):  # building draws random weights, which must not move the caller's generator
        network = design.build()
    network.load_state_dict({name: torch.tensor(array) for name, array in state.items()})
    network.to(device).eval()
    scores = []
    with torch.inference_mode():
        for batch in torch.split(torch.tensor(X), PREDICTING_BATCH):
            seen = (design.prepared(design.reshaped(batch.to(device), view), distort=False) for view in range(views))
            scores.append(torch.stack([network(inputs) for inputs in seen]).mean(dim=0))
    return np.asarray(torch.cat(scores).cpu().numpy())
