"""The thickness of a shell section, as a quantity of `[solver.inputs]`.

A section has a thickness at each of an element's four corners, and an element may have four of its own, which override
those. The quantity is the section's first, or the elements' mean where none of them uses the section's. A new value
scales all of them, and so keeps a taper or a mapped thinning.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

from limen.fileio.bulk import remembered
from limen_adapters.lsdyna.changes import CardChange, Changeable, scaled
from limen_adapters.lsdyna.deck_summary import DeckSummary
from limen_adapters.lsdyna.definitions import Entity, NoSuchQuantity, entities, outside
from limen_adapters.lsdyna.field_formulas import FieldFormula
from limen_adapters.lsdyna.keywords import LABEL_WIDTH, DataCard, KeywordBlock

_SHELL = r"SECTION_SHELL(_(EFG|THERMAL|XFEM|MISC))?(_TITLE)?"
_WITH_THICKNESS = re.compile("THICKNESS|BETA|MCID")
"""The options of *ELEMENT_SHELL that add a card of thicknesses."""
_PLAIN = f"^(?!.*({_WITH_THICKNESS.pattern}|COMPOSITE))"
_THICKNESS_WIDTH, _CORNERS = 16, 4
_ELFORM, _NIP, _ICOMP = 1, 3, 6
_USER_FORMULATIONS = range(101, 106)
_WITHOUT_THICKNESS = (13, 14, 15)
"""The formulations for plane strain and for solids of revolution."""


class _ElementCards(NamedTuple):
    """Cards of thicknesses that have the same text."""

    card: DataCard
    starts: Sequence[int]

    def thicknesses(self) -> dict[int, float]:
        """Those that are given, by their fields, in the main deck's units."""
        block, texts = self.card.block, self.card.values(_THICKNESS_WIDTH)[:_CORNERS]
        values = {text: FieldFormula(text, block.scope).value() * block.transform.length_factor for text in set(texts)}
        return {index: values[text] for index, text in enumerate(texts) if values[text] > 0}


def sections(deck: DeckSummary) -> Iterator[Changeable]:
    elements = cache(lambda: _element_cards(deck))
    for entity in entities(deck.keywords, "section", deck.keywords.named(r"SECTION_\w+"), _card_count):
        parts = {part.label for part in deck.mesh.parts if part.section in entity.labels}
        try:
            if not re.fullmatch(_SHELL, entity.block.keyword):
                raise NoSuchQuantity(f"only a *SECTION_SHELL has one, and this is a *{entity.block.keyword}")
            found = _thickness(
                deck, entity, [cards for part in sorted(parts) for cards in elements().get(part, ())], parts
            )
        except ValueError as error:
            found = entity.refused("thickness", error)
        if not found.refusal and _has_shells(deck, parts, "COMPOSITE"):
            if _has_shells(deck, parts, "^(?!.*COMPOSITE)"):
                found.warning = "The plies of its *ELEMENT_SHELL_COMPOSITE keep their own thicknesses."
            else:
                found.refusal = "its elements are *ELEMENT_SHELL_COMPOSITE, whose plies have their own thicknesses."
        if not parts and deck.mesh.parts and deck.mesh.is_whole:
            found.is_used, found.warning = False, "No part has this section."
        yield found
        yield from entity.single_copies(["thickness"])


def _card_count(keyword: str, cards: Sequence[DataCard]) -> int | None:
    if keyword.removesuffix("_TITLE") != "SECTION_SHELL":
        return None
    try:
        formulation, points, is_layered = (int(cards[0].number(index)) for index in (_ELFORM, _NIP, _ICOMP))
    except ValueError:
        return None
    angles = math.ceil((points or 2) / 8) if is_layered else 0
    return None if formulation in _USER_FORMULATIONS else 2 + angles


def _thickness(deck: DeckSummary, entity: Entity, elements: Sequence[_ElementCards], parts: set[str]) -> Changeable:
    if len(entity.cards) < 2:
        raise ValueError("the section has no card of thicknesses")
    if entity.cards[0].label(_ELFORM, 0) in map(str, _WITHOUT_THICKNESS):
        raise ValueError("the section is for plane strain or a solid of revolution, and so its thickness is not used")
    card, name, unit = entity.cards[1], entity.name_of("thickness"), entity.block.transform.length_factor
    texts = card.values()[:_CORNERS]
    own_values = [cards.thicknesses() for cards in elements]
    counts = [len(cards.starts) * len(values) for cards, values in zip(elements, own_values, strict=True)]
    try:
        corners = [card.number(index) * unit for index in range(_CORNERS)]
    except ValueError:
        if any(counts) or not {"&", "<"} & set(texts[0]) or any(t != texts[0] and t.strip("0.") for t in texts):
            raise
        # The same formula at every corner can be replaced without its value.
        found = entity.changeable("thickness", None, card, "shell thickness", range(_CORNERS))
        rules = {index: scaled(name, 1 / unit) for index, text in enumerate(texts) if text == texts[0]}
        found.changes, found.limits = lambda: [CardChange(card, rules)], (0, math.inf)
        return found
    own, words = corners[0], "shell thickness"
    if any(counts):
        number = sum(len(cards.starts) for cards, count in zip(elements, counts, strict=True) if count)
        words += f"; the thicknesses that {number:,} elements have of their own are scaled with it"
        if own <= 0 or (all(len(values) == _CORNERS for values in own_values) and not _has_shells(deck, parts, _PLAIN)):
            totals = (len(cards.starts) * sum(each.values()) for cards, each in zip(elements, own_values, strict=True))
            own = float(f"{math.fsum(totals) / sum(counts):.10g}")
            words = f"mean of the thicknesses that {number:,} elements have of their own, which are scaled with it"
        if fixed := [each.card.block.file for each in elements if not deck.keywords.can_edit(each.card.block.file)]:
            raise ValueError(f"its elements have their own thickness, and {outside(fixed[0].path.as_posix())}")
    elif len({value for value in corners if value}) > 1:
        words += " at the first corner; the other corners are scaled with it"
    if own <= 0:
        raise ValueError("the section's thickness is 0, so its shells take theirs from elsewhere")
    found = entity.changeable("thickness", own, card, words, range(_CORNERS))
    found.changes, found.limits = partial(_changes, name, own, card, corners, elements), (0, math.inf)
    if deck.keywords.named(r"INCLUDE_STAMPED_\w+|NODE_THICKNESS\w*|DEFINE_ELEMENT_GENERALIZED_SHELL"):
        found.warning = "Thicknesses from *INCLUDE_STAMPED_PART or *NODE_THICKNESS are not changed."
    return found


def _changes(
    name: str, own: float, card: DataCard, corners: Sequence[float], elements: Sequence[_ElementCards]
) -> Iterator[CardChange]:
    rule = cache(lambda ratio: scaled(name, ratio))
    unit = card.block.transform.length_factor
    if rules := {index: rule(value / own / unit) for index, value in enumerate(corners) if value > 0}:
        yield CardChange(card, rules)
    for cards in elements:
        unit = cards.card.block.transform.length_factor
        if rules := {index: rule(value / own / unit) for index, value in cards.thicknesses().items()}:
            yield CardChange(cards.card, rules, _THICKNESS_WIDTH, cards.starts)


def _element_cards(deck: DeckSummary) -> dict[str, list[_ElementCards]]:
    """The elements' own cards of thicknesses, by their parts."""
    found: defaultdict[str, list[_ElementCards]] = defaultdict(list)
    for block in deck.mesh.blocks("shell"):
        if _WITH_THICKNESS.search(block.keyword):
            for (part, raw), starts in _thickness_lines(block.data, block.keyword, LABEL_WIDTH[block.style]).items():
                card = DataCard(block, 1, block.body + starts[0], raw)
                found[_part_label(block, part)].append(_ElementCards(card, [block.body + start for start in starts]))
    return found


def _has_shells(deck: DeckSummary, parts: set[str], options: str) -> bool:
    """Whether the parts have elements under a keyword in which this pattern is found."""
    blocks = [block for block in deck.mesh.blocks("shell") if re.search(options, block.keyword)]
    labels = (_part_label(each, part) for each in blocks for part in _part_fields(each.data, LABEL_WIDTH[each.style]))
    return not parts.isdisjoint(labels)


def _part_label(block: KeywordBlock, field: bytes) -> str:
    return DataCard(block, 0, block.body, field + b",").label(0, block.transform.part)


def _part_and_midside_node(line: bytes, width: int) -> tuple[bytes, bytes]:
    if b"," not in line:
        return line[width : 2 * width], line[6 * width : 7 * width]
    fields = line.split(b",")
    return fields[1], b"".join(fields[6:7])


@remembered
def _part_fields(data: bytes, width: int) -> set[bytes]:
    """The cards of an element's options have reals, and its own card has none."""
    cards = (line for line in data.split(b"\n") if not line.startswith(b"$") and b"." not in line)
    return {_part_and_midside_node(line, width)[0] for line in cards}


@remembered
def _thickness_lines(data: bytes, keyword: str, width: int) -> dict[tuple[bytes, bytes], list[int]]:
    """The offsets of the cards of thicknesses, by the element's field for its part and the card's text."""
    found: defaultdict[tuple[bytes, bytes], list[int]] = defaultdict(list)
    other_cards = ("OFFSET" in keyword) + ("DOF" in keyword)
    start, part, left = 0, b"", 0
    for line in data.split(b"\n"):
        if line.startswith(b"$") or start == len(data):
            pass
        elif left:
            if left > other_cards:
                found[part, line.removesuffix(b"\r")].append(start)
            left -= 1
        else:
            part, midside = _part_and_midside_node(line, width)
            thickness_cards = 2 if "THICKNESS" in keyword and midside.strip(b" 0\r") else 1
            left = thickness_cards + other_cards
        start += len(line) + 1
    return found
