"""Refuses a rendered card whose values have left their fields, which LS-DYNA would read as another model."""

import re
from collections.abc import Sequence
from itertools import accumulate, islice, pairwise
from pathlib import Path

from limen.errors import StudyError
from limen.solver import logs
from limen.solver.numbers import NUMBER
from limen.study.text import decode
from limen_adapters.lsdyna.keywords import LONG, STANDARD, WIDE_IDS, Card, cards, declared_style

_NUMBER = re.compile(rf"{NUMBER}|[-+]?(?:\d+\.\d*|\.\d+)[-+]\d\d?")
_DIGITS_ONLY = re.compile(r"[-+\d.eEdD\s]*\d[-+\d.eEdD\s]*")
_WORD = re.compile(r"(?<![&\w])[A-Za-z_]{2}|[=:/()]")
_FREE_TEXT = re.compile(r"TITLE|COMMENT|KEYWORD.*|INCLUDE.*|PARAMETER_EXPRESSION.*|DEFINE_(CURVE_)?FUNCTION.*")
_TENS, _SIXTEENS, _TWENTIES = (10,) * 8, (16,) * 5, (20,) * 4
_ELEMENTS = ((8,) * 10, _SIXTEENS, (8, 8, 16, 8), (8, 8, 8, 8, 8, 16, 8, 16), _TENS)


def style_of(deck: Path | None, command: Sequence[str]) -> str:
    """The width of fields that the main deck passes on to what it includes."""
    first = islice(cards(deck), 1) if deck else ()
    return declared_style(" ".join(command), next((card.style for card in first), STANDARD))


def check(deck: Path, template: Path, style: str) -> None:
    """Raise `StudyError` for the first bad card. A line that stands in the template as it is, is the user's own."""
    own = {line.rstrip() for line in decode(template.read_bytes()).split("\n")}
    for card in cards(deck, style):
        text = card.text.rstrip()
        if text in own or _is_prose(card):
            continue
        problems = [_problem(text, widths) for widths in _layouts(card)]
        if all(problems):
            raise StudyError(
                f"{deck.name}, line {card.line}, *{card.keyword}: {problems[0]}, so LS-DYNA would read other numbers:\n"
                f"{logs.printable(text, 200)}\n"
                "A plain {{ x }} fills exactly 10 columns, and {{ x | field(16) }} fills any other width. "
                "Align the numbers beside it to the right of their fields.",
                key="solver.template",
            )


def _is_prose(card: Card) -> bool:
    if _FREE_TEXT.fullmatch(card.keyword) or (card.position == 0 and card.keyword.endswith(("_TITLE", "_ID"))):
        return True
    if card.position == 0 and card.keyword.startswith("PART") and len(card.text.split()) == 1:
        return True
    return not card.keyword.startswith(("MAT_", "SECTION_", "PARAMETER")) and _WORD.search(card.text) is not None


def _layouts(card: Card) -> Sequence[Sequence[int]]:
    """The widths that the card's fields may have."""
    if card.style == LONG:
        return [(20,) * 10]
    if card.keyword == "NODE":
        return [(10, 16, 16, 16, 10, 10) if card.style == WIDE_IDS else (8, 16, 16, 16, 8, 8)]
    if card.keyword.startswith(("ELEMENT_", "NODE_")):
        return [[max(width, 10) for width in widths] for widths in _ELEMENTS] if card.style == WIDE_IDS else _ELEMENTS
    if re.fullmatch(r"DEFINE_(CURVE|TABLE(_[23]D)?|CURVE_3858|CURVE_5434A)(_TITLE)?", card.keyword):
        return [_TWENTIES if card.position > card.keyword.endswith("_TITLE") else _TENS]
    if re.match(r"INITIAL_(STRESS|STRAIN|FOAM|AIRBAG)|AIRBAG_\w*REFERENCE|DEFINE_(CURVE|TABLE)|EOS_TAB", card.keyword):
        return [_TENS, _SIXTEENS, _TWENTIES, (8, 16, 16, 16)]
    return [_TENS]


def _problem(text: str, widths: Sequence[int]) -> str | None:
    if len(text.rstrip(", ")) > max(sum(widths), 80):
        return f"the card runs past column {max(sum(widths), 80)}"
    if "," in text:
        values = zip(map(str.strip, text.split(",")), widths, strict=False)
        return next(
            (f"'{value}' is wider than its {width} columns" for value, width in values if len(value) > width), None
        )
    edges = list(accumulate(widths, initial=0))
    found = [text[start:end].ljust(end - start) for start, end in pairwise(edges)]
    for column, (left, right) in zip(edges[1:], pairwise(found), strict=False):
        # An integer may touch a number that fills the next field, although the two look like one.
        if left[-1] != " " and right[0] != " " and (" " in right or "." in left):
            joined = left.split()[-1] + right.split()[0]
            if _NUMBER.fullmatch(joined):
                return f"'{joined}' runs over the end of its field at column {column}"
    for (start, end), value in zip(pairwise(edges), map(str.strip, found), strict=True):
        if _DIGITS_ONLY.fullmatch(value) and not value[0].isalpha() and not _NUMBER.fullmatch(value):
            return f"columns {start + 1} to {end} hold '{value}', which is not one number"
    return None
