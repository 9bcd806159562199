"""Runs a model's graph. It is given functions of the visible event, and nothing else."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.errors import InputError
from arcane_cli.manual import manual_page
from arcane_cli.method.redistribution.model_description import TermDescription

MEND_MODEL = f"Copy or train the model again; {manual_page('models')} defines the format."
# Kernels round differently for different shapes, so every call gets this many rows.
ROWS = 256
_TYPES: dict[str, type[np.floating]] = {"tensor(float)": np.float32, "tensor(double)": np.float64}
_FATAL_ONLY = 4


class Network:
    def __init__(self, name: str, data: bytes, terms: Sequence[TermDescription]) -> None:
        self._name, self._data, self._terms = name, data, terms
        self._sessions: dict[int, Any] = {}
        self._input_types: dict[str, type[np.floating]] = {}
        # onnxruntime wants every input at full length, also for the terms that are not asked for.
        self._fillers = {key: x for term in terms for key, x in _inputs(term, *_probe(term, ROWS))}

    def run(
        self, term: TermDescription, visible: FloatArray, share: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """m (N × K) and a (N × K × B), for at most ROWS events."""
        session, events = self._session(), len(share)
        padded = np.arange(ROWS).clip(max=events - 1)
        given = self._fillers | dict(_inputs(term, visible[padded], share[padded]))
        with np.errstate(over="ignore"):
            feed = {key: given[key].astype(kind, "C") for key, kind in self._input_types.items()}
        shapes = _output_shapes(term)
        try:
            outputs = session.run(list(shapes), feed)
        except Exception as error:  # onnxruntime's errors share no other base class
            raise self._refusal(f"onnxruntime cannot run it: {_brief(error)}") from None
        for (key, shape), output in zip(shapes.items(), outputs, strict=True):
            if output.shape != shape:
                raise self._refusal(
                    f"for {ROWS} events, its output {key} has the shape {output.shape}, not {shape}"
                )
        mean, *rest = (np.asarray(output[:events], np.float64) for output in outputs)
        return mean, rest[0] if rest else np.zeros((*mean.shape, 0))

    def _session(self) -> Any:
        # One per process. An inherited one is neither used nor destroyed after a fork.
        if (process := os.getpid()) not in self._sessions:
            session = self._start()
            self._check_signature(session)
            self._sessions[process] = session
            for term in self._terms:
                self._check_events_are_separate(term)
        return self._sessions[process]

    def _start(self) -> Any:
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        import onnxruntime

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = _FATAL_ONLY
        # Only this format was searched for external data.
        options.add_session_config_entry("session.load_model_format", "ONNX")
        try:
            return onnxruntime.InferenceSession(
                self._data, options, ["CPUExecutionProvider"], enable_fallback=False
            )
        except Exception as error:
            raise self._refusal(f"onnxruntime cannot load it: {_brief(error)}") from None

    def _check_signature(self, session: Any) -> None:
        offered = list(self._fillers)
        inputs = {node.name: node.type for node in session.get_inputs()}
        outputs = {node.name: node.type for node in session.get_outputs()}
        for key in inputs:
            if key not in offered:
                raise self._refusal(
                    f"it wants the input {key!r}, and a model may see only {', '.join(offered)}"
                )
        types = dict(inputs)
        for key in (key for term in self._terms for key in _output_shapes(term)):
            if key not in outputs:
                raise self._refusal(f"it has no output {key}")
            types[key] = outputs[key]
        for key, kind in types.items():
            if kind not in _TYPES:
                raise self._refusal(f"{key} is a {kind}, not a tensor of float or double")
        self._input_types = {key: _TYPES[kind] for key, kind in inputs.items()}

    def _check_events_are_separate(self, term: TermDescription) -> None:
        """Else a weight would depend on how the file is cut into batches."""
        visible, share = _probe(term, ROWS)
        among_all = self.run(term, visible, share)
        among_few = self.run(term, visible[7::-1], share[7::-1])
        for full, few in zip(among_all, among_few, strict=True):
            size = np.abs(few).max(initial=0, where=np.isfinite(few))
            if not np.allclose(full[7::-1], few, rtol=0, atol=1e-4 * size, equal_nan=True):
                raise InputError(
                    f"{self._name}: in term {term.name}, the model's output for an event is "
                    "random, or depends on the other events.\nExport it in inference mode, "
                    "without dropout or batch statistics."
                )

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self._name} is not a usable model: {cause}.\n{MEND_MODEL}")


def _inputs(
    term: TermDescription, visible: FloatArray, share: FloatArray
) -> list[tuple[str, FloatArray]]:
    return [(f"{term.name}_visible", visible), (f"{term.name}_share", share)]


def _output_shapes(term: TermDescription) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {f"{term.name}_mean": (ROWS, len(term.pathways))}
    if term.basis:
        shapes[f"{term.name}_coefficients"] = (ROWS, len(term.pathways), len(term.basis))
    return shapes


def _probe(term: TermDescription, events: int) -> tuple[FloatArray, FloatArray]:
    """Made-up inputs between 0 and 1, different for each event."""
    width = len(term.visible) + len(term.pathways)
    values = 0.5 + 0.4 * np.sin(np.arange(events * width, dtype=float)).reshape(events, width)
    visible, p = np.split(values, [len(term.visible)], axis=1)
    return visible, p / p.sum(axis=1, keepdims=True)


def _brief(error: Exception) -> str:
    return " ".join(str(error).split())[:400].rstrip(".")
