"""Writes learned terms as one ONNX model, in the format of docs/models.md."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike
from onnx import TensorProto, helper, numpy_helper

from arcane_cli.jobs.training.candidates import basis_of
from arcane_cli.jobs.training.features import SHARE_FLOOR
from arcane_cli.jobs.training.fitting import LearnedTerm
from arcane_cli.jobs.training.network import LOG_SIZE_RANGE, Layers
from arcane_cli.jobs.training.selection import whitening
from arcane_cli.method.redistribution.model_description import Description, TermDescription
from arcane_cli.version import __version__

# Old enough for any onnxruntime that a grid site may have.
OPSET, IR_VERSION = 13, 7


def export(terms: Sequence[LearnedTerm], trained_on: tuple[str, ...], seed: int) -> bytes:
    builder = _Builder()
    for learned in terms:
        _add_term(builder, learned)
    graph = helper.make_graph(
        builder.nodes, "arcane", builder.inputs, builder.outputs, builder.constants
    )
    model = helper.make_model(
        graph,
        ir_version=IR_VERSION,
        opset_imports=[helper.make_opsetid("", OPSET)],
        producer_name="arcane",
        producer_version=__version__,
    )
    described = tuple(TermDescription.of(t.term, basis_of(t.chosen)) for t in terms)
    metadata = Description(described, trained_on).metadata(graph.SerializeToString(), seed)
    # Checksum first, so that a file cut between the two entries lacks the description.
    helper.set_model_props(model, dict(reversed(metadata.items())))
    onnx.checker.check_model(model)
    return bytes(model.SerializeToString())


class _Builder:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []
        self.inputs: list[onnx.ValueInfoProto] = []
        self.outputs: list[onnx.ValueInfoProto] = []

    def input(self, name: str, events: str, width: int) -> str:
        self.inputs.append(helper.make_tensor_value_info(name, TensorProto.DOUBLE, [events, width]))
        return name

    def output(self, name: str, value: str, events: str, *shape: int) -> None:
        target = self.constant([-1, *shape], np.int64)
        self.nodes.append(helper.make_node("Reshape", [value, target], [name]))
        self.outputs.append(
            helper.make_tensor_value_info(name, TensorProto.DOUBLE, [events, *shape])
        )

    def constant(self, values: ArrayLike, kind: type = np.float32) -> str:
        name = f"c{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(values, kind), name))
        return name

    def apply(self, operator: str, *inputs: str, **attributes: Any) -> str:
        name = f"x{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [name], **attributes))
        return name

    def linear(self, x: str, matrix: ArrayLike, bias: ArrayLike) -> str:
        return self.apply("Gemm", x, self.constant(matrix), self.constant(bias))

    def hidden(self, layers: Layers, x: str) -> str:
        for matrix, bias in layers[:-1]:
            x = self.linear(x, matrix, bias)
            x = self.apply("Mul", x, self.apply("Sigmoid", x))
        return x


def _add_term(graph: _Builder, learned: LearnedTerm) -> None:
    name, pathways = learned.term.name, len(learned.term.pathways)
    events, functions = f"{name}_events", len(learned.chosen)
    features = _features(graph, learned, events)
    size, hidden = _size(graph, learned, features), graph.hidden(learned.layers, features)
    # The bias as one more row: input, pathway, output.
    last = np.vstack(learned.layers[-1]).reshape(-1, pathways, learned.columns)

    def add_output(suffix: str, weights: Any) -> None:
        flat = weights.reshape(len(weights), -1)
        value = graph.apply(
            "Cast", graph.linear(hidden, flat[:-1], flat[-1]), to=TensorProto.DOUBLE
        )
        scaled = graph.apply("Mul", value, size)
        graph.output(f"{name}_{suffix}", scaled, events, *weights.shape[1:])

    add_output("mean", last[:, :, 0])
    if functions:
        add_output("coefficients", last[:, :, 1 : 1 + functions] @ whitening(learned.chosen).T)


def _features(graph: _Builder, learned: LearnedTerm, events: str) -> str:
    """In double precision until the values are of order one."""
    term, scaling = learned.term, learned.scaling
    visible = graph.input(f"{term.name}_visible", events, len(term.visible)) if term.visible else ""
    share = graph.input(f"{term.name}_share", events, len(term.pathways))
    floored = graph.apply("Add", share, graph.constant(SHARE_FLOOR, np.float64))
    parts = filter(None, [visible, share, graph.apply("Log", floored)])
    x = graph.apply("Concat", *parts, axis=1)
    for operator, operand in (
        ("Max", scaling.low),
        ("Min", scaling.high),
        ("Sub", scaling.centre),
        ("Div", scaling.width),
    ):
        x = graph.apply(operator, x, graph.constant(operand, np.float64))
    squeezed = graph.apply("Asinh", graph.apply("Cast", x, to=TensorProto.FLOAT))
    return graph.apply("Mul", squeezed, graph.constant(scaling.gain))


def _size(graph: _Builder, learned: LearnedTerm, features: str) -> str:
    layers = learned.size_layers
    logarithm = graph.linear(graph.hidden(layers, features), *layers[-1])
    clipped = graph.apply("Clip", logarithm, *map(graph.constant, LOG_SIZE_RANGE))
    size = graph.apply("Cast", graph.apply("Exp", clipped), to=TensorProto.DOUBLE)
    return graph.apply("Mul", size, graph.constant(learned.unit, np.float64))
