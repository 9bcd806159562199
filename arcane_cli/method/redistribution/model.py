"""A learned redistribution (arXiv:2502.08052, section 2.4.2) that no network can bias.

The network gives m_c(V) and a_k(V, c). The correction is built from them here, in a form whose
mean is 0 at every visible event for any m and a.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.errors import InputError
from arcane_cli.method.records.declaration import Declaration
from arcane_cli.method.records.history import Records
from arcane_cli.method.redistribution.correction import FunctionCorrector
from arcane_cli.method.redistribution.deferred_only import deferred_only
from arcane_cli.method.redistribution.model_description import (
    CHECKSUM_KEY,
    DESCRIPTION_KEY,
    Description,
    NewerModel,
    checksum,
)
from arcane_cli.method.redistribution.model_file import OnnxContents
from arcane_cli.method.redistribution.model_network import MEND_MODEL, ROWS, Network
from arcane_cli.method.redistribution.view import Pathways

MAX_MODEL_SIZE = 256 << 20
_BASIS_ROWS = 8 * ROWS


def shares(p: FloatArray) -> FloatArray:
    share: FloatArray = p / p.sum(axis=1, keepdims=True)
    return share


def level_means(view: Pathways, mean: FloatArray) -> FloatArray:
    """The g that gives every pathway one mean weight, if `mean` is what each has now."""
    share = shares(view.p)
    # From the likeliest pathway's, so that nearly equal means do not cancel to rounding.
    offset = mean - np.take_along_axis(mean, share.argmax(axis=1)[:, None], axis=1)
    g: FloatArray = view.p * ((share * offset).sum(axis=1, keepdims=True) - offset)
    return g + deferred_only(view)


@dataclass(frozen=True)
class Model:
    name: str
    description: Description
    network: Network

    @classmethod
    def from_bytes(cls, name: str, data: bytes) -> Model:
        description = _describe(name, data)
        return cls(name, description, Network(name, data, description.terms))

    @property
    def trained_on(self) -> tuple[str, ...]:
        return self.description.trained_on

    def check_source(self, name: str, declaration: Declaration) -> None:
        if differences := list(self.description.differences(declaration.terms)):
            raise InputError(
                f"the model {self.name} does not fit {name}: {'; '.join(differences)}.\n"
                "Train one on other events from the same generator set-up, with `arcane train`."
            )

    def stage_correction(self, records: Records) -> FloatArray:
        mean, latent_part = self._evaluate(records)
        return self._levelling(mean).stage_correction(records) + latent_part

    def varied_corrections(self, records: Records) -> FloatArray:
        """The network knows the nominal weight alone, so only a deferred f makes a difference."""
        mean, latent_part = self._evaluate(records)
        return self._levelling(mean).varied_corrections(records) + latent_part

    def _levelling(self, mean: FloatArray) -> FunctionCorrector:
        def level(view: Pathways) -> FloatArray:
            # A view may hold the events once for each of several variations.
            copies = len(view.p) // len(mean)
            return level_means(view, mean if copies == 1 else np.tile(mean, (copies, 1)))

        return FunctionCorrector(self.name, level)

    def _evaluate(self, records: Records) -> tuple[FloatArray, FloatArray]:
        """m for every pathway, and Σ a φ for the one taken."""
        term = next(t for t in self.description.terms if t.name == records.term.name)
        share, events = shares(records.p), len(records)
        mean, latent_part = np.empty(share.shape), np.empty(events)
        finite = np.empty(events, bool)
        for start in range(0, events, ROWS):
            rows, offset = slice(start, start + ROWS), start % _BASIS_ROWS
            if not offset:
                values = term.basis(records.latent[start : start + _BASIS_ROWS])
            mean[rows], a = self.network.run(term, records.visible[rows], share[rows])
            finite[rows] = np.isfinite(mean[rows]).all(axis=1) & np.isfinite(a).all(axis=(1, 2))
            of_taken = a[np.arange(len(a)), records.taken[rows]]
            # In C order, each event's terms are summed alike however many events there are.
            products = np.multiply(of_taken, values[offset : offset + ROWS], order="C")
            latent_part[rows] = products.sum(axis=1)
        records.refuse(
            ~finite,
            f"the model {self.name} gave an output that is not finite",
            "Look at this event's visible variables; if they are right, train the model again.",
        )
        return mean, latent_part


def _describe(name: str, data: bytes) -> Description:
    try:
        contents = OnnxContents.of(data)
    except ValueError as error:
        raise InputError(
            f"{name} is damaged, or is not an ONNX model: {error}.\n{MEND_MODEL}"
        ) from None
    if contents.has_external_data:
        raise InputError(
            f"{name} keeps tensors in other files (external data), which arcane never reads.\n"
            "Save the model as one file."
        )
    if (text := contents.metadata.get(DESCRIPTION_KEY)) is None:
        raise InputError(
            f"{name} has no {DESCRIPTION_KEY!r} entry in its metadata, so it is cut short or was "
            f"not made for arcane.\n{MEND_MODEL}"
        )
    try:
        description = Description.parse(text)
    except NewerModel as error:
        raise InputError(f"{name}: {error}.\nUpgrade arcane to use this model.") from None
    except ValueError as error:
        raise InputError(
            f"{name}: the model's description is invalid: {error}.\n{MEND_MODEL}"
        ) from None
    if contents.metadata.get(CHECKSUM_KEY) not in (None, checksum(contents.graph, text)):
        raise InputError(
            f"{name} is damaged: it does not match its checksum.\nCopy it again. If you edited it "
            f"on purpose, remove {CHECKSUM_KEY} from its metadata."
        )
    return description
