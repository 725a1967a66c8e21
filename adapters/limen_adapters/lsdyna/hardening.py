"""The yield stress of a material whose stresses come from a curve, a table of curves, or the points on its cards.

LS-DYNA then ignores SIGY. The yield stress is the curve's stress at no plastic strain, and a new one scales every
stress of the curve.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import count, pairwise

from limen_adapters.lsdyna.changes import CardChange, Changeable, scaled
from limen_adapters.lsdyna.definitions import Entity, outside
from limen_adapters.lsdyna.includes import KeywordDeck
from limen_adapters.lsdyna.keywords import DataCard, KeywordBlock, KeywordFile
from limen_adapters.lsdyna.material_cards import Field, MaterialLayout, material_layout

_CURVE, _TABLE = "DEFINE_CURVE", ("DEFINE_TABLE", "DEFINE_TABLE_2D")
_SFA, _SFO, _OFFA, _OFFO = 2, 3, 4, 5
"""The fields of a curve's first card. A point is at SFA (x + OFFA), SFO (y + OFFO)."""
_POINT_WIDTH = 20
_SPOTWELD = 100
"""Its SIGY, if negative, is the id of a curve."""


class Hardening:
    def __init__(self, deck: KeywordDeck, materials: Sequence[Entity]) -> None:
        self._deck, self._materials = deck, materials

    @cached_property
    def _functions(self) -> dict[str, KeywordBlock]:
        """Curves, tables and functions share their ids. They are in the deck's order."""
        blocks = self._deck.named(r"DEFINE_(CURVE|TABLE|FUNCTION)(?!_TRIM|_COMPENSATION|_DRAWBEAD|_BOX)\w*")
        return {first.label(0, block.transform.curve): block for block in blocks if (first := _own_card(block))}

    @cached_property
    def _unused_labels(self) -> "count[int]":
        return count(max((int(label) for label in self._functions if label.isdecimal()), default=0) + 1)

    @cached_property
    def _users(self) -> dict[str, set[tuple[object, int]]]:
        """For each curve or table, the places of all that may refer to it as a material's."""
        users: defaultdict[str, set[tuple[object, int]]] = defaultdict(set)
        for material in self._materials:
            layout, cards = material_layout(material.block.keyword), material.cards
            if layout.cards:
                labels = {_reference(cards, layout.curve)}
            else:
                fields = [(row, column) for row in range(len(cards)) for column in range(8)][1:]
                labels = {_reference(cards, field) for field in fields}
            for label in labels & self._functions.keys():
                users[label].add((material.block.file, cards[0].start))
        for label, block in self._functions.items():
            with suppress(ValueError):
                for curve in self._curves(label) if _kind(block) in _TABLE else ():
                    users[curve].add((block.file, block.start))
        return users

    def yield_stress(self, material: Entity, layout: MaterialLayout) -> Changeable | None:
        """None if SIGY holds. Raises `ValueError`, with the reason, if the stresses cannot be scaled."""
        assert layout.yield_stress
        cards, name, field = material.cards, material.name_of("yield"), layout.curve
        unit = material.block.transform.unit(1, -1, -2)
        if layout.number == _SPOTWELD and cards[0].values()[layout.yield_stress[1]].startswith("-"):
            field = layout.yield_stress
        copies: list[tuple[KeywordBlock, KeywordBlock]] = []
        rules = {}
        if field and (label := _reference(cards, field)):
            own, changes = self._scale_curves(material, field, label, copies)
            card, source = cards[field[0]], f"{'curve' if _kind(self._functions[label]) == _CURVE else 'table'} {label}"
        elif layout.points and any(stresses := _numbers(cards, layout.points + 1)):
            points = [(x, y) for x, y in zip(_numbers(cards, layout.points), stresses, strict=True) if y]
            own, card, source = _initial_stress(points, "ES1 to ES8"), cards[layout.points + 1], "ES1 to ES8"
            rules = {index: scaled(name, stress / own / unit) for index, stress in enumerate(stresses) if stress}
            changes = [CardChange(card, rules)]
        else:
            return None
        # With VP = 1, the strain rate's share of the stress is proportional to SIGY.
        with suppress(ValueError):
            if (written := cards[0].number(layout.yield_stress[1])) > 0:
                changes.append(CardChange(cards[0], {layout.yield_stress[1]: scaled(name, written / own / unit)}))
        words = f"first stress of {source}, all of whose stresses are scaled with it"
        found = material.changeable("yield", own * unit, card, words, rules.keys())
        return replace(found, changes=lambda: changes, copies=copies, limits=(0, math.inf))

    def _scale_curves(
        self, material: Entity, field: Field, label: str, copies: list[tuple[KeywordBlock, KeywordBlock]]
    ) -> tuple[float, list[CardChange]]:
        """The yield stress in the file's units, and the changes. A curve that others share is copied."""
        labels = self._curves(label)
        curves = [self._functions[each] for each in labels]
        own, unit = _initial_stress(_points(curves[0]), f"curve {labels[0]}"), material.block.transform.unit(1, -1, -2)
        for curve in curves:
            if not self._deck.can_edit(curve.file):
                raise ValueError(f"its yield stress comes from a curve, and {outside(curve.file.path.as_posix())}")
            if curve.transform.unit(1, -1, -2) != unit:
                raise ValueError("its yield stress comes from a curve that is included in other units")
        changes = []
        if any(len(self._users[each]) > 1 for each in (label, *labels)):
            if labels != [label] or len(material.labels) > 1:
                raise ValueError(f"its yield stress comes from table or curve {label}, which other materials share")
            new = next(self._unused_labels)
            curves = [self._copy(curves[0], new, copies)]
            card = material.cards[field[0]]
            reference = (new - material.block.transform.curve) * (-1 if card.number(field[1]) < 0 else 1)
            changes.append(CardChange(card, {field[1]: lambda _: reference}))
        for first in filter(None, map(_own_card, curves)):
            factor = (first.number(_SFO) or 1.0) / own / unit
            changes.append(CardChange(first, {_SFO: scaled(material.name_of("yield"), factor)}))
        return own, changes

    def _copy(self, curve: KeywordBlock, label: int, copies: list[tuple[KeywordBlock, KeywordBlock]]) -> KeywordBlock:
        """A copy under a new id, to go in front of the curve, or of the table that the curve may follow."""
        first, data = _own_card(curve), curve.file.data
        assert first
        card = first.with_fields({0: str(label - curve.transform.curve)})
        text = data[curve.start : first.start] + card + data[first.start + len(first.raw) : curve.end]
        file = KeywordFile(curve.file.path, text if text.endswith(b"\n") else text + curve.file.newline)
        copy = replace(curve, file=file, start=0, body=curve.body - curve.start, end=len(file.data))
        index = self._deck.blocks.index(curve)
        while (
            (above := self._deck.blocks[index - 1]).file is curve.file and _kind(above) in (_CURVE, *_TABLE) and index
        ):
            index -= 1
        copies.append((copy, self._deck.blocks[index]))
        return copy

    def _curves(self, label: str) -> list[str]:
        """The curve itself, or those of a table, which either names them or is followed by them."""
        if (block := self._functions.get(label)) is None:
            raise ValueError(f"its yield stress comes from curve {label}, which is not in the deck")
        labels = [label]
        if _kind(block) in _TABLE:
            rows = _rows(block)
            labels = [row.label(1, block.transform.curve, _POINT_WIDTH) for row in rows if row.number(1, _POINT_WIDTH)]
            following = list(self._functions)[list(self._functions).index(label) + 1 :]
            labels = labels or following[: len(rows)]
            if not rows or len(labels) != len(rows):
                raise ValueError(f"its yield stress comes from table {label}, whose curves were not all found")
        if not all(each in self._functions and _kind(self._functions[each]) == _CURVE for each in labels):
            raise ValueError(f"its yield stress comes from *{_kind(block)} {label}, which Limen cannot scale")
        return labels


def _kind(block: KeywordBlock) -> str:
    return block.keyword.removesuffix("_TITLE")


def _own_card(block: KeywordBlock) -> DataCard | None:
    return next((card for card in block.cards() if card.position == block.keyword.endswith("_TITLE")), None)


def _rows(block: KeywordBlock) -> list[DataCard]:
    return [card for card in block.cards() if card.position > block.keyword.endswith("_TITLE") and card.raw.strip()]


def _numbers(cards: Sequence[DataCard], row: int) -> list[float]:
    return [cards[row].number(column) if row < len(cards) else 0.0 for column in range(8)]


def _reference(cards: Sequence[DataCard], field: Field | None) -> str:
    """The id of the curve that a field names; empty if it names none."""
    if field is None or field[0] >= len(cards):
        return ""
    card = cards[field[0]]
    try:
        number = abs(card.number(field[1]))
    except ValueError:
        return card.values()[field[1]].upper()
    return str(int(number) + card.block.transform.curve) if number and float(number).is_integer() else ""


def _points(curve: KeywordBlock) -> list[tuple[float, float]]:
    first = _own_card(curve)
    assert first
    x_scale, y_scale, x_offset, y_offset = map(first.number, (_SFA, _SFO, _OFFA, _OFFO))
    written = ((row.number(0, _POINT_WIDTH), row.number(1, _POINT_WIDTH)) for row in _rows(curve))
    return [((x_scale or 1) * (x + x_offset), (y_scale or 1) * (y + y_offset)) for x, y in written]


def _initial_stress(points: Sequence[tuple[float, float]], source: str) -> float:
    """At no plastic strain. Where the points start later, LS-DYNA extends the line through the first two."""
    stress = points[0][1] if points else 0.0
    if len(points) > 1 and points[0][0]:
        (x0, y0), (x1, y1) = next((pair for pair in pairwise(points) if pair[1][0] >= 0), points[-2:])
        stress = y0 - x0 * (y1 - y0) / (x1 - x0) if x1 > x0 else y0
    if not stress > 0:
        raise ValueError(f"its yield stress comes from {source}, which starts at a stress of {stress:g}")
    return stress
