"""The value of a field that holds a number, an `&parameter` or a `<formula>`."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from limen.solver.numbers import parse_number

_WITHOUT_E = re.compile(r"([-+]?(?:\d+\.\d*|\.\d+))([-+]\d\d?)")
_TOKEN = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)|&?([A-Za-z_]\w*)(\s*\()?")
_OPERATORS: dict[type, Callable[..., float]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv},
    **{ast.Pow: math.pow, ast.USub: operator.neg, ast.UAdd: operator.pos},
}
_FUNCTIONS: dict[str, Callable[..., float]] = {"sqrt": math.sqrt, "exp": math.exp, "abs": abs, "min": min, "max": max}
"""Those whose meaning is the same in every language."""


@dataclass(frozen=True, eq=False)
class ParameterScope:
    """The parameters that are known at one place in a deck, by their names in capitals."""

    defined: Mapping[str, "Parameter"] = field(default_factory=dict)
    everywhere: Mapping[str, "Parameter"] = field(default_factory=dict)
    """The deck's global parameters, for one that is used above its definition."""

    def find(self, name: str) -> "Parameter":
        """Raises `ValueError`."""
        if (found := self.defined.get(name.upper()) or self.everywhere.get(name.upper())) is None:
            raise ValueError(f"the parameter {name} is not defined")
        return found


class FieldFormula(NamedTuple):
    """A field's text, with the parameters that it can see."""

    text: str
    scope: ParameterScope

    def value(self, changed: Mapping[str, float] = {}) -> float:
        """0 if blank. `changed` has other values of parameters, by their names in capitals. Raises `ValueError`."""
        text = self.text
        if not text.startswith(("&", "-&", "<")):
            # Old preprocessors save a column by writing 7.85-9.
            parts = _WITHOUT_E.fullmatch(text)
            return parse_number(f"{parts[1]}e{parts[2]}" if parts else text or "0")
        try:
            return _evaluate(text.strip("<>"), self.scope, changed)
        except (SyntaxError, ArithmeticError, RecursionError, TypeError):
            raise ValueError(f"Limen cannot evaluate {text}") from None

    def parameters(self) -> set["Parameter"]:
        """Those that it uses, directly or through others. One that is not defined is left out."""
        found, waiting = set[Parameter](), [self]
        while waiting:
            text, scope = waiting.pop()
            for name in names_in(text):
                with suppress(ValueError):
                    if (parameter := scope.find(name)) not in found:
                        found.add(parameter)
                        waiting.append(parameter.formula)
        return found


@dataclass(frozen=True, eq=False)
class Parameter:
    name: str
    kind: str
    """R for a real, I for an integer and C for text."""
    formula: FieldFormula

    def value(self, changed: Mapping[str, float] = {}) -> float:
        if self.kind not in ("R", "I"):
            raise ValueError(f"the parameter {self.name} is not a number")
        value = changed[self.name.upper()] if self.name.upper() in changed else self.formula.value(changed)
        if not math.isfinite(value):
            raise ValueError(f"the parameter {self.name} is {value}")
        return int(value) if self.kind == "I" else float(value)


def names_in(text: str) -> set[str]:
    """The parameters that a formula may use, in capitals."""
    return {token[2].upper() for token in _TOKEN.finditer(text) if token[2] and not token[3]}


def _evaluate(text: str, scope: ParameterScope, changed: Mapping[str, float]) -> float:
    """Plain arithmetic only. What LS-DYNA and Python may read differently, 1/2 and -2**2, is refused."""
    operands: list[float] = []

    def operand(token: re.Match[str]) -> str:
        if token[3]:
            return token[0].lower()
        if token[1]:
            operands.append(int(token[1]) if token[1].isdecimal() else parse_number(token[1]))
        else:
            operands.append(math.pi if token[2].upper() == "PI" else scope.find(token[2]).value(changed))
        return f"_{len(operands) - 1}"

    def value(node: Any) -> float:
        match node:
            case ast.Name(name):
                return operands[int(name[1:])]
            case ast.UnaryOp(sign, inner) if type(sign) in _OPERATORS and not _is_power(inner):
                return _OPERATORS[type(sign)](value(inner))
            case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
                return _FUNCTIONS[name](*map(value, arguments))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                first, second = value(left), value(right)
                result = _OPERATORS[type(sign)](first, second)
                if not (isinstance(first, int) and isinstance(second, int)):
                    return result
                if result == int(result):
                    return int(result)
        raise SyntaxError(text)

    return value(ast.parse(_TOKEN.sub(operand, text).strip(), mode="eval").body)


def _is_power(node: ast.expr) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)
