"""The encoder's network, and the classifier that it is trained with."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from inkdb.imaging.encoder import EMBEDDING_SIZE, INPUT_SHAPE, Kind
from inkdb.imaging.encoder_layers import LAST_MAP_SIZE, LAYERS, Layer

KIND_LAYER = 4  # the kind of mark is told from this layer, so that the later ones are free to ignore it
KIND_CHANNELS = 48
SCALE = 20.0  # of the cosines, in the softmax


def _convolution(before: int, layer: Layer) -> nn.Sequential:
    convolution = nn.Conv2d(before, layer.channels, 3, layer.stride, padding=1, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(layer.channels))


class Outputs(NamedTuple):
    embeddings: Tensor
    kinds: Tensor


class Network(nn.Module):
    def __init__(self, classes: int) -> None:
        super().__init__()
        inputs = [INPUT_SHAPE[0], *(layer.channels for layer in LAYERS[:-1])]
        self.layers = nn.ModuleList(map(_convolution, inputs, LAYERS))
        self.embedding = nn.Sequential(
            nn.Linear(LAST_MAP_SIZE, EMBEDDING_SIZE, bias=False), nn.BatchNorm1d(EMBEDDING_SIZE)
        )
        self.kind_layer = _convolution(LAYERS[KIND_LAYER].channels, Layer(KIND_CHANNELS, stride=2))
        self.kinds = nn.Linear(KIND_CHANNELS, len(Kind))
        self.centres = nn.Parameter(0.05 * torch.randn(classes, EMBEDDING_SIZE))

    def forward(self, frames: Tensor) -> Outputs:
        maps = frames
        for number, (layer, convolution) in enumerate(zip(LAYERS, self.layers, strict=True)):
            summed = convolution(maps) + maps if layer.adds else convolution(maps)
            maps = summed.relu_()
            if number == KIND_LAYER:
                kinds = self.kinds(self.kind_layer(maps).relu_().mean(dim=(2, 3)))
        return Outputs(self.embedding(maps.flatten(1)), kinds)

    def class_scores(self, embeddings: Tensor) -> Tensor:
        """The cosine between each embedding and each class's centre, scaled for a softmax."""
        return (SCALE * functional.normalize(embeddings)) @ functional.normalize(self.centres).T
