"""What we must know of an ONNX file before onnxruntime sees it, read from the protobuf itself.

The `onnx` package is not in the base install, and onnxruntime would follow references to other
files while loading. The field numbers are those of onnx.proto.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

_VARINT, _BYTES = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}
_MODEL_GRAPH, _MODEL_METADATA = 7, 14
_TENSOR_EXTERNAL_DATA, _TENSOR_DATA_LOCATION = 13, 14
_MAX_DEPTH = 100
# For each kind of message, the fields through which it can hold a tensor.
_CHILDREN: dict[str, dict[int, str]] = {
    "model": {_MODEL_GRAPH: "graph", 20: "training", 25: "function"},
    "training": {1: "graph", 2: "graph"},
    "function": {7: "node", 11: "attribute"},
    "graph": {1: "node", 5: "tensor", 15: "sparse"},
    "node": {5: "attribute"},
    "attribute": {5: "tensor", 6: "graph", 10: "tensor", 11: "graph", 22: "sparse", 23: "sparse"},
    "sparse": {1: "tensor", 2: "tensor"},
    "tensor": {},
}


@dataclass(frozen=True)
class OnnxContents:
    graph: bytes
    metadata: dict[str, str]
    has_external_data: bool

    @classmethod
    def of(cls, data: bytes) -> OnnxContents:
        """Raises ValueError unless `data` is a whole protobuf message with a graph."""
        graph, metadata = b"", {}
        for number, value in _fields(memoryview(data)):
            if number == _MODEL_GRAPH and isinstance(value, memoryview):
                graph += value
            elif number == _MODEL_METADATA and isinstance(value, memoryview):
                entry = {n: str(v, "utf-8") for n, v in _fields(value) if isinstance(v, memoryview)}
                metadata[entry.get(1, "")] = entry.get(2, "")
        if not graph:
            raise ValueError("it has no graph")
        return cls(graph, metadata, _has_external_data(memoryview(data), "model", 0))


def _has_external_data(message: memoryview, kind: str, depth: int) -> bool:
    if depth > _MAX_DEPTH:
        raise ValueError("its graphs are nested too deeply")
    for number, value in _fields(message):
        if kind == "tensor" and number in (_TENSOR_EXTERNAL_DATA, _TENSOR_DATA_LOCATION) and value:
            return True
        child = _CHILDREN[kind].get(number)
        if child and isinstance(value, memoryview) and _has_external_data(value, child, depth + 1):
            return True
    return False


def _fields(message: memoryview) -> Iterator[tuple[int, int | memoryview]]:
    position = 0
    while position < len(message):
        tag, position = _varint(message, position)
        number, wire_type = divmod(tag, 8)
        if wire_type == _VARINT:
            value, position = _varint(message, position)
            yield number, value
            continue
        if wire_type == _BYTES:
            size, position = _varint(message, position)
        elif wire_type in _FIXED_SIZES:
            size = _FIXED_SIZES[wire_type]
        else:
            raise ValueError("it is not in the protobuf format")
        if position + size > len(message):
            raise ValueError("it ends inside a field")
        yield number, message[position : position + size]
        position += size


def _varint(message: memoryview, start: int) -> tuple[int, int]:
    value = 0
    for i, byte in enumerate(message[start : start + 10]):
        value |= (byte & 0x7F) << 7 * i
        if byte < 0x80:
            return value, start + i + 1
    raise ValueError("it ends inside a number")
