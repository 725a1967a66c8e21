"""A material's E, nu, density and yield stress, as quantities of `[solver.inputs]`."""

import math
from collections.abc import Callable, Iterator

from limen_adapters.lsdyna.changes import CardChange, Changeable, Rule, RunValues, scaled
from limen_adapters.lsdyna.deck_summary import DeckSummary
from limen_adapters.lsdyna.definitions import Entity, NoSuchQuantity, entities
from limen_adapters.lsdyna.hardening import Hardening
from limen_adapters.lsdyna.material_cards import DENSITY, MATERIAL, Field, material_layout

_RIGID, _POWER_LAW = 20, 18
_LEAST_POWER_LAW_STRESS = 0.02
"""*MAT_POWER_LAW_PLASTICITY takes a smaller SIGY for a strain."""


def materials(deck: DeckSummary) -> Iterator[Changeable]:
    blocks = deck.keywords.named(MATERIAL)
    found = entities(deck.keywords, "material", blocks, lambda keyword, _: material_layout(keyword).cards)
    hardening = Hardening(deck.keywords, found)
    used = {part.material for part in deck.mesh.parts}
    knows_uses = used and deck.mesh.is_whole and not deck.keywords.named(r"(PART|ELEMENT)\w*_COMPOSITE\w*")
    for entity in found:
        material = _Material(entity, hardening)
        for name, quantity in material.quantities.items():
            try:
                changeable = quantity()
            except ValueError as error:
                changeable = entity.refused(name, error)
            if knows_uses and not used.intersection(entity.labels):
                changeable.is_used, changeable.warning = False, "No part has this material."
            elif material.layout.number == _RIGID and name != "density":
                changeable.is_used, changeable.warning = False, "The material is rigid, so only contacts feel this."
            yield changeable
        yield from entity.single_copies(material.quantities)


class _Material:
    """Each of its `quantities` raises `ValueError`, with the reason, if it cannot be changed."""

    def __init__(self, entity: Entity, hardening: Hardening) -> None:
        self._entity, self._hardening = entity, hardening
        self.layout = material_layout(entity.block.keyword)
        self._keyword = f"*{entity.block.keyword.removesuffix('_TITLE')}"
        self._stress_unit = entity.block.transform.unit(1, -1, -2)
        self._moduli: dict[Field, Rule] = {}
        self.quantities: dict[str, Callable[[], Changeable]] = {
            "E": self._modulus,
            "nu": self._poisson,
            "density": self._density,
            "yield": self._yield_stress,
        }

    def _number(self, field: Field) -> float:
        cards = self._entity.cards
        return cards[field[0]].number(field[1]) if field[0] < len(cards) else 0.0

    def _plain(self, name: str, words: str, field: Field | None, unit: float) -> Changeable:
        """A quantity that has a field of its own."""
        if field is None or field[0] >= len(self._entity.cards):
            raise NoSuchQuantity(f"Limen knows of no {words} in {self._keyword}")
        card = self._entity.cards[field[0]]
        try:
            own: float | None = card.number(field[1]) * unit
        except ValueError:
            if not {"&", "<"} & set(card.values()[field[1]]):
                raise
            own = None  # A formula that Limen cannot evaluate can still be replaced.
        if own is not None and name != "nu" and own <= 0:
            raise ValueError(f"its {words} is {own:g}, so {self._keyword} takes it from elsewhere or does without")
        found = self._entity.changeable(name, own, card, f"{words} in {self._keyword}", [field[1]])
        found.changes = lambda: [CardChange(card, {field[1]: scaled(found.quantity.name, 1 / unit)})]
        found.limits = (-1, 0.5) if name == "nu" else (0, math.inf)
        return found

    def _density(self) -> Changeable:
        return self._plain("density", "density", DENSITY, self._entity.block.transform.unit(1, -3, 0))

    def _modulus(self) -> Changeable:
        return self._elastic("E", "Young's modulus", self.layout.modulus, self._stress_unit)

    def _poisson(self) -> Changeable:
        return self._elastic("nu", "Poisson's ratio", self.layout.poisson, 1.0)

    def _elastic(self, name: str, words: str, field: Field | None, unit: float) -> Changeable:
        """A shear or bulk modulus on the card follows: G = E / 2(1 + nu) and K = E / 3(1 - 2 nu)."""
        layout, card = self.layout, self._entity.cards[0]
        if layout.shear is None or self._number(layout.shear) <= 0:
            return self._plain(name, words, field, unit)
        own = self._elastic_constants()
        if field is None:
            words = f"{words}, from G and BULK in {self._keyword}"
            places = [place[1] for place in (layout.shear, layout.bulk) if place]
            found = self._entity.changeable(name, own[name], card, words, places)
            found.limits = (-1, math.nextafter(0.5, 0)) if name == "nu" else (0, math.inf)
        else:
            found = self._plain(name, words, field, unit)
            found.warning = "The shear modulus follows, but solids take their bulk modulus from an *EOS, which stays."
        if not self._moduli:
            self._moduli = {
                place: self._modulus_rule(self._number(place), own, slope)
                for place, slope in ((layout.shear, 1), (layout.bulk, -2))
                if place
            }
        direct, rules = found.changes, {place[1]: rule for place, rule in self._moduli.items()}
        found.changes = lambda: [*direct(), CardChange(card, rules)]
        return found

    def _elastic_constants(self) -> dict[str, float]:
        layout = self.layout
        assert layout.shear
        if layout.modulus and layout.poisson:
            modulus, poisson = self._number(layout.modulus), self._number(layout.poisson)
        else:
            shear, bulk = self._number(layout.shear), max(self._number(layout.bulk or layout.shear), 0)
            modulus, poisson = 9 * bulk * shear / (3 * bulk + shear), (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear)
        if modulus <= 0:
            raise ValueError(f"{self._keyword} is given a shear modulus alone")
        return {"E": modulus * self._stress_unit, "nu": poisson}

    def _modulus_rule(self, written: float, own: dict[str, float], slope: int) -> Rule:
        """For a modulus that is proportional to E / (1 + slope nu)."""

        def rule(values: RunValues) -> float:
            new = {name: values.quantities.get(self._entity.name_of(name), value) for name, value in own.items()}
            return written * new["E"] / own["E"] * (1 + slope * own["nu"]) / (1 + slope * new["nu"])

        return rule

    def _yield_stress(self) -> Changeable:
        if self.layout.yield_stress and (found := self._hardening.yield_stress(self._entity, self.layout)):
            return found
        found = self._plain("yield", "yield stress", self.layout.yield_stress, self._stress_unit)
        if self.layout.number == _POWER_LAW:
            found.limits = (_LEAST_POWER_LAW_STRESS * self._stress_unit, math.inf)
            if isinstance(own := found.quantity.value, float) and own < found.limits[0]:
                raise ValueError(f"SIGY of {self._keyword} is so small that it stands for a strain")
        return found
