"""From the labels and names of the deck to the numbers and names of the .dat and .fil files.

With parts and instances, those files hold internal numbers, and a set's name gains the assembly's and the instance's.
"""

import re
from collections.abc import Collection
from functools import cached_property

from limen.errors import suggest
from limen.solver import logs
from limen.solver.adapter import Job, ResponseError
from limen_adapters.abaqus.request import Request
from limen_adapters.fallback import NotWritten
from limen_adapters.inp_model import Input, Member

_MAP_ROW = re.compile(r"\s*(\d+)\s+(\d+)(?:\s+(\S.*?))?\s*")


class Labels:
    """One run's. The deck and the map are read when they are first needed."""

    def __init__(self, job: Job) -> None:
        self.job = job

    @cached_property
    def _deck(self) -> Input:
        assert self.job.deck is not None
        return Input(self.job.deck)

    @cached_property
    def _assembly(self) -> str:
        return self._deck.assembly or "ASSEMBLY"

    @cached_property
    def _map(self) -> dict[str, dict[Member, int]]:
        """The internal number of each node and element, as the .dat lists them."""
        numbers: dict[str, dict[Member, int]] = {}
        family = None
        for line in logs.lines(self.job.folder / f"{self.job.name}.dat"):
            if "LOCAL TO GLOBAL" in line or "END OF USER INPUT" in line or (family and "S T E P" in line):
                break
            if "GLOBAL TO LOCAL NODE AND ELEMENT MAPS" in line:
                family = "node"
            elif family and line.split()[:1] == ["element"]:
                family = "element"
            elif family and (row := _MAP_ROW.fullmatch(line)):
                instance = (row[3] or "").strip('"').upper()
                numbers.setdefault(family, {})[self._own(instance), int(row[2])] = int(row[1])
        return numbers

    def _own(self, instance: str) -> str:
        return "" if instance == self._assembly else instance

    def _numbers(self, family: str) -> dict[Member, int] | None:
        """None where the files show the deck's own labels."""
        if family in self._map:
            return self._map[family]
        used = {name: list(scope.labels[family]) for name, scope in self._deck.scopes.items() if scope.labels[family]}
        if not used.keys() - {""}:
            return None
        (name, labels), *others = used.items()
        in_order = not others and labels == list(range(1, len(labels) + 1))
        return {(name, label): label for label in labels} if in_order else {}

    def number(self, request: Request) -> int:
        """That of the request's node or element. Raises `ResponseError`."""
        assert request.family is not None and request.label is not None
        numbers = self._numbers(request.family)
        if numbers is None:
            return request.label
        if not numbers:
            raise NotWritten("The .dat has no map of the instances' labels. Name a set, or add *PREPRINT, MODEL=YES.")
        found = {instance: number for (instance, label), number in numbers.items() if label == request.label}
        if request.instance is not None:
            found = {name: number for name, number in found.items() if name == self._own(request.instance)}
        if len(found) > 1:
            names = ", ".join(name or self._assembly for name in found)
            raise ResponseError(f"{request.family} {request.label} is in several instances: {names}. Add `instance`.")
        if not found:
            raise ResponseError(f"{request.instance or 'the model'} has no {request.family} {request.label}.")
        return found.popitem()[1]

    def step(self, request: Request) -> int | None:
        if not isinstance(request.step, str):
            return request.step
        if request.step.upper() not in self._deck.steps:
            raise ResponseError(f"the deck has no step '{request.step}'. {suggest(request.step, self._deck.steps)}")
        return self._deck.steps.index(request.step.upper()) + 1

    @cached_property
    def sets(self) -> dict[tuple[str, str], list[Member]]:
        """The deck's, by family and printed name."""
        return {
            (family, "_".join(filter(None, (self._deck.assembly, instance, name)))): [
                (inner or instance, label) for inner, label in members
            ]
            for instance, scope in self._deck.scopes.items()
            for (family, name), members in scope.sets.items()
            if members
        }

    def printed_name(self, request: Request, known: Collection[str]) -> str | None:
        """Which of the `known` names is the request's set. Raises `ResponseError` if several are."""
        name, prefix = str(request.set), f"{self._assembly}_"
        if request.instance and self._own(request.instance):
            return next((each for each in known if each == f"{prefix}{request.instance}_{name}"), None)
        if exact := [each for each in (name, prefix + name) if each in known]:
            return exact[0]
        instances = {*self._deck.scopes, *(instance for instance, _ in self._map.get("node", ()))} - {""}
        owner = "|".join(map(re.escape, instances)) or r".+-\d+"
        found = sorted(
            each for each in known if re.fullmatch(f"{re.escape(prefix)}(?:{owner})_{re.escape(name)}", each)
        )
        if len(found) > 1:
            raise ResponseError(f"set {name} is in several instances: {', '.join(found)}. Add `instance`.")
        return found[0] if found else None

    def members(self, family: str, printed_name: str | None, element_type: str | None = None) -> set[int]:
        """The numbers that the deck puts in a set, or in the whole model; only those of `element_type`, if given."""
        scopes, numbers = self._deck.scopes, self._numbers(family)
        if printed_name is None:
            found = [(instance, label) for instance, scope in scopes.items() for label in scope.labels[family]]
            found += [member for (kind, _), members in self.sets.items() if kind == family for member in members]
        else:
            found = self.sets.get((family, printed_name), [])
        if element_type:
            types = {name: scope.labels["element"] if family == "element" else None for name, scope in scopes.items()}
            found = [
                (instance, label)
                for instance, label in found
                if (known := types.get(instance)) is not None and known.get(label, element_type) == element_type
            ]
        if numbers is None:
            return {label for _, label in found}
        return {numbers[member] for member in found if member in numbers}
