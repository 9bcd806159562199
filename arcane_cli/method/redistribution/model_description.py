"""A model's metadata: which records it is for, its basis, and what it was trained on."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from arcane_cli.method.records.declaration import Term
from arcane_cli.method.redistribution.basis import Basis, BasisFunction, Factor
from arcane_cli.version import __version__

MODEL_VERSION = 1
DESCRIPTION_KEY = "arcane"
CHECKSUM_KEY = "arcane_sha256"
MAX_BASIS_SIZE = 4096


class NewerModel(ValueError):
    pass


@dataclass(frozen=True)
class TermDescription:
    name: str
    pathways: tuple[str, ...]
    visible: tuple[str, ...]
    latent: tuple[str, ...]
    basis: Basis

    @classmethod
    def of(cls, term: Term, basis: Basis) -> TermDescription:
        return cls(term.name, term.names, term.visible, term.latent, basis)

    def differences(self, term: Term) -> Iterator[str]:
        for kind, mine, theirs in (
            ("pathways", self.pathways, term.names),
            ("visible variables", self.visible, term.visible),
            ("latents", self.latent, term.latent),
        ):
            if mine != theirs:
                yield f"in term {self.name}, " + _contrast(kind, mine, theirs)

    def as_dict(self) -> dict[str, object]:
        basis = [
            {name: [f.family, f.order] for name, f in zip(self.latent, function, strict=True) if f}
            for function in self.basis.functions
        ]
        return vars(self) | {"basis": basis}


@dataclass(frozen=True)
class Description:
    terms: tuple[TermDescription, ...]
    trained_on: tuple[str, ...] = ()  # for each file, its fingerprint and the marks of its events

    @classmethod
    def parse(cls, text: str) -> Description:
        """Raises ValueError, with the reason."""
        try:
            document = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"it is not JSON ({error})") from None
        version = _field(document, "version", int)
        if version > MODEL_VERSION:
            raise NewerModel(
                f"the model is in format version {version}, "
                f"and this arcane reads version {MODEL_VERSION}"
            )
        if version != MODEL_VERSION:
            raise ValueError(f"its version is {version}, not {MODEL_VERSION}")
        terms = tuple(map(_parse_term, _field(document, "terms", list)))
        if len({term.name for term in terms}) < len(terms):
            raise ValueError("a term is described twice")
        return cls(terms, _names(document, "trained_on"))

    def metadata(self, graph: bytes, seed: int) -> dict[str, str]:
        document = {
            "version": MODEL_VERSION,
            "terms": [term.as_dict() for term in self.terms],
            "trained_on": self.trained_on,
            "trained_by": f"arcane {__version__}, seed {seed}",
        }
        text = json.dumps(document)
        return {DESCRIPTION_KEY: text, CHECKSUM_KEY: checksum(graph, text)}

    def differences(self, terms: Sequence[Term]) -> Iterator[str]:
        """How a file's terms differ from the model's. The order of the terms is free."""
        mine = {term.name: term for term in self.terms}
        if set(mine) != {term.name for term in terms}:
            yield _contrast("terms", list(mine), [term.name for term in terms])
            return
        for term in terms:
            yield from mine[term.name].differences(term)


def checksum(graph: bytes, description: str) -> str:
    return hashlib.sha256(graph + description.encode()).hexdigest()


def _contrast(kind: str, mine: Sequence[str], theirs: Sequence[str]) -> str:
    return f"the model's {kind} are ({', '.join(mine)}) and the file's are ({', '.join(theirs)})"


def _field(document: object, key: str, kind: type, default: object = None) -> Any:
    value = document.get(key, default) if isinstance(document, Mapping) else None
    if type(value) is not kind:
        raise ValueError(f"{key!r} is missing, or is not of type {kind.__name__}")
    return value


def _names(document: object, key: str) -> tuple[str, ...]:
    names = _field(document, key, list, [])
    if not all(isinstance(name, str) for name in names):
        raise ValueError(f"{key!r} is not a list of strings")
    return tuple(names)


def _parse_term(document: object) -> TermDescription:
    term = Term(
        _field(document, "name", str),
        *(_names(document, key) for key in ("pathways", "visible", "latent")),  # type: ignore[arg-type]
    )
    functions = _field(document, "basis", list, [])
    if len(functions) > MAX_BASIS_SIZE:
        raise ValueError(f"term {term.name} has more than {MAX_BASIS_SIZE:,} basis functions")
    return TermDescription.of(term, Basis([_parse_function(f, term) for f in functions]))


def _parse_function(document: object, term: Term) -> BasisFunction:
    if not isinstance(document, dict):
        raise ValueError("a basis function is not an object")
    factors = {}
    for latent, factor in document.items():
        if latent not in term.latent:
            raise ValueError(f"the basis uses {latent!r}, which is no latent of term {term.name}")
        if not (isinstance(factor, list) and len(factor) == 2 and isinstance(factor[0], str)):
            raise ValueError(f"a factor in {latent} is not [family, order]")
        factors[latent] = Factor(*factor)
    return tuple(map(factors.get, term.latent))
