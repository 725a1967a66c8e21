"""The names of `[solver.inputs]` in an .inp deck, and the edits that give them their values."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from limen.errors import StudyError, listed
from limen.mesh.inp_scan import Entry, ScannedDeck
from limen.solver.deck_inputs import DeckEditor, DeckFiles, DeckQuantity, Edit, what_the_deck_has
from limen.solver.numbers import format_number
from limen_adapters.inp_inputs.contents import DeckContents, DeckMaterial, DeckSection, DeckStep
from limen_adapters.inp_inputs.deck_parameters import DeckParameters, ParameterLine, ParameterValues, number_in
from limen_adapters.inp_inputs.idle_sections import idle_sections
from limen_adapters.inp_inputs.load_factors import DeckLoads, unseen_cure
from limen_adapters.inp_inputs.material_properties import material_properties
from limen_adapters.inp_inputs.properties import DeckProperty
from limen_adapters.inp_inputs.section_properties import ElementFamilies, section_properties

if TYPE_CHECKING:
    from limen_adapters.inp_inputs.per_element import ElementWriter


class InputTarget(NamedTuple):
    """What a name stands for."""

    quantity: DeckQuantity
    spellings: Sequence[str]
    """Other keys that may mean it."""
    subject: DeckProperty | ParameterLine | DeckStep | None
    """A step stands for its loads, and None for all loads."""
    problem: str
    """Why it cannot be changed; empty if it can."""


def inp_editor(files: DeckFiles, main: str, *, is_calculix: bool) -> "InpEditor":
    return InpEditor(DeckContents(ScannedDeck(files.get, main), is_calculix=is_calculix))


class InpEditor(DeckEditor):
    def __init__(self, contents: DeckContents) -> None:
        self.contents = contents
        self.parameters = DeckParameters(contents)
        self.loads = DeckLoads(contents)
        self._idle = idle_sections(contents)
        self._holders: list[tuple[list[str], DeckMaterial | DeckSection]] = []
        """Each material and section, with the ways in which its keys may begin."""
        self.targets = [*self._materials(), *self._sections(), *self._parameters(), *self._load_factors()]
        self._by_name = {target.quantity.name: target for target in self.targets}

    def _materials(self) -> Iterator[InputTarget]:
        used = self.contents.used_materials(self._idle)
        counts = Counter(self.contents.key(material.name) for material in self.contents.materials)
        for material in self.contents.materials:
            key, problem = self.contents.key(material.name), ""
            if counts[key] > 1:
                problem = f"the deck has {counts[key]} materials of that name. Rename or remove all but one."
            elif key not in used and not self.contents.deck.missing and not any("<" in name for name in used):
                problem = f"no section uses the material {material.name} for any element, so it would change nothing."
            properties = material_properties(self.contents, material)
            yield from self._properties(material, [f"material.{material.name}"], properties, problem)

    def _sections(self) -> Iterator[InputTarget]:
        contents, families = self.contents, ElementFamilies(self.contents)
        # In CalculiX, a set's later section replaces its earlier one.
        sections = {(contents.key(each.owner), contents.key(each.elset)): each for each in contents.sections}
        counts = Counter(elset for _, elset in sections)
        for (_, elset), section in sections.items():
            instances = contents.instances_of(section.owner) if section.owner else []
            owners = [section.owner] * bool(section.owner) + instances * (len(instances) == 1)
            names = [f"{owner}.{name}" for name in (section.elset, section.title) if name for owner in owners]
            names.insert(0 if counts[elset] == 1 else len(names), section.elset)
            names += [section.title] * bool(section.title)
            problem = f"{self._idle[section]}, so it would change nothing." if section in self._idle else ""
            properties = section_properties(contents, section, families)
            yield from self._properties(section, [f"section.{name}" for name in names], properties, problem)

    def _properties(
        self, holder: DeckMaterial | DeckSection, starts: list[str], properties: Iterable[DeckProperty], problem: str
    ) -> Iterator[InputTarget]:
        self._holders.append((starts, holder))
        for each in properties:
            name, *spellings = (f"{start}.{each.name}" for start in starts)
            first = each.entries[0] if each.entries else holder.cards[0].head
            own = each.own(self.parameters.own) if each.entries else None
            sources = self._sources(name for entry in each.entries for name in re.findall(r"<(\w+)>", entry.text))
            quantity = DeckQuantity(
                name, own, first.file, first.line, each.description, ("number", "field"), sources=sources
            )
            yield InputTarget(quantity, spellings, each, problem or each.problem or self._problem_of(each))

    def _sources(self, names: Iterable[str]) -> frozenset[str]:
        return frozenset(f"parameter.{name}" for name in self.parameters.with_sources(names))

    def _problem_of(self, found: DeckProperty) -> str:
        if not found.entries:
            return "its card has no data line. Add one."
        for entry in found.entries:
            if problem := self._shared(entry):
                return problem
            if entry.text and "<" not in entry.text and number_in(entry.text, {}) is None:
                return f"{entry.file}, line {entry.line} has '{entry.text}', which is no number. Write a placeholder."
        try:
            found.ratios(self.parameters.own)
        except StudyError as error:
            return error.problem
        return ""

    def _shared(self, entry: Entry) -> str:
        if (times := self.contents.deck.times_read[entry.file]) == 1:
            return ""
        return f"the deck includes '{entry.file}' {times} times, and all would change. Give each a file of its own."

    def _parameters(self) -> Iterator[InputTarget]:
        for name, line in {line.name: line for line in self.parameters.lines}.items():
            own, entry = self.parameters.own[name], line.entry
            is_number = number_in(entry.text, {}) is not None
            description = "a parameter" if is_number else f"a parameter, in place of {entry.text[:60]}"
            value, sources = None if own is None else float(own), self._sources(line.uses) - {f"parameter.{name}"}
            quantity = DeckQuantity(f"parameter.{name}", value, entry.file, entry.line, description, sources=sources)
            yield InputTarget(quantity, (), line, self.parameters.problem(line))

    def _load_factors(self) -> Iterator[InputTarget]:
        for step in (None, *self.contents.steps):
            first = next((block.card.head for block in self.loads.of(step) if block.lines.magnitudes), None)
            name, place = (
                f"step.{step.number}.loads" if step else "loads",
                (first.file, first.line) if first else ("", 0),
            )
            quantity = DeckQuantity(name, 1.0, *place, self.loads.description(step))
            spellings = [f"step.{step.name}.loads"] if step and step.name else []
            yield InputTarget(quantity, spellings, step, self.loads.problem(step, self.parameters.own))

    def quantities(self) -> Sequence[DeckQuantity]:
        return [target.quantity for target in self.targets if not target.problem]

    def find(self, name: str) -> DeckQuantity:
        """Quotes, letter case and blanks matter only where they tell two names apart."""
        found = [each for each in self.targets if each.quantity.name == name]
        found = found or [each for each in self.targets if _plain(each.quantity.name) == _plain(name)]
        found = found or [each for each in self.targets if _plain(name) in map(_plain, each.spellings)]
        if not found:
            raise StudyError(f"is not in the deck. {self._why_not(name)}")
        if len(found) > 1:
            places = listed([f"{each.quantity.name} ({each.quantity.place})" for each in found], 10)
            alike = len({each.quantity.name for each in found}) < len(found)
            raise StudyError(f"is ambiguous, since the deck has {places}. {'Rename' if alike else 'Name'} one of them.")
        if found[0].problem:
            raise StudyError(f"cannot be changed: {found[0].problem}")
        return found[0].quantity

    def _why_not(self, name: str) -> str:
        """Where only its last word is unknown, the nearest spelling would mislead: `young` is nearest to `nu`."""
        start = _plain(name.rpartition(".")[0])
        named = [(starts[0], holder) for starts, holder in self._holders if start in map(_plain, starts)]
        sentences = [
            f"{title} is {'; '.join(map(self.contents.written, holder.cards))} ({holder.cards[0].place})."
            for title, holder in named
        ]
        sentences += [f"Limen cannot see into '{each}'. {unseen_cure(each)}" for each in self.contents.deck.missing]
        own = [
            f"{each.name} ({each.description})"
            for each in self.quantities()
            if any(each.name.startswith(f"{title}.") for title, _ in named)
        ]
        names = [each.name for each in self.quantities()]
        return " ".join([*sentences[:3], f"It has: {listed(own, 12)}." if own else what_the_deck_has(name, names)])

    def edits(self, values: Mapping[str, Any]) -> Iterable[Edit]:
        subjects = {name: self._by_name[name].subject for name in values}
        assigned = {each: values[name] for name, each in subjects.items() if isinstance(each, ParameterLine)}
        parameters = self.parameters.values({line.name: value for line, value in assigned.items()})
        properties = {name: each for name, each in subjects.items() if isinstance(each, DeckProperty)}
        _check_apart(properties)
        texts = {
            line.entry: repr(parameters[line.name])
            for line, value in assigned.items()
            if number_in(line.entry.text, {}) != value
        }
        fields = {}
        for name, each in properties.items():
            if isinstance(value := values[name], float):
                texts |= _changed_entries(name, each, value, parameters)
            else:
                each.check(name, value.min(), value.max())
                fields[name] = each, value
        factors = [(each, values[name]) for name, each in subjects.items() if isinstance(each, DeckStep | None)]
        edits = list(self.loads.edits(factors, parameters))
        if fields:
            replaced, texts = self._element_writer.edits(fields, texts, parameters)
            edits += replaced
        return edits + [Edit(each.file, each.start, each.end, text.encode()) for each, text in texts.items()]

    @cached_property
    def _element_writer(self) -> "ElementWriter":
        from limen_adapters.inp_inputs.per_element import ElementWriter

        return ElementWriter(self.contents)


def _plain(name: str) -> str:
    return "".join(name.casefold().replace('"', "").split())


def _check_apart(properties: Mapping[str, DeckProperty]) -> None:
    keys: dict[Entry, str] = {}
    for name, each in properties.items():
        for other in (other for entry in each.entries if (other := keys.setdefault(entry, name)) != name):
            raise StudyError(f"'{name}' and '{other}' would change the same number. Remove one of them.")


def _changed_entries(name: str, found: DeckProperty, value: float, parameters: ParameterValues) -> dict[Entry, str]:
    """None at the deck's own value, so that the solver then reads the very same text."""
    if value == found.own(parameters):
        return {}
    found.check(name, value, value)
    pairs = zip(found.entries, found.ratios(parameters), strict=True)
    return {entry: entry.frame.format(format_number(value * ratio)) for entry, ratio in pairs}
