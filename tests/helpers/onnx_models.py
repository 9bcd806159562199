"""Models built with the `onnx` package alone, from what docs/models.md says."""

import json

import numpy as np
import pytest

onnx = pytest.importorskip("onnx")


class Graph:
    def __init__(self):
        self.nodes, self.constants, self.inputs, self.outputs, self.terms = [], [], [], [], []

    def constant(self, values, dtype=np.float64):
        name = f"constant{len(self.constants)}"
        self.constants.append(onnx.numpy_helper.from_array(np.asarray(values, dtype), name))
        return name

    def node(self, operator, *inputs, output=None, **attributes):
        output = output or f"value{len(self.nodes)}"
        self.nodes.append(onnx.helper.make_node(operator, inputs, [output], **attributes))
        return output

    def input(self, name, width):
        self.inputs.append(_tensor(name, ["N", width]))
        return name

    def output(self, name, value, *shape):
        self.node("Reshape", value, self.constant([-1, *shape], np.int64), output=name)
        self.outputs.append(_tensor(name, ["N", *shape]))

    def linear(self, value, matrix, bias):
        return self.node(
            "Add", self.node("MatMul", value, self.constant(matrix)), self.constant(bias)
        )

    def describe(self, term, basis=()):
        names = {"pathways": term.names, "visible": term.visible, "latent": term.latent}
        self.terms.append({"name": term.name, **names, "basis": list(basis)})

    def model(self, **description):
        graph = onnx.helper.make_graph(
            self.nodes, "test", self.inputs, self.outputs, self.constants
        )
        opsets = [onnx.helper.make_opsetid("", 17)]
        model = onnx.helper.make_model(graph, opset_imports=opsets, ir_version=8)
        text = json.dumps({"version": 1, "terms": self.terms} | description)
        onnx.helper.set_model_props(model, {"arcane": text})
        return model

    def write(self, path, **description):
        path.write_bytes(self.model(**description).SerializeToString())
        return path


def _tensor(name, shape):
    return onnx.helper.make_tensor_value_info(name, onnx.TensorProto.DOUBLE, shape)


def random_network(terms, seed):
    """An untrained perceptron for each term, with a basis from every family."""
    rng, graph = np.random.default_rng(seed), Graph()
    families = ("legendre", "cos", "sin", "log_low", "log_high", "root_low", "root_high")
    for term in terms:
        basis = [{latent: [family, 2]} for latent in term.latent for family in families]
        k, width = len(term.pathways), len(term.visible)
        seen = graph.input(f"{term.name}_visible", width), graph.input(f"{term.name}_share", k)
        features = graph.node("Concat", *seen, axis=1)
        first = graph.linear(features, rng.normal(0, 2, (width + k, 8)), rng.normal(0, 1, 8))
        hidden = graph.node("Tanh", first)
        graph.output(f"{term.name}_mean", graph.linear(hidden, rng.normal(0, 1, (8, k)), 0.0), k)
        if basis:
            values = graph.linear(hidden, rng.normal(0, 0.5, (8, k * len(basis))), 0.0)
            graph.output(f"{term.name}_coefficients", values, k, len(basis))
        graph.describe(term, basis)
    return graph
