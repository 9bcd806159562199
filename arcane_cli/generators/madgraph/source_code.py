"""Just enough of Fortran and Python to tell whether two copies of a routine are the same."""

from __future__ import annotations

import ast
import hashlib
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

_TYPE = r"(?:integer|logical|real|doubleprecision|doublecomplex|complex|character)(?:\*\d+)?"
_START = re.compile(rf"(?:recursive)?(?:subroutine|(?:{_TYPE})?function|program)(\w+)(?:\((.*)\))?")
_END = re.compile(r"end(?:(?:subroutine|function|program)\w*)?")
_DECLARATION = re.compile(rf"({_TYPE}(?:\(.*?\))?)(?:,(.*?))?(?:::|(?!.*::))([a-z].*)")
_OUTSIDE_BRACKETS = re.compile(r"(?:[^,()]|\((?:[^()]|\([^()]*\))*\))+")
_SAME_TYPE = {"real*8": "doubleprecision"}
TOP = "declarations"  # stands for what precedes a module's routines


@dataclass(frozen=True)
class Routine:
    arguments: list[str]  # with their types in Fortran, and their names in Python
    text: list[str]  # without comments or layout

    @property
    def digest(self) -> str:
        return hashlib.sha256("\n".join(self.text).encode()).hexdigest()[:12]

    def common_blocks(self) -> Iterator[tuple[str, list[str]]]:
        """Each one's name, and its members with their names and types."""
        types = _declared(self.text)
        for found in filter(None, (re.fullmatch(r"common/(\w+)/(.*)", s) for s in self.text)):
            members = _OUTSIDE_BRACKETS.findall(found[2])
            yield found[1], [f"{name} {types.get(name, '')}" for name in members]


def fortran_routines(text: str, is_fixed_form: bool) -> dict[str, Routine]:
    """By their names, in lower case."""
    routines = {TOP: Routine([], [])}
    current, names = routines[TOP], list[str]()
    for statement in _statements(text.lower(), is_fixed_form):
        if current is routines[TOP] and (start := _START.fullmatch(statement)):
            current, names = Routine([], []), _OUTSIDE_BRACKETS.findall(start[2] or "")
            routines[start[1]] = current
        current.text.append(statement)
        if _END.fullmatch(statement):
            types = _declared(current.text)
            current.arguments.extend(types.get(name, "") for name in names)
            current, names = routines[TOP], []
    return routines


def _statements(text: str, is_fixed_form: bool) -> list[str]:
    if is_fixed_form:
        text = re.sub(r"(?m)^[c*!].*", "", text)
        text = re.sub(r"(?m)^ {5}[^ 0\n]", "\0", text)
    code = re.sub(r"""(?m)^((?:[^!'"\n]|'[^'\n]*'|"[^"\n]*")*)!.*""", r"\1", text)
    joined = re.sub(r"\s*\0" if is_fixed_form else r"&\s*&?", "", code)
    return re.sub(r"[^\S\n]", "", joined).split()


def _declared(statements: list[str]) -> dict[str, str]:
    """The type of each variable, with its dimensions."""
    types = {}
    for found in filter(None, map(_DECLARATION.fullmatch, statements)):
        kind = _SAME_TYPE.get(found[1], found[1])
        shared = re.search(r"dimension(\(.*\))", found[2] or "")
        for variable in _OUTSIDE_BRACKETS.findall(found[3]):
            name, bracket, rest = variable.partition("=")[0].partition("(")
            types[name] = kind + (bracket + rest or (shared[1] if shared else ""))
    return types


def python_routines(text: str) -> dict[str, Routine]:
    """Functions, and methods as Class.method. Raises SyntaxError."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        body = ast.parse(text).body
    scopes = [("", body), *((f"{c.name}.", c.body) for c in body if isinstance(c, ast.ClassDef))]
    lines, routines = text.splitlines(), {}
    for prefix, nodes in scopes:
        for node in nodes:
            if isinstance(node, ast.FunctionDef):
                # The text, since the form of the syntax tree changes with Python's version.
                own = (
                    x.partition("#")[0].rstrip() for x in lines[node.lineno - 1 : node.end_lineno]
                )
                arguments = [argument.arg for argument in node.args.args]
                routines[prefix + node.name] = Routine(arguments, list(filter(None, own)))
    return routines
