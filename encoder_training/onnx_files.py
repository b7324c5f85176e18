"""Writes a trained network as an ONNX file that OpenCV can run, with its weights in half precision."""

from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from torch import nn
from torch.nn.utils import fuse_conv_bn_eval, fuse_linear_bn_eval

from encoder_training.network import KIND_LAYER, Network
from inkdb.imaging.encoder import INPUT_SHAPE, OUTPUTS
from inkdb.imaging.encoder_layers import LAYERS

OPSET, FORMAT_VERSION = 13, 7  # old enough for the lowest OpenCV that inkdb allows


class _Graph:
    """Each method adds a step that reads the named value, and returns the name of its result."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.weights: list[TensorProto] = []

    def step(self, operation: str, inputs: list[str], name: str | None = None, **attributes: object) -> str:
        name = name or f"{operation.lower()}{len(self.nodes)}"
        self.nodes.append(helper.make_node(operation, inputs, [name], name, None, None, None, **attributes))
        return name

    def convolution(self, source: str, layer: nn.Module, name: str) -> str:
        """Batch normalisation is folded into the convolution's weights."""
        convolution, normalisation = layer.children()
        assert isinstance(convolution, nn.Conv2d)
        assert isinstance(normalisation, nn.BatchNorm2d)
        fused = fuse_conv_bn_eval(convolution, normalisation)
        inputs = [source, *self._stored(fused, name)]
        return self.step("Conv", inputs, kernel_shape=[3, 3], strides=fused.stride, pads=[1, 1, 1, 1])

    def linear(self, source: str, layer: nn.Linear, name: str, output: str) -> str:
        return self.step("Gemm", [source, *self._stored(layer, name)], output, transB=1)

    def _stored(self, layer: nn.Module, name: str) -> list[str]:
        """Store a layer's weight and bias under its name, and return the names of their single-precision forms."""
        widened = []
        for part in ("weight", "bias"):
            values = layer.get_parameter(part).detach().numpy().astype(np.float16)
            self.weights.append(numpy_helper.from_array(values, f"{name}.{part}"))
            widened.append(self.step("Cast", [f"{name}.{part}"], to=TensorProto.FLOAT))
        return widened


def write_onnx(network: Network, path: Path) -> None:
    graph = _Graph()
    maps = "frames"
    for number, (layer, convolution) in enumerate(zip(LAYERS, network.layers, strict=True)):
        summed = graph.convolution(maps, convolution, f"layers.{number}")
        if layer.adds:
            summed = graph.step("Add", [summed, maps])
        maps = graph.step("Relu", [summed])
        if number == KIND_LAYER:
            marks = graph.step("Relu", [graph.convolution(maps, network.kind_layer, "kind_layer")])
            pooled = graph.step("Flatten", [graph.step("GlobalAveragePool", [marks])])
            graph.linear(pooled, network.kinds, "kind", "kinds")
    flat = graph.step("Flatten", [maps])
    graph.linear(flat, fuse_linear_bn_eval(*network.embedding), "embedding", "embeddings")
    frames = helper.make_tensor_value_info("frames", TensorProto.FLOAT, ["samples", *INPUT_SHAPE])
    outputs = [helper.make_tensor_value_info(name, TensorProto.FLOAT, ["samples", None]) for name in OUTPUTS]
    whole = helper.make_graph(graph.nodes, "glyph-encoder", [frames], outputs, graph.weights)
    model = helper.make_model(whole, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=FORMAT_VERSION)
    onnx.checker.check_model(model)
    onnx.save(model, path)
