"""The numbers that a user's regular expression picks from a solver's text."""

import re
from collections import deque

from limen.solver.numbers import NUMBER, parse_number

_NOT_FINITE = re.compile(
    r"(?i)(?<![\w.])[-+]?(?:[qs]?nanq?(?:\(\w*\))?|inf(?:inity)?|1\.#[a-z]+\d*(?:e[-+]\d+)?)(?![\w-])|\*{3,}"
)
_STAND_INS = ("7", "7.7", "7.7E+07", "7.7e+07", "-7.7")
"""One of these fits nearly any pattern for a number."""
_MOST_TRIED = 500
_REACH = 500


def matched_numbers(pattern: str, text: str) -> list[float]:
    """The first group of each match, and NaN where a number would have matched. Raises `ValueError`.

    A pattern of digits passes over `u = NaN`, and the value before it would be taken for the last.
    """
    expression = re.compile(pattern, re.MULTILINE)
    found = {match.start(1): match[1] or "" for match in expression.finditer(text)}
    shapes = {_shape(text, start) for start in deque(found, _MOST_TRIED)}
    for word in deque(_NOT_FINITE.finditer(text), _MOST_TRIED):
        before, after = text[max(word.start() - _REACH, 0) : word.start()], text[word.end() : word.end() + _REACH]
        # In prose, the word neither follows an equals sign nor stands where other lines have the number.
        is_value = before.rstrip(" \t").endswith(("=", ":")) or (
            "*" not in word[0] and _shape(text, word.start()) in shapes
        )
        if is_value and any(
            match.start(1) <= len(before) < match.end(1)
            for number in _STAND_INS
            for match in expression.finditer(before + number + after)
        ):
            found[word.start()] = "nan"
    return [_number(found[start]) for start in sorted(found)]


def _shape(text: str, position: int) -> tuple[str, ...]:
    """The line on either side of this position, without its blanks and the values of its numbers."""
    before, after = text[max(position - _REACH, 0) : position], text[position : position + _REACH]
    sides = before.rpartition("\n")[2], after.partition("\n")[0]
    return tuple("".join(re.sub(NUMBER, "0", _NOT_FINITE.sub("0", side)).split()) for side in sides)


def _number(text: str) -> float:
    """A decimal comma is read as such, unless it could be a thousands separator."""
    if re.fullmatch(r"\s*[-+]?(?![1-9]\d{0,2},\d{3}\s*$)\d+,\d+(?:[eE][-+]?\d+)?\s*", text):
        text = text.replace(",", ".")
    return parse_number(text)
