"""The materials or the sections of a deck, each with its cards and the names by which a study can call it."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from limen.errors import listed
from limen.fileio.encoding import as_text
from limen.solver.deck_inputs import DeckQuantity
from limen_adapters.lsdyna.changes import Changeable
from limen_adapters.lsdyna.includes import KeywordDeck
from limen_adapters.lsdyna.keywords import DataCard, KeywordBlock

_HYPERMESH_NAME = re.compile(r"\$HMNAME\s+\w+\s*?([ \d]{7}\d)(.*)")
"""Its id has eight columns, and the name follows with no blank."""

CardCount = Callable[[str, Sequence[DataCard]], int | None]
"""How many of these cards of a keyword belong to the first definition; None if that is not known."""


class _Inclusion(NamedTuple):
    cards: Sequence[DataCard]
    label: str
    title: str


class NoSuchQuantity(ValueError):
    """A material or a section of this kind does not have the quantity."""


@dataclass
class Entity:
    """A material or a section."""

    family: str
    cards: Sequence[DataCard]
    """Without the title."""
    labels: Sequence[str]
    """Its id, or one for each time that its file is included."""
    names: Sequence[str]
    """The first is that of its quantities."""
    refusal: str = ""
    single_names: Sequence[str] = ()
    """The names of single copies of it, which cannot be changed without the others."""

    @property
    def block(self) -> KeywordBlock:
        return self.cards[0].block

    def name_of(self, quantity: str) -> str:
        return f"{self.family}.{self.names[0]}.{quantity}"

    def changeable(
        self, quantity: str, value: float | None, card: DataCard, description: str, fields: Iterable[int] = ()
    ) -> Changeable:
        """With no changes yet. `fields` are the places on the card that its value comes from."""
        path = self.block.file.path.as_posix()
        # Twelve digits remove the rounding that a unit factor leaves.
        value = value if value is None or self.block.transform.unit(1, 2, 3) == 1 else float(f"{value:.12g}")
        sources = frozenset(f"parameter.{each.name}" for index in fields for each in card.formula(index).parameters())
        found = DeckQuantity(self.name_of(quantity), value, path, card.line, description, sources=sources)
        return Changeable(found, [f"{self.family}.{name}.{quantity}" for name in self.names[1:]], refusal=self.refusal)

    def refused(self, quantity: str, reason: ValueError) -> Changeable:
        found = self.changeable(quantity, None, self.cards[0], "")
        cure = "Write a {{ placeholder }} or an &parameter in its card instead."
        found.refusal = f"{str(reason).rstrip('.')} ({self.block.place}). {cure}"
        found.is_routine = isinstance(reason, NoSuchQuantity)
        return found

    def single_copies(self, quantities: Iterable[str]) -> Iterator[Changeable]:
        reason = (
            f"{self.block.file.path.name} is included {len(self.labels)} times, and one copy cannot be changed alone. "
            f"'{self.family}.{self.names[0]}' changes them all; or include a separate file for this one."
        )
        for quantity in quantities:
            for name in self.single_names:
                found = DeckQuantity(f"{self.family}.{name}.{quantity}", None)
                yield Changeable(found, refusal=reason, is_routine=True)


def entities(deck: KeywordDeck, family: str, blocks: Iterable[KeywordBlock], count: CardCount) -> list[Entity]:
    """`family` is "material" or "section". Each is named by its title if no other has that, and else by its id."""
    places: defaultdict[tuple[object, int], list[_Inclusion]] = defaultdict(list)
    for block in blocks:
        offset = block.transform.material if family == "material" else block.transform.other
        for title, cards in _definitions(block, count):
            places[block.file, cards[0].start].append(_Inclusion(cards, cards[0].label(0, offset), title))
    found = [_entity(deck, family, inclusions) for inclusions in places.values()]
    uses = Counter(name for each in found for name in {name.casefold() for name in each.names})
    for each in found:
        each.names = sorted(each.names, key=lambda name: uses[name.casefold()] > 1)
    return found


def _entity(deck: KeywordDeck, family: str, inclusions: Sequence[_Inclusion]) -> Entity:
    cards, _, title = inclusions[0]
    file, transforms = cards[0].block.file, [each.cards[0].block.transform for each in inclusions]
    labels = list(dict.fromkeys(each.label for each in inclusions))
    titles = [each.prefix + title + each.suffix for each in transforms] if title else []
    numbers = [] if any(each.unknown for each in transforms) and title else labels
    if len(labels) == 1:
        entity = Entity(family, cards, labels, list(dict.fromkeys(filter(None, [*titles, title, *numbers]))))
    else:
        whole = title or "+".join(labels)
        entity = Entity(family, cards, labels, [whole], single_names=sorted({*titles, *labels} - {whole}))
    if not deck.can_edit(file):
        entity.refusal = outside(file.path.as_posix())
    elif unknown := [
        each.unknown for each in transforms if each.unknown and (not title or "TRANSFORM" in each.unknown)
    ]:
        entity.refusal = f"its id or its units cannot be known: {unknown[0]}."
    elif len({(each.mass_factor, each.length_factor, each.time_factor) for each in transforms}) > 1:
        entity.refusal = f"{file.path.name} is included in different units, as {family}s {listed(labels)}."
    return entity


def outside(path: str) -> str:
    """Why a file that is not among a run's own cannot be edited."""
    return f"it is in {path}, which the deck includes by its absolute path. Include it by a relative one."


def _definitions(block: KeywordBlock, count: CardCount) -> Iterator[tuple[str, Sequence[DataCard]]]:
    """One keyword may be followed by several definitions. HyperMesh writes them so, and names each in a comment."""
    cards, has_title = list(block.cards()), block.keyword.endswith("_TITLE")
    while len(cards) > has_title:
        named = _HYPERMESH_NAME.match(as_text(cards[0].name_comment))
        title = (cards[0].text.strip() if has_title else "") or (named[2].strip() if named else "")
        cards = cards[has_title:]
        next_named = next((index for index, card in enumerate(cards) if index and card.name_comment), len(cards))
        length = min(count(block.keyword, cards) or len(cards), next_named)
        # An optional card that Limen does not know of starts with a real or a zero, and no id does.
        if (first := cards[0].values()[0]).strip("0") and (cards[0].position == has_title or "." not in first):
            yield title, cards[:length]
        cards = cards[length:]
