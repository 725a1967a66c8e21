"""Changing a deck that has no placeholders: what an adapter offers for `[solver.inputs]` and for `limen init`.

An adapter has three optional hooks, which `limen.solver.adapter.Adapter` declares:

- `editor(files, main)` gives a `DeckEditor`, which knows the deck's quantities and how to change them.
- `output_requests(files, main)` gives the `Edit`s that make the solver write what the responses need.
- `survey(path)` describes a deck that no study names yet.

The first two are asked once in each process, and never touch the user's files: the edits are made in the copy that a
run gets. But where the deck has placeholders too, they are asked again for each run, about the deck as it was rendered.
They should therefore find keywords with `limen.fileio.bulk.keyword_lines`, read a mesh only when they must, and then
read it in a `limen.fileio.bulk.remembered` function.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from limen.errors import StudyError, listed, suggest

DeckFiles = Mapping[str, bytes]
"""Every file of a run, by its normalised path from the solver's working folder: `beam.inp`, `../mesh/nodes.inp`.

Placeholders are filled in. Text files have no byte-order mark and are not UTF-16, but are otherwise as the user has
them: in any code page, and perhaps with CRLF line ends.
"""

ValueKind = Literal["number", "field", "list", "text"]
"""A finite `float`; a `limen.mesh.field_values.FieldValues` array, whose `sites` are its nodes or elements; a list of
floats; or a `str`, from a variable or constant that is text."""

_MOST_LISTED = 40
"""Names in one message."""


class Edit(NamedTuple):
    """Replaces the bytes `files[file][start:end]` with `text`. With `start == end`, it inserts.

    Offsets are those of the unedited file. Edits may come in any order, but may not overlap. Insertions at one offset
    keep their order, and come before a replacement that starts there.
    """

    file: str
    start: int
    end: int
    text: bytes


@dataclass(frozen=True)
class DeckQuantity:
    """Something in a deck that `[solver.inputs]` can change."""

    name: str
    """Its key in `[solver.inputs]`, spelt as the deck does: `material.Steel.E`, `parameter.span`, `step.2.loads`."""
    value: float | str | tuple[float, ...] | None
    """The deck's own. It is 1 for a factor, and None where the deck has no single value."""
    file: str = ""
    """One of the `DeckFiles`."""
    line: int | None = None
    """Counted from 1."""
    description: str = ""
    """A few words for the user, such as "Young's modulus" or "a factor on 212 *CLOAD lines"."""
    takes: tuple[ValueKind, ...] = ("number",)
    """The kinds of value that the editor can write here. It is given no other."""
    warning: str = ""
    """What a user could expect it to change that it does not. Each run of a study that changes it gives this."""
    sources: frozenset[str] = frozenset()
    """The names of the parameters from which the deck works it out, directly or through others: `parameter.span`."""

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}" if self.file and self.line else self.file


class DeckEditor(ABC):
    """One scan of a deck and its includes, from which the edits for any values follow. It is never pickled."""

    @abstractmethod
    def quantities(self) -> Sequence[DeckQuantity]:
        """All that can be changed, in the deck's order. Two of one name make that name ambiguous."""

    @abstractmethod
    def edits(self, values: Mapping[str, Any]) -> Iterable[Edit]:
        """The edits that give the deck these values, each under the name of the quantity that `find` gave.

        It is called for every run, so it should scan nothing. A count comes as a float too, such as 4.0. Raises
        `StudyError` for a value that cannot be written, or for inputs that cannot be used together; in a run, that
        makes it an `input_error`.
        """

    def find(self, name: str) -> DeckQuantity:
        """The quantity that a key of `[solver.inputs]` means. Letter case matters only where it tells two apart.

        Raises `StudyError`, listing what the deck has, if there is none or more than one; the caller adds the key.
        Override it to accept other spellings, or to say why something that the deck does have cannot be changed.
        """
        known = self.quantities()
        found = [each for each in known if each.name == name]
        found = found or [each for each in known if each.name.casefold() == name.casefold()]
        if len(found) > 1:
            places = listed([f"{each.name} ({each.place})" if each.place else each.name for each in found], 10)
            raise StudyError(f"is ambiguous, since the deck has {places}. Rename one, or write a placeholder there.")
        if not found:
            raise StudyError(f"is not in the deck. {what_the_deck_has(name, [each.name for each in known])}")
        return found[0]


def what_the_deck_has(wanted: str, names: Iterable[str]) -> str:
    """The cure for a name that is missing: the nearest one, and a list that starts with those of its kind."""
    kind = wanted.partition(".")[0].casefold()
    known = sorted(dict.fromkeys(names), key=lambda name: name.partition(".")[0].casefold() != kind)
    if not known:
        return "Limen found nothing in it that [solver.inputs] can change. Write a {{ placeholder }} there instead."
    nearest = suggest(wanted, known)
    return f"{nearest if nearest.endswith('?') else ''} The deck has: {listed(known, _MOST_LISTED)}.".lstrip()


def edited(data: bytes, edits: Iterable[Edit]) -> bytes:
    """One file with its `edits` made. Raises `StudyError` if two of them overlap."""
    view, position = memoryview(data), 0
    pieces: list[bytes | memoryview] = []
    for edit in sorted(edits, key=lambda each: (each.start, each.end)):
        if not 0 <= edit.start <= edit.end <= len(data):
            raise ValueError(f"bytes {edit.start} to {edit.end} are not within {edit.file}")
        if edit.start < position:
            problem = "would be changed twice, by two of [solver.inputs]. Remove one of them."
            raise StudyError(problem, file=edit.file, line=data.count(b"\n", 0, edit.start) + 1)
        pieces += [view[position : edit.start], edit.text]
        position = edit.end
    return b"".join([*pieces, view[position:]]) if pieces else data


class DeckSet(NamedTuple):
    """A set that a response can name."""

    name: str
    family: str
    """What it holds: "node", "element", "part", "surface" and so on."""
    size: int | None = None


class SuggestedResponse(NamedTuple):
    """A response that a first study of the deck could use."""

    name: str
    """For `[responses]`, such as `deflection`."""
    keys: Mapping[str, Any]
    """Its table, such as `{"set": "NALL", "field": "U", "over": "max"}`."""
    description: str = ""
    fails_when: Literal["large", "small"] = "large"
    """Whether a large magnitude is the danger, as for a stress, or a small one, as for a buckling factor."""


@dataclass(frozen=True, kw_only=True)
class Survey:
    """What `limen init` needs to know to write a study for a deck."""

    evidence: str = ""
    """Why the deck is taken for this solver's, in a few words: "it was written by PrePoMax"."""
    certain: bool = True
    """False if another solver could read it too, as with a plain .inp file. A certain survey wins."""
    files: Sequence[Path] = ()
    """The includes and side files, which exist. The deck itself is not among them."""
    missing: Sequence[str] = ()
    """Those that the deck names, but that were not found."""
    quantities: Sequence[DeckQuantity] = ()
    sets: Sequence[DeckSet] = ()
    steps: Sequence[str] = ()
    """A few words on each, in order: "Step-1: static, nonlinear geometry"."""
    responses: Sequence[SuggestedResponse] = ()
    """The most telling first. Each should work with the deck as it is."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Other keys of `[solver]` that the deck needs, such as `ignored_cards`."""
    notes: Sequence[str] = ()
    """Sentences for the user, such as what cannot be changed and why."""
