"""ABAQUS's *PARAMETER cards, whose lines are Python assignments, and the `<name>` that stands for a number."""

import ast
import math
import operator
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from limen.fileio.encoding import as_text
from limen.fileio.fortran import parse_number
from limen.mesh.inp_scan import Entry
from limen_adapters.inp_inputs.contents import DeckContents

ParameterValues = Mapping[str, float | None]
"""Each parameter's value. It is None for text, and for what Limen cannot work out."""

_ASSIGNMENT = re.compile(rb"(?m)(?:^|;)[ \t]*([A-Za-z_]\w*)[ \t]*=(?!=)[ \t]*((?:\\\r?\n|[^#;\r\n])*)")
_REFERENCE = re.compile(r"([-+]?)<(\w+)>\.?")
_SHORT_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+]\d+$)")
"""Fortran reads 2.1+5 as 2.1E+5."""
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FROM_MATH = ("sqrt", "pow", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan")
_FUNCTIONS: dict[str, Any] = {name: getattr(math, name) for name in _FROM_MATH}
_FUNCTIONS |= {"abs": abs, "int": int, "float": float, "min": min, "max": max}


class ParameterLine(NamedTuple):
    name: str
    entry: Entry
    """All that follows the equals sign."""
    tree: ast.expr | None

    @property
    def uses(self) -> set[str]:
        return set(re.findall(r"[A-Za-z_]\w*", self.entry.text))


class DeckParameters:
    """ABAQUS works out all of them, in order, before it puts any in the deck. Their names are case-sensitive."""

    def __init__(self, contents: DeckContents) -> None:
        self._contents = contents
        self.lines = list(self._lines())
        self.own = self.values({})
        self._counts = Counter(line.name for line in self.lines)
        self._in_cards = self._named_in_cards() if self.lines else set()

    def _lines(self) -> Iterator[ParameterLine]:
        deck = self._contents.deck
        for span in (span for card in self._contents.by_keyword["PARAMETER"] for span in card.data):
            data = re.sub(rb"(?m)^[ \t]*#.*", lambda comment: b" " * len(comment[0]), deck.bytes_of(span))
            for found in _ASSIGNMENT.finditer(data):
                if b"#" not in data[data.rfind(b"\n", 0, found.start(1)) + 1 : found.start(1)]:
                    text, start = found[2].rstrip(), span.start + found.start(2)
                    line = span.line + data.count(b"\n", 0, found.start(1))
                    entry = Entry(span.file, start, start + len(text), line, as_text(text))
                    yield ParameterLine(found[1].decode(), entry, _parsed(entry.text))

    def _named_in_cards(self) -> set[str]:
        deck = self._contents.deck
        texts = (deck.bytes_of(span) for card in deck.cards for span in (card.head, *card.data))
        names = {name.decode() for text in texts if b"<" in text for name in re.findall(rb"<(\w+)>", text)}
        for keyword, cards in self._contents.by_keyword.items():
            if keyword.startswith("PARAMETER") and keyword != "PARAMETER":  # Tables and shapes name them bare.
                heads = (deck.bytes_of(card.head) for card in cards)
                names |= {name.decode() for head in heads for name in re.findall(rb"\w+", head)}
        return names

    def values(self, given: Mapping[str, float]) -> ParameterValues:
        """With these parameters changed, and those that depend on them worked out again."""
        values: dict[str, float | None] = {"pi": math.pi}
        for line in self.lines:
            if line.name in given:
                values[line.name] = self.typed(line, given[line.name])
                continue
            try:
                values[line.name] = value if math.isfinite(value := _evaluated(line.tree, values)) else None
            except (ArithmeticError, ValueError, TypeError, LookupError, RecursionError):
                values[line.name] = None
        return values

    def typed(self, line: ParameterLine, value: float) -> float:
        """An `int` where the deck has one, since it may be a count or a label; but not if it is then divided."""
        if value == (own := self.own[line.name]):
            return own
        return int(value) if isinstance(own, int) and value.is_integer() and not self._divisions(line.name) else value

    def with_sources(self, names: Iterable[str]) -> set[str]:
        """These parameters, and those from which they are worked out."""
        found = set(names)
        for line in reversed(self.lines) if found else ():
            if line.name in found:
                found |= line.uses
        return found

    def _affected(self, name: str) -> set[str]:
        names = {name}
        for line in self.lines:
            if not names.isdisjoint(line.uses):
                names.add(line.name)
        return names

    def _divisions(self, name: str) -> list[ParameterLine]:
        affected = self._affected(name)
        return [line for line in self.lines if "/" in line.entry.text and not affected.isdisjoint(line.uses)]

    def problem(self, line: ParameterLine) -> str:
        """Why this parameter cannot be changed; empty if it can."""
        if self._contents.is_calculix:
            return 'CalculiX does not read *PARAMETER. Use kind = "abaqus", or write a placeholder in its place.'
        if self._counts[line.name] > 1:
            lines = " and ".join(str(each.entry.line) for each in self.lines if each.name == line.name)
            return f"the deck assigns it more than once, in lines {lines}. Keep one, or write a placeholder."
        if re.search(r"""['"]|\bstr\(""", line.entry.text):
            return "it is text. Write a placeholder in its place."
        if self._in_cards.isdisjoint(self._affected(line.name)) and not self._contents.deck.missing:
            return f"no card uses <{line.name}> or a parameter that depends on it, so it would change nothing."
        for other in self._divisions(line.name) if isinstance(self.own[line.name], int) else ():
            try:
                _evaluated(other.tree, self.own)
            except _WholeDivisionError:
                return (
                    f"line {other.entry.line} divides whole numbers with a remainder, which Python 2 would drop. "
                    f"Write {self.own[line.name]}.0 in the deck."
                )
            except (ArithmeticError, ValueError, TypeError, LookupError, RecursionError):
                continue
        return ""


def number_in(text: str, parameters: ParameterValues) -> float | None:
    """What the solver reads in an entry: a number in any Fortran form, or a parameter. None for anything else."""
    text = "".join(text.split())
    if reference := _REFERENCE.fullmatch(text):
        value = parameters.get(reference[2])
        return None if value is None else float(-value if reference[1] == "-" else value)
    try:
        value = parse_number(_SHORT_EXPONENT.sub("E", text))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


class _WholeDivisionError(ArithmeticError):
    """Python 2 and Python 3 give different results, and ABAQUS has had both."""


def _parsed(text: str) -> ast.expr | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def _evaluated(node: ast.expr | None, values: ParameterValues) -> Any:
    """Arithmetic only: nothing in a deck is executed."""
    match node:
        case ast.Constant(value=int() | float() as value):
            return value
        case ast.Name(id=name) if values.get(name) is not None:
            return values[name]
        case ast.UnaryOp(op=op, operand=operand):
            return _OPERATORS[type(op)](_evaluated(operand, values))
        case ast.BinOp(left=left, op=op, right=right):
            first, second = _evaluated(left, values), _evaluated(right, values)
            are_whole = isinstance(first, int) and isinstance(second, int)
            if are_whole and isinstance(op, ast.Div) and first % second:
                raise _WholeDivisionError
            result = _OPERATORS[type(op)](first, second)
            return int(result) if are_whole and result == int(result) else result
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return _FUNCTIONS[name](*(_evaluated(each, values) for each in arguments))
    raise ValueError("it is no arithmetic")
