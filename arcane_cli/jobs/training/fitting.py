"""Fits the terms of one stage together, since their corrections add.

Stages multiply and their histories are independent, so each is best brought to its own mean.
A small network first learns the typical |w|, which is the unit of everything else. Then short
descents alternate with the choice of basis functions, and a long descent ends the fit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import cycle, repeat

import jax
import numpy as np

from arcane_cli.arrays import FloatArray, IntArray
from arcane_cli.jobs.training import network, objective, selection
from arcane_cli.jobs.training.candidates import Code, basis_of
from arcane_cli.jobs.training.descent import Descent, Fit, Loss, Tree, Window
from arcane_cli.jobs.training.features import Scaling
from arcane_cli.jobs.training.network import Array, Layers
from arcane_cli.jobs.training.sample import Sample
from arcane_cli.method.records.declaration import Term
from arcane_cli.method.records.history import History, Records
from arcane_cli.method.redistribution.model import shares

_SIZE_WIDTHS, _WIDTHS = (16, 16), (64, 64, 64)
_SIZE_LEGS, _FIRST_LEGS, _ROUND_LEGS, _FINAL_LEGS, _ROUNDS = 3, 2, 5, 50, 7
_MAX_STEPS_PER_LEG, _MIN_STEPS_PER_LEG, _EVENTS_PER_STEP = 400, 50, 200
_WINDOW_ROWS, _VALIDATION_ROWS, _SELECTION_ROWS = 100_000, 20_000, 40_000
_BASIS_ROWS = 4096
# Every new shape costs a compilation, so the last layer grows in steps.
_COLUMNS = (32, 64, 128, 192, selection.MAX_FUNCTIONS + 1)
# A round that lowers the loss by less than this ends the search.
_WORTHWHILE = 0.97


@dataclass(frozen=True)
class LearnedTerm:
    """The outputs of `layers` are in units of `unit` × exp(the output of `size_layers`)."""

    term: Term
    scaling: Scaling
    unit: float
    size_layers: Layers
    layers: Layers
    chosen: tuple[Code, ...] = ()

    @property
    def columns(self) -> int:
        """Outputs per pathway: m, then the coefficients, then padding."""
        if not self.term.latent:
            return 1
        return next(columns for columns in _COLUMNS if columns > len(self.chosen))

    def size(self, features: Array) -> FloatArray:
        logarithm = np.asarray(_log_size(self.size_layers, features), np.float64)
        return self.unit * np.exp(logarithm)

    def with_basis(self, chosen: list[Code]) -> LearnedTerm:
        revised, pathways = replace(self, chosen=tuple(chosen)), len(self.term.pathways)
        change = selection.change_of_basis(self.chosen, chosen)
        layers = network.in_new_basis(self.layers, pathways, change, revised.columns)
        return replace(revised, layers=layers)


_log_size, _hidden = jax.jit(network.log_size), jax.jit(network.hidden)
_residual, _coefficients = jax.jit(objective.residual), jax.jit(objective.coefficients)


class StageFit:
    def __init__(
        self,
        stage: str,
        training: Sample,
        validation: Sample,
        rng: np.random.Generator,
        report: Callable[[float, str], None],
    ) -> None:
        self._stage, self._rng, self._report = stage, rng, report
        training, validation = training.of_stage(stage), validation.of_stage(stage)
        windows = math.ceil(len(training) / _WINDOW_ROWS)
        rows = len(training) // windows
        self._parts = [training[i * rows : (i + 1) * rows] for i in range(windows)]
        self._validation = validation[:_VALIDATION_ROWS]
        steps = min(max(len(training) // _EVENTS_PER_STEP, _MIN_STEPS_PER_LEG), _MAX_STEPS_PER_LEG)
        self._descent = Descent(rng, steps, self._count_leg)
        self._legs_done, self._legs_left = 0, _SIZE_LEGS + _ROUNDS * _ROUND_LEGS + _FINAL_LEGS

    def run(self) -> list[LearnedTerm]:
        terms = [self._start(records) for records in self._records(self._parts[0].history())]
        if any(learned.term.latent for learned in terms):
            terms = self._choose_bases(terms)
        self._legs_left = _FINAL_LEGS
        return self._refined(terms, _FINAL_LEGS)[0]

    def _count_leg(self) -> None:
        self._legs_done, self._legs_left = self._legs_done + 1, max(self._legs_left - 1, 0)
        self._report(self._legs_done / (self._legs_done + self._legs_left), "")

    def _records(self, history: History) -> list[Records]:
        return [records for records in history.records if records.term.stage == self._stage]

    def _descend(
        self, loss: Loss, parameters: Tree, prepare: Callable[[History], Window], legs: int
    ) -> Fit:
        windows: Iterator[Window] = (prepare(part.history()) for part in cycle(self._parts))
        if len(self._parts) == 1:
            windows = repeat(next(windows))
        validation = prepare(self._validation.history())
        return self._descent.run(loss, parameters, windows.__next__, validation, legs)

    def _start(self, records: Records) -> LearnedTerm:
        """A term that knows the typical size of its weights, and corrects nothing yet."""
        term, scaling = records.term, Scaling.around(records)
        unit = float(np.abs(records.weight).mean()) or 1.0

        def prepare(history: History) -> Window:
            own = next(r for r in history.records if r.term == term)
            spread = _spreader(own.rows, len(history.weight))
            columns = objective.SizeColumns(spread(scaling(own)), spread(abs(own.weight) / unit))
            importance = np.zeros(len(history.weight))
            importance[own.rows] = np.abs(history.factor[own.rows])
            return _window(columns, importance)

        inputs = len(scaling.low)
        untrained = network.new_layers(self._rng, (inputs, *_SIZE_WIDTHS), 1)
        size = self._descend(objective.size_loss, untrained, prepare, _SIZE_LEGS)
        layers = network.new_layers(self._rng, (inputs, *_WIDTHS), len(term.pathways))
        return LearnedTerm(term, scaling, unit, size.parameters, layers).with_basis([])

    def _choose_bases(self, terms: list[LearnedTerm]) -> list[LearnedTerm]:
        terms, loss = self._refined(terms, _FIRST_LEGS)
        for _ in range(_ROUNDS):
            revised = self._with_new_bases(terms)
            if [set(t.chosen) for t in revised] == [set(t.chosen) for t in terms]:
                break
            revised, new_loss = self._refined(revised, _ROUND_LEGS)
            if new_loss < loss:
                terms = revised
            if not new_loss < _WORTHWHILE * loss:
                break
            loss = new_loss
        return terms

    def _refined(self, terms: list[LearnedTerm], legs: int) -> tuple[list[LearnedTerm], float]:
        networks = [learned.layers for learned in terms]
        fit = self._descend(
            objective.residual_loss, networks, lambda history: self._prepare(terms, history), legs
        )
        pairs = zip(terms, fit.parameters, strict=True)
        return [replace(learned, layers=layers) for learned, layers in pairs], fit.loss

    def _prepare(self, terms: list[LearnedTerm], history: History) -> Window:
        events, each = len(history.weight), self._records(history)
        weight, votes = history.stage_weights[self._stage].copy(), _votes(each, events)
        sizes, features = np.zeros((len(terms), events)), []
        for learned, records, size in zip(terms, each, sizes, strict=True):
            features.append(_spreader(records.rows, events)(learned.scaling(records)))
            size[records.rows] = learned.size(features[-1])[records.rows]
            # The deferred part of δ is known; only its spread about its mean is left to explain.
            deferred = records.deferred_f / records.p.sum(axis=1)
            weight[records.rows] += deferred * (records.of_taken(records.p) / records.density - 1)
            weight[records.rows] += records.shift
        typical = (sizes * votes).sum(axis=0)
        columns = [
            _term_columns(learned, records, inputs, size / typical, vote)
            for learned, records, inputs, size, vote in zip(
                terms, each, features, sizes, votes, strict=True
            )
        ]
        # The factor undoes any earlier unweighting, which would else distort the means.
        return _window(
            objective.StageColumns((weight / typical).astype(np.float32), columns),
            np.abs(history.factor) * typical,
        )

    def _with_new_bases(self, terms: list[LearnedTerm]) -> list[LearnedTerm]:
        history = self._parts[0][:_SELECTION_ROWS].history()
        window = self._prepare(terms, history)
        networks = [learned.layers for learned in terms]
        residual = np.asarray(_residual(networks, window.columns), np.float64)
        revised = []
        for learned, records, columns in zip(
            terms, self._records(history), window.columns.terms, strict=True
        ):
            rows, functions = records.rows, len(learned.chosen)
            if not (learned.term.latent and len(rows)):
                revised.append(learned)
                continue
            evidence = selection.Evidence(
                residual[rows],
                np.asarray(_coefficients(learned.layers, columns))[rows, :functions],
                window.importance[rows],
                records.taken,
                records.latent,
                _probes(learned, columns.features)[rows],
            )
            revised.append(
                learned.with_basis(selection.choose(learned.chosen, evidence, self._rng))
            )
        return revised


def _votes(each: list[Records], events: int) -> FloatArray:
    """Each term's part in the estimate of an event's mean weight, which V alone must decide.

    A term with one pathway may be recorded for some of another's pathways only. Its estimate would
    then explain the very difference between them that the model is to remove.
    """
    present = np.zeros((len(each), events))
    for row, records in zip(present, each, strict=True):
        row[records.rows] = 1
    choosing = present * np.array([len(records.term.pathways) > 1 for records in each])[:, None]
    voting = np.where(choosing.any(axis=0), choosing, present)
    votes: FloatArray = voting / voting.sum(axis=0)
    return votes


def _probes(learned: LearnedTerm, features: Array) -> FloatArray:
    """What the network has found to matter, and waves for what it has not found yet."""
    visible = np.asarray(features)[:, : len(learned.term.visible)]
    waves = [wave(k * visible) / k for k in (1, 2, 3, 4, 6) for wave in (np.sin, np.cos)]
    return np.column_stack([_hidden(learned.layers, features), *waves]).astype(np.float64)


def _term_columns(
    learned: LearnedTerm, records: Records, features: Array, size: FloatArray, vote: FloatArray
) -> objective.TermColumns:
    spread = _spreader(records.rows, len(size))
    basis, whitening = basis_of(learned.chosen), selection.whitening(learned.chosen)
    values = np.zeros((len(size), learned.columns - 1), np.float32)
    for start in range(0, len(records), _BASIS_ROWS):
        part = slice(start, start + _BASIS_ROWS)
        values[records.rows[part], : len(basis)] = basis(records.latent[part]) @ whitening
    return objective.TermColumns(
        features,
        share=spread(shares(records.p)),
        took=spread(np.eye(len(learned.term.pathways))[records.taken]),
        p_over_density=spread(records.of_taken(records.p) / records.density),
        size=size.astype(np.float32),
        vote=spread(vote[records.rows]),
        basis=values,
    )


def _spreader(rows: IntArray, events: int) -> Callable[[FloatArray], Array]:
    """From one value per record to one per event."""

    def spread(values: FloatArray) -> Array:
        column = np.zeros((events, *values.shape[1:]), np.float32)
        column[rows] = values
        return column

    return spread


def _window(columns: Tree, importance: FloatArray) -> Window:
    if not importance.any():
        importance = np.ones(len(importance))
    return Window(jax.device_put(columns), importance / importance.sum())
